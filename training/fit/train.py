"""Training any family to a model file."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from myorelay.export.model_file import check_parity, pack
from myorelay.export.network import add_network, stored_weights
from myorelay.models.base import IMAGE, Shape
from myorelay.models.classical import gaussian
from myorelay.models.graph import GraphBuilder
from myorelay.models.registry import options_of
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card, TrainingRecord
from myorelay.stream.inference.graph import Graph
from myorelay.stream.inference.model import Model
from myorelay.stream.inference.tasks import TASKS
from myorelay.training.calibration import fitting
from myorelay.training.data.clips import Clips
from myorelay.training.data.splits import split_validation
from myorelay.training.data.windows import WindowDataset
from myorelay.training.fit.augmentation import augment
from myorelay.training.fit.config import TrainingConfig

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network

log = logging.getLogger(__name__)

# Windows beyond these add time and memory, and little else. A network learns from all of them.
_MOST_DESCRIBED = 20_000
_MOST_FITTED = 12_000
_MOST_VALIDATED = 4_000
_DRAWN_FOR_EACH_VALIDATED = 3  # so a slow network with short epochs spends most of its time learning
_CHECKED = 48
# A stored checkpoint is found by a digest of the configuration's text, in which these classes keep these names.
_NAMES_IN_FINGERPRINTS = {"TrainingConfig(": "Recipe(", "overrides=Overrides(": "wishes=Wishes("}


@dataclass(frozen=True)
class TrainingJob:
    """A model that is yet to be trained."""

    clips: Clips
    config: TrainingConfig

    @property
    def fingerprint(self) -> str:
        """Return a digest that two jobs share only if they would give the same model. It names the checkpoint."""
        config, clips = self.config, self.clips
        settings = repr(
            (replace(config, origin=None), clips.rate_hz, clips.channels, clips.layout, version("myorelay"))
        )
        for name, stored_name in _NAMES_IN_FINGERPRINTS.items():
            settings = settings.replace(name, stored_name)
        digest = hashlib.sha256(settings.encode())
        for weights in stored_weights(config.origin).values() if config.origin else ():
            digest.update(weights.tobytes())
        for path in filter(Path.is_file, config.preset.method.files):
            digest.update(path.read_bytes())
        digest.update(clips.fingerprint)
        if config.task != TrainingConfig.task:
            digest.update(config.task.encode())
        return digest.hexdigest()[:12]

    def run(self, output: Path, progress: Callable[[float, str], None] = lambda done, news: None) -> Model:
        """Train and save. Until then a checkpoint lies beside `output`, and the same job goes on from it."""
        checkpoint = output.with_name(f"{output.stem}.{self.fingerprint}.checkpoint")
        model = train(self.clips, self.config, checkpoint, progress)
        model.save(output)
        checkpoint.unlink(missing_ok=True)
        return model


def train(
    clips: Clips,
    config: TrainingConfig,
    checkpoint: Path | None = None,
    progress: Callable[[float, str], None] = lambda done, news: None,
) -> Model:
    """The model also holds the default recogniser's features and classes, on which the pipeline's checks work."""
    settings = config.settings_for(clips)
    if config.family == gaussian.FAMILY:
        return fitting.fit(clips, settings)
    card, features, windows = fitting.fit_card(clips, settings, _MOST_DESCRIBED)
    task = TASKS[config.task]
    method, bank = config.preset.method, WindowDataset.of(windows)
    shape = Shape(card.window, card.rate_hz, card.layout, len(card.labels))

    def add_front(graph: GraphBuilder) -> str:
        return method.front(graph, graph.scaled_window(card.levels.scale), shape)

    alone = GraphBuilder(card.window, shape.channels)
    alone.op("Identity", add_front(alone), name="front")
    front_graph = Graph(alone.model({"front": None}).SerializeToString())

    def front(some: Floats) -> Floats:
        return front_graph.run(some, ["front"])[0]

    graph, fitted = features.graph, bank.thinned(_MOST_FITTED)
    checked = bank.subset(np.linspace(0, len(bank) - 1, _CHECKED).astype(int))
    x, jumps = add_front(graph), method.has_head
    outputs: dict[str, int | tuple[int, ...]] = {"scores": shape.outputs, "embedding": len(features.table)}
    if size := method.picture_size(shape):
        outputs[IMAGE] = size
    network = None
    if config.preset.schedule:
        from myorelay.training.fit.loop import run_network

        network = _learn(config, shape, card, split_validation(bank, clips), front, checkpoint, progress)
        logits, x, *shown = add_network(graph, network, x, front(checked.batch(slice(2))))
        for name, tensor in zip(network.shows, shown, strict=True):
            outputs[graph.op("Identity", tensor, name=name)] = network.shows[name]
        jumps |= network.jumps

    def rows(some: WindowDataset) -> Floats:
        made = run_network(network, front, some, task)[1] if network else np.concatenate([*map(front, some.batches())])
        return made.astype(np.float64)

    if network and not method.has_head:
        graph.op(task.activation, logits, name="scores")
        expected = run_network(network, front, checked, task)[0]
    else:
        head = method.fit_head(rows(fitted), fitted.label_indices, config.seed)
        graph.op("Identity", head.add_to(graph, x), name="scores")
        expected = head.probabilities(rows(checked))

    before = config.origin.card.provenance if config.origin else None
    training = TrainingRecord(
        preset=config.preset_name,
        options=options_of(config.preset),
        seed=config.seed,
        origin=before.data if before else None,
    )
    provenance = fitting.provenance(clips, len(bank), before)
    changes = {"family": config.family, "training": training, "provenance": provenance, "task": config.task}
    if not task.has_classes:  # Gaussian classes could not stand in for such a model.
        changes |= {"classes": None, "adapter": "none"}
    card = card.model_copy(update=changes)
    model = pack(graph.model(outputs), card)
    check_parity(model, checked.batch(slice(None)), expected, jumps=jumps)
    return model


def _learn(
    config: TrainingConfig,
    shape: Shape,
    card: Card,
    banks: tuple[WindowDataset, WindowDataset],
    front: Callable[[Floats], Floats],
    checkpoint: Path | None,
    progress: Callable[[float, str], None],
) -> "Network":
    from myorelay.training.fit.loop import Trainer, TrainingData, new_network, set_weights, weights_of

    preset = config.preset
    network = new_network(preset.method, shape, config.seed)
    assert preset.schedule
    if config.origin:
        set_weights(network, _inherited(config.origin, weights_of(network), card))
    else:
        network.load_pretrained()
    if not len(banks[1]):
        log.warning("The clips are too short to spare a validation split, so training will not stop early.")
    drawn = preset.schedule.steps * preset.schedule.batch
    data = TrainingData(
        banks[0],
        banks[1].thinned(min(_MOST_VALIDATED, drawn // _DRAWN_FOR_EACH_VALIDATED or _MOST_VALIDATED)),
        front,
        lambda windows, random: augment(windows, preset.augmentation, card, random),
        card.labels.index(card.rest) if card.rest else None,
        TASKS[config.task],
    )
    Trainer(network, data, preset.schedule, bool(config.origin), config.seed, checkpoint, progress).run()
    return network


def _inherited(origin: Model, own: dict[str, Floats], card: Card) -> dict[str, Floats]:
    """The origin's weights that fit. Its classifier fits only if it has the same labels."""
    stored = stored_weights(origin)
    if origin.card.labels != card.labels:
        stored = {name: array for name, array in stored.items() if not name.startswith("classifier.")}
    fitting = {name: stored[name] for name in own if name in stored and stored[name].shape == own[name].shape}
    if not any(array.ndim > 1 for array in fitting.values()):
        raise MyorelayError("No layer of the model to start from fits this network. Keep its sizes, or train afresh.")
    if renewed := dict.fromkeys(name.rsplit(".", 1)[0] for name in own if name not in fitting):
        log.info("These layers do not fit the new data, and start afresh: %s.", ", ".join(renewed))
    return fitting
