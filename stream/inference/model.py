"""Loading a model file, and checking it."""

import json
import os
import timeit
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from myorelay.stream.adaptation.registry import ADAPTERS
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import FORMAT_VERSION, METADATA_KEY, Card
from myorelay.stream.inference.graph import Graph
from myorelay.stream.inference.runners import RUNNERS, Outputs, Runner
from myorelay.stream.inference.runtime import ONE_CPU_THREAD, ProviderError, Runtime
from myorelay.stream.inference.tasks import TASKS
from myorelay.stream.io.output import write_atomically

MAX_MODEL_MIB = 512


class Model:
    """A model file that has been loaded and checked.

    Get one from `load_model` or `calibrate`, and give it to a `Pipeline`. It holds no state, so any number of
    pipelines may share it.
    """

    def __init__(self, content: bytes, name: str = "The model", runtime: Runtime = ONE_CPU_THREAD) -> None:
        self.content, self.runtime = content, runtime
        try:
            self.graph = Graph(content, runtime)
        except ProviderError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no narrower base class.
            raise MyorelayError(f"{name} is damaged, or is not an ONNX file. Copy it again or recalibrate.") from error
        self.card = _read_card(self.graph.metadata, name)
        self.task = TASKS[self.card.task]
        try:
            self.run(np.zeros((self.card.window, len(self.card.channels)), np.float32))
        except Exception as error:
            raise MyorelayError(
                f"{name} is damaged: its graph does not take the window or give the outputs that it describes."
            ) from error

    def on(self, runtime: Runtime) -> "Model":
        """Return the same model, run by another execution provider or with more threads."""
        return self if runtime == self.runtime else Model(self.content, runtime=runtime)

    def new_runner(self) -> Runner:
        return RUNNERS[self.card.runner](self.graph, self.card)

    def run(self, window: Floats) -> Outputs:
        """Return the scores and the embedding of one filtered window that has no past."""
        return self.new_runner().run(window)

    @cached_property
    def run_ms(self) -> float:
        """The graph's time for one window on this machine. It is the least of a few, since other load only adds."""
        runner, window = self.new_runner(), np.ones((self.card.window, len(self.card.channels)), np.float32)
        return 1000 * min(timeit.repeat(lambda: runner.run(window), number=1, repeat=3))

    @cached_property
    def batches_exactly(self) -> bool:
        """Whether a prediction depends on the embedding alone, and a batch gives the same embedding bit for bit.

        With some numbers of channels it does not, since vector and scalar instructions round differently.
        """
        card = self.card
        if card.training or card.runner != "stateless" or card.adapter != "gaussian":
            return False
        noise = np.random.default_rng(0).normal(0, card.levels.scale, (23, card.window, len(card.channels)))
        runner, windows = self.new_runner(), noise.astype(np.float32)
        alone = np.array([runner.run(window)[1] for window in windows])
        return all(np.array_equal(self.graph.run(windows[:n], ["embedding"])[0], alone[:n]) for n in (2, 3, 16, 23))

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes]]:
        """Send the model to a worker process as the bytes of its file."""
        return Model, (self.content,)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one ONNX file. A file of that name is replaced only once the new one is whole.

        Raises:
            MyorelayError: The file cannot be written.
        """
        write_atomically(Path(path), self.content)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Load a model file that `calibrate` or `train` wrote, in this release or an earlier one.

    Args:
        path: The .onnx file, of at most 512 MiB.

    Raises:
        MyorelayError: The file is missing, is damaged, or needs a later release.

    Example:
        >>> pipeline = myorelay.Pipeline(myorelay.load_model("me.onnx"))
    """
    return load_model_on(ONE_CPU_THREAD, Path(path))


def load_model_on(runtime: Runtime, path: Path) -> Model:
    """Do what `load_model` does, for another execution provider or more threads."""
    try:
        size_mib = path.stat().st_size / 2**20
        if not path.is_file():
            raise MyorelayError(f"{path} is not a file. Give the .onnx file that `myorelay calibrate` wrote.")
        if size_mib > MAX_MODEL_MIB:
            raise MyorelayError(f"{path} is {size_mib:.0f} MiB, and a model may be at most {MAX_MODEL_MIB} MiB.")
        return Model(path.read_bytes(), str(path), runtime)
    except OSError as error:
        raise MyorelayError(f"Cannot read the model {path}: {error.strerror}.") from error


def _read_card(metadata: dict[str, str], name: str) -> Card:
    if METADATA_KEY not in metadata:
        raise MyorelayError(f"{name} is an ONNX file, but not a myorelay model. Make one with `myorelay calibrate`.")
    try:
        fields = json.loads(metadata[METADATA_KEY])
        version = int(fields["format_version"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise MyorelayError(f"{name} is damaged: its metadata cannot be read.") from error
    if version > FORMAT_VERSION:
        raise MyorelayError(
            f"{name} has model format {version}, and this myorelay reads up to {FORMAT_VERSION}. Upgrade myorelay."
        )
    try:
        card = Card.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "metadata"
        raise MyorelayError(f"{name} is damaged: {place}: {first['msg'].removeprefix('Value error, ')}.") from error
    for seam, known in ("task", TASKS), ("runner", RUNNERS), ("adapter", ADAPTERS):
        if (kind := getattr(card, seam)) not in known:
            raise MyorelayError(f"{name} needs the {seam} {kind!r}, which this myorelay lacks. Upgrade myorelay.")
    return card
