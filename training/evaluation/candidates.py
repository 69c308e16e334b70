"""Parses each `--model` of `evaluate` into a finished model or a model to train."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from myorelay.export.precision import checked_precision
from myorelay.models.classical import gaussian, perceptron
from myorelay.models.registry import find_preset
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model
from myorelay.training.fit.config import Overrides, TrainingConfig, parse_options

OTHERS = "others"  # As the data to pretrain on, this means everyone but the person who is tested.


@dataclass(frozen=True)
class FinishedModel:
    """A model file, which is tested as it is."""

    name: str
    model: Model


@dataclass(frozen=True)
class ModelToTrain:
    """A family with its settings, which is trained anew for each person and seed."""

    name: str
    config: TrainingConfig
    pretraining: str | None  # the DATA to pretrain on, or OTHERS
    precision: str

    def configs(self, seeds: Sequence[int]) -> list[TrainingConfig]:
        """Return a configuration for each seed. The default recogniser is deterministic, so it gets only the first."""
        if self.config.family == gaussian.FAMILY:
            seeds = seeds[:1]
        return [replace(self.config, seed=seed) for seed in seeds]


def finished(name: str, model: Model, has_targets: bool) -> FinishedModel:
    if has_targets != bool(model.card.targets):
        kind, remedy = ("gestures", "Leave out") if has_targets else ("continuous targets", "Name them with")
        raise MyorelayError(f"{name} is a model of {kind}. {remedy} --targets.")
    return FinishedModel(name, model)


def default_family(has_targets: bool) -> str:
    return perceptron.FAMILY if has_targets else gaussian.FAMILY


def parse_candidate(
    spec: str,
    overrides: Overrides,
    preset: str | None,
    origin: Path | None,
    pretraining: str | None,
    *,
    has_targets: bool = False,
) -> FinishedModel | ModelToTrain:
    """Parse a model file's path, or a family and its options, as in `similarity head=svm precision=int8`.

    The options `preset`, `from` and `pretrain` override the arguments `preset`, `origin` and `pretraining`.
    Those last two apply only to networks.
    """
    if spec.lower().endswith(".onnx") and "=" not in spec:
        return finished(spec, load_model(spec), has_targets)
    family, *words = spec.split() or [""]
    options = parse_options(words)
    if find_preset(family, "live").schedule is None or options.keys() & {"from", "pretrain"}:
        origin, pretraining = None, None
    origin_path, pretraining = options.pop("from", origin), options.pop("pretrain", pretraining)
    if origin_path and pretraining:
        raise MyorelayError("Give either a model to start from or data to pretrain on, not both.")
    preset, precision = options.pop("preset", preset), checked_precision(options.pop("precision", "fp32"))
    origin_model = load_model(origin_path) if origin_path else None
    config = TrainingConfig.of(family, preset, options, overrides, origin=origin_model).for_task(has_targets)
    if has_targets and precision != "fp32":
        raise MyorelayError("Only a classifier's precision can be lowered.")
    if config.preset.schedule is None and (pretraining or precision != "fp32"):
        raise MyorelayError(f"{family} has no network, so it cannot be pretrained or given another precision.")
    return ModelToTrain(spec, config, pretraining or None, precision)
