"""Trains a model of any family, and exports it as one ONNX file."""

import hashlib
import logging
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from myorelay.export.model_file import check_parity, pack
from myorelay.export.network import stored_weights
from myorelay.models.base import Shape
from myorelay.models.classical import gaussian, perceptron
from myorelay.models.features.default import Features
from myorelay.models.registry import options_of, options_outside_repr
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card, TrainingRecord
from myorelay.stream.inference.model import Model
from myorelay.stream.inference.targets import TargetScale
from myorelay.stream.inference.tasks import TASKS
from myorelay.training.calibration import fitting
from myorelay.training.data.clips import Clips
from myorelay.training.data.splits import split_validation
from myorelay.training.data.targets import targets_of
from myorelay.training.data.windows import WindowDataset
from myorelay.training.fit.augmentation import augment
from myorelay.training.fit.config import TrainingConfig
from myorelay.training.fit.progress import Progress, ignore_progress
from myorelay.training.fit.stages import Front, Stages, shape_of
from myorelay.training.regression.card import fit_target_card
from myorelay.training.regression.fitting import fit_regressor, train_regressor

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network
    from myorelay.training.fit.loop import TrainingData

log = logging.getLogger(__name__)

# Windows beyond these limits cost time and memory, and gain little. A network still learns from every window.
_MAX_GAUSSIAN_WINDOWS = 20_000
_MAX_HEAD_WINDOWS = 12_000
_MAX_VALIDATION_WINDOWS = 4_000
# An epoch draws at least this many training windows for each validation window, so most of its time goes to learning.
_DRAWS_PER_VALIDATION_WINDOW = 3
_PARITY_WINDOWS = 48
# A stored checkpoint is found by a digest of the configuration's text, in which these classes keep these names.
_NAMES_IN_FINGERPRINTS = {"TrainingConfig(": "Recipe(", "overrides=Overrides(": "wishes=Wishes("}


@dataclass(frozen=True)
class TrainingJob:
    """The data and the settings of a model that is yet to be trained."""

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
        digest.update(config.preset.method.source_digest.encode() + clips.fingerprint)
        if config.overrides.smoothing_ms is not None:
            digest.update(repr(config.overrides.smoothing_ms).encode())
        if options := options_outside_repr(config.preset):
            digest.update(repr(options).encode())
        return digest.hexdigest()[:12]

    def run(self, output: Path, progress: Progress = ignore_progress) -> Model:
        """Train the model and save it. Until then a checkpoint is kept beside `output`, from which the job resumes."""
        checkpoint = output.with_name(f"{output.stem}.{self.fingerprint}.checkpoint")
        model = train(self.clips, self.config, checkpoint, progress)
        model.save(output)
        checkpoint.unlink(missing_ok=True)
        return model


def train(
    clips: Clips, config: TrainingConfig, checkpoint: Path | None = None, progress: Progress = ignore_progress
) -> Model:
    """Train a model on the clips. A network resumes from `checkpoint` if that exists, and saves its progress there.

    The model also holds the default recogniser's features and classes, which the pipeline's checks use.
    """
    config = config.for_task(has_targets=bool(clips.target_names))
    settings = config.settings_for(clips)
    if config.family == gaussian.FAMILY:
        return fitting.fit(clips, settings)
    if config.family == perceptron.FAMILY:
        return fit_regressor(clips, settings, config.seed)
    return _export(*fit_stages(clips, config, checkpoint, progress))


def fit_stages(
    clips: Clips, config: TrainingConfig, checkpoint: Path | None = None, progress: Progress = ignore_progress
) -> tuple[Stages, Features, Card, WindowDataset]:
    """Fit a family's network and head. Return them with the rest of a model file, and with the training windows."""
    settings = config.settings_for(clips)
    if clips.target_names:
        card, features = fit_target_card(clips, settings)
        stand_in = train_regressor(card, clips, config.seed)
        dataset = WindowDataset.for_model(card, clips).with_targets(TargetScale(card.targets).scores(targets_of(clips)))
    else:
        card, features, windows = fitting.fit_card(clips, settings, _MAX_GAUSSIAN_WINDOWS)
        dataset, stand_in = WindowDataset.of(windows), ()
    config = config.for_shape(shape_of(card))
    method = config.preset.method
    stages = Stages(Front(method, card), TASKS[card.task], stand_in)
    if schedule := config.preset.schedule:
        from myorelay.training.fit.loop import Trainer
        from myorelay.training.fit.subtuning import subtune

        stages.network = _initial_network(config, stages.front.shape, card)
        data = _training_data(clips, dataset, config, stages, card)
        trainer = Trainer(stages.network, data, schedule, bool(config.origin), config.seed, checkpoint, progress)
        if config.origin and (layers := stages.network.subtuning_layers()):
            subtune(trainer, layers)
        else:
            trainer.run()
    if method.has_head or not stages.network:
        fitted = dataset.thinned(_MAX_HEAD_WINDOWS)
        stages.head = method.fit_head(stages.head_inputs(fitted), cast(Ints, fitted.answers), config.seed)
    return stages, features, _trained_card(card, config, clips, len(dataset)), dataset


def _initial_network(config: TrainingConfig, shape: Shape, card: Card) -> "Network":
    """Return a network with the origin's weights, or else with any pretrained weights that its family has."""
    from myorelay.training.fit.loop import new_network, set_weights, weights_of

    network = new_network(config.preset.method, shape, config.seed)
    if config.origin:
        set_weights(network, _inherited_weights(config.origin, weights_of(network), card))
    else:
        network.load_pretrained()
    return network


def _inherited_weights(origin: Model, initial: dict[str, Floats], card: Card) -> dict[str, Floats]:
    """Return the origin's weights that match `initial` in name and shape. Its classifier needs the same outputs too."""
    stored = stored_weights(origin)
    if (origin.card.outputs, origin.card.task) != (card.outputs, card.task):
        stored = {name: array for name, array in stored.items() if not name.startswith("classifier.")}
    matching = {name: stored[name] for name in initial if name in stored and stored[name].shape == initial[name].shape}
    if not any(array.ndim > 1 for array in matching.values()):
        raise MyorelayError("No layer of the model to start from fits this network. Keep its sizes, or train afresh.")
    if renewed := dict.fromkeys(name.rsplit(".", 1)[0] for name in initial if name not in matching):
        log.info("These layers do not fit the new data, and start afresh: %s.", ", ".join(renewed))
    return matching


def _training_data(
    clips: Clips, dataset: WindowDataset, config: TrainingConfig, stages: Stages, card: Card
) -> "TrainingData":
    """Split the clips' windows for training and validation, and attach the preset's augmentation."""
    from myorelay.training.fit.loop import TrainingData

    preset = config.preset
    assert preset.schedule
    if preset.schedule.keep == "last":
        training, validation = dataset, dataset.subset(np.zeros(len(dataset), dtype=bool))
    else:
        training, validation = split_validation(dataset, clips)
        if not len(validation):
            log.warning("The clips are too short to spare a validation split, so training will not stop early.")
    if max_for_epoch := preset.schedule.steps * preset.schedule.batch // _DRAWS_PER_VALIDATION_WINDOW:
        max_windows = min(max_for_epoch, _MAX_VALIDATION_WINDOWS)
    else:  # With steps=0, an epoch has no limit.
        max_windows = _MAX_VALIDATION_WINDOWS
    return TrainingData(
        training,
        validation.thinned(max_windows),
        stages.front,
        lambda windows, random: augment(windows, preset.augmentation, card, random),
        None if card.targets else card.rest_index,
        stages.task,
    )


def _trained_card(card: Card, config: TrainingConfig, clips: Clips, window_count: int) -> Card:
    """Return the default recogniser's card with the family and the training record of the trained model."""
    parent = config.origin.card.provenance if config.origin else None
    training = TrainingRecord(
        preset=config.preset_name,
        options=options_of(config.preset),
        seed=config.seed,
        origin=parent.data if parent else None,
    )
    provenance = fitting.provenance(clips, window_count, parent)
    changes = {"family": config.family, "training": training, "provenance": provenance}
    return card.model_copy(update=changes | {"min_confidence": config.preset.method.min_confidence})


def _export(stages: Stages, features: Features, card: Card, dataset: WindowDataset) -> Model:
    """Build the model file, and check its scores against those of the stages on evenly spaced windows."""
    checked = dataset.subset(np.linspace(0, len(dataset) - 1, _PARITY_WINDOWS).astype(int))
    model = pack(stages.to_onnx(features, checked.batch(slice(2))), card)
    check_parity(model, checked.batch(slice(None)), stages.scores(checked), discontinuous=stages.discontinuous)
    return model
