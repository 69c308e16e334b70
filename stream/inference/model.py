"""Loading a model file and running its graph."""

import json
import os
import timeit
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import FORMAT_VERSION, METADATA_KEY, Card
from myorelay.stream.io.output import write_atomically

MAX_MODEL_MIB = 512


class Graph:
    """An ONNX graph on one CPU thread. More threads spin between calls, and gain nothing on one window."""

    def __init__(self, content: bytes) -> None:
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read on first import; the Python switch comes too late
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        # From bytes, ONNX Runtime refuses external data, so a model cannot name other files to read.
        self._session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])

    @property
    def metadata(self) -> dict[str, str]:
        return dict(self._session.get_modelmeta().custom_metadata_map)

    @property
    def outputs(self) -> list[str]:
        return [output.name for output in self._session.get_outputs()]

    def run(self, windows: Floats, outputs: list[str]) -> list[Floats]:
        """`windows` is float32, batch x samples x channels."""
        results: list[Floats] = self._session.run(outputs, {"window": windows})
        return results

    def bind(self, window: tuple[int, int], labels: int, features: int) -> Callable[[Floats], tuple[Floats, Floats]]:
        """A function from one window to its scores and embedding, for one thread. Its buffers are allocated once."""
        given, scores, embedding = (np.zeros((1, *shape), np.float32) for shape in (window, (labels,), (features,)))
        binding = self._session.io_binding()
        binding.bind_input("window", "cpu", 0, np.float32, given.shape, given.ctypes.data)
        for name, output in ("scores", scores), ("embedding", embedding):
            binding.bind_output(name, "cpu", 0, np.float32, output.shape, output.ctypes.data)
        one_window, its_scores, its_embedding = given[0], scores[0], embedding[0]

        def run(samples: Floats) -> tuple[Floats, Floats]:
            one_window[...] = samples
            self._session.run_with_iobinding(binding)
            return its_scores.copy(), its_embedding.copy()

        return run


class Model:
    """A checked model file. It holds no state, so any number of pipelines may share it."""

    def __init__(self, content: bytes, name: str = "The model") -> None:
        self.content = content
        try:
            self.graph = Graph(content)
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise MyorelayError(f"{name} is damaged, or is not an ONNX file. Copy it again or recalibrate.") from error
        self.card = _read_card(self.graph.metadata, name)
        try:
            scores, embedding = self.run(np.zeros((self.card.window, len(self.card.channels)), np.float32))
        except Exception as error:
            raise MyorelayError(f"{name} is damaged: its graph does not take the window that it describes.") from error
        if (*scores.shape, *embedding.shape) != self.card.classes.means.shape:
            raise MyorelayError(f"{name} is damaged: its graph does not give the outputs that it describes.")

    def run(self, window: Floats) -> tuple[Floats, Floats]:
        """The class probabilities and the embedding of one filtered window."""
        scores, embedding = self.graph.run(window[None], ["scores", "embedding"])
        return scores[0], embedding[0]

    @cached_property
    def run_ms(self) -> float:
        """The graph's time for a window on this machine: the least of a few, since other load only adds."""
        window = np.ones((self.card.window, len(self.card.channels)), np.float32)
        return 1000 * min(timeit.repeat(lambda: self.run(window), number=1, repeat=3))

    @cached_property
    def batches_exactly(self) -> bool:
        """Whether a window's embedding is the same in a batch, bit for bit, and is all that its answer depends on.

        With some numbers of channels it is not, since vector and scalar instructions round differently.
        """
        card = self.card
        if card.training:
            return False
        noise = np.random.default_rng(0).normal(0, card.levels.scale, (23, card.window, len(card.channels)))
        windows = noise.astype(np.float32)
        alone = np.array([self.run(window)[1] for window in windows])
        return all(np.array_equal(self.graph.run(windows[:n], ["embedding"])[0], alone[:n]) for n in (2, 3, 16, 23))

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes]]:
        """It goes to a worker process as its file's bytes."""
        return Model, (self.content,)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(Path(path), self.content)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open a model file that `calibrate` wrote."""
    path = Path(path)
    try:
        size_mib = path.stat().st_size / 2**20
        if not path.is_file():
            raise MyorelayError(f"{path} is not a file. Give the .onnx file that `myorelay calibrate` wrote.")
        if size_mib > MAX_MODEL_MIB:
            raise MyorelayError(f"{path} is {size_mib:.0f} MiB, and a model may be at most {MAX_MODEL_MIB} MiB.")
        return Model(path.read_bytes(), str(path))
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
        return Card.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "metadata"
        raise MyorelayError(f"{name} is damaged: {place}: {first['msg'].removeprefix('Value error, ')}.") from error
