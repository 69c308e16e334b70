"""The models in a comparison, from the words that name them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from myorelay.export.precision import checked_precision
from myorelay.models.classical import gaussian
from myorelay.models.registry import find_preset
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model
from myorelay.training.fit.config import Overrides, TrainingConfig, parse_options

OTHERS = "others"


@dataclass(frozen=True)
class FinishedModel:
    """A model file, which is tested as it is."""

    name: str
    model: Model


@dataclass(frozen=True)
class ModelToTrain:
    name: str
    config: TrainingConfig
    pretraining: str | None  # DATA, or OTHERS
    precision: str

    def configs(self, seeds: Sequence[int]) -> list[TrainingConfig]:
        """The default recogniser draws nothing at random, so it needs only one."""
        return [
            replace(self.config, seed=seed) for seed in seeds[: 1 if self.config.family == gaussian.FAMILY else None]
        ]


def parse_entrant(
    spec: str, overrides: Overrides, preset: str | None, origin: Path | None, pretraining: str | None
) -> FinishedModel | ModelToTrain:
    """From a model file's path, or from a family and its options, as in `similarity head=svm precision=int8`.

    The words `preset`, `from` and `pretrain` override the arguments, of which the last two are only for networks.
    """
    if spec.lower().endswith(".onnx") and "=" not in spec:
        return FinishedModel(spec, load_model(spec))
    family, *words = spec.split() or [""]
    options = parse_options(words)
    if find_preset(family, "live").schedule is None or options.keys() & {"from", "pretrain"}:
        origin, pretraining = None, None
    start, pretraining = options.pop("from", origin), options.pop("pretrain", pretraining)
    if start and pretraining:
        raise MyorelayError("Give either a model to start from or data to pretrain on, not both.")
    preset, precision = options.pop("preset", preset), checked_precision(options.pop("precision", "fp32"))
    config = TrainingConfig.of(family, preset, options, overrides, origin=load_model(start) if start else None)
    if config.preset.schedule is None and (pretraining or precision != "fp32"):
        raise MyorelayError(f"{family} has no network, so it cannot be pretrained or given another precision.")
    return ModelToTrain(spec, config, pretraining or None, precision)
