"""The settings that, together with the data, determine a trained model."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from myorelay.models.base import Preset, Shape
from myorelay.models.classical import perceptron
from myorelay.models.registry import find_preset, options_of, with_options
from myorelay.models.user.family import user_preset
from myorelay.models.user.functions import UserFunction
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.preprocessing.filter_design import FilterChoices
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.data.clips import Clips


@dataclass(frozen=True)
class Overrides:
    """The user's choices of window, layout, rest label and filters. None leaves a choice to the preset or the data."""

    window_ms: float | None = None
    hop_ms: float | None = None
    layout: str | None = None
    rest: str | None = None
    filters: FilterChoices = field(default_factory=FilterChoices)
    smoothing_ms: float | None = field(default=None, repr=False)  # `TrainingJob` adds it to the fingerprint.


@dataclass(frozen=True)
class TrainingConfig:
    """The settings of one training run. Its repr is part of the fingerprint that names a user's checkpoint."""

    family: str
    preset_name: str
    preset: Preset
    overrides: Overrides = Overrides()
    seed: int = 0
    origin: Model | None = None  # the model whose weights training starts from

    @classmethod
    def of(
        cls,
        family: str | UserFunction,
        preset_name: str | None = None,
        options: dict[str, Any] | None = None,
        overrides: Overrides | None = None,
        seed: int = 0,
        origin: Model | None = None,
    ) -> Self:
        """Return the configuration of a family's preset, with `options` changed as `--set` changes them.

        With an `origin` and no other preset named, the origin's preset, method options and window are the defaults.
        """
        record = origin.card.training if origin else None
        name = preset_name or (record.preset if record else "live")
        preset = find_preset(family, name) if isinstance(family, str) else user_preset(family)
        family = preset.method.name or str(family)
        if origin:
            _check_origin(origin, family, preset)
        if origin and record and name == record.preset:
            # A network has no features, and a model file must not be able to name code to import.
            names = options_of(Preset(preset.method)).keys() & record.options.keys() - {"features"}
            inherited = {name: record.options[name] for name in names}
            preset = replace(with_options(preset, family, inherited), window_ms=origin.card.window_ms)
        return cls(family, name, with_options(preset, family, options or {}), overrides or Overrides(), seed, origin)

    def settings_for(self, clips: Clips) -> CalibrationSettings:
        """Return the preset's windows and filters, with the user's overrides.

        A filter of the preset is left out if its frequency is not below half of the clips' sampling rate.
        """
        overrides, preset = self.overrides, self.preset
        nyquist_hz = clips.rate_hz / 2
        preset_filters = {name: hz for name, hz in vars(preset.filters).items() if hz is not None and hz < nyquist_hz}
        user_filters = {name: value for name, value in vars(overrides.filters).items() if value is not None}
        window_ms = preset.window_ms if overrides.window_ms is None else overrides.window_ms
        hop_ms = min(preset.hop_ms, window_ms) if overrides.hop_ms is None else overrides.hop_ms
        filters = FilterChoices(**preset_filters | user_filters)
        settings = CalibrationSettings(window_ms, hop_ms, overrides.layout or clips.layout, overrides.rest, filters)
        return settings if overrides.smoothing_ms is None else replace(settings, smoothing_ms=overrides.smoothing_ms)

    def for_shape(self, shape: Shape) -> Self:
        """Return the configuration as it applies to these windows. Only now is the kind of a user's model known."""
        preset = self.preset.method.preset_for(self.preset, shape)
        if self.origin:
            _check_origin(self.origin, self.family, preset)
        return replace(self, preset=preset)

    def for_task(self, has_targets: bool) -> Self:
        """Return the configuration as it applies to targets or to gestures, or refuse a family that cannot do that."""
        preset, is_regressor = self.preset, self.family == perceptron.FAMILY
        if is_regressor and not has_targets:
            raise MyorelayError(f"{self.family} estimates continuous targets. Name them with --targets.")
        if not has_targets:
            return self
        if preset.schedule is None and not is_regressor:
            raise MyorelayError(f"{self.family} only classifies. For targets, take {perceptron.FAMILY} or a network.")
        augmentation = preset.augmentation.for_targets()
        return replace(self, preset=replace(preset, method=preset.method.for_targets(), augmentation=augmentation))


def parse_options(words: Iterable[str]) -> dict[str, str]:
    """Parse words such as `epochs=5` into names and values. A hyphen in a name becomes an underscore."""
    options = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise MyorelayError(f"Give an option as name=value, such as epochs=5, not {word!r}.")
        options[name.strip().replace("-", "_")] = value.strip()
    return options


def _check_origin(origin: Model, family: str, preset: Preset) -> None:
    card = origin.card
    if preset.schedule is None:
        raise MyorelayError(f"{family} has no network, so it cannot start from another model or be pretrained.")
    if card.family != family or card.training is None:
        raise MyorelayError(f"The model to start from is of the family {card.family}, not {family}.")
    if card.training.precision != "fp32":
        raise MyorelayError(f"The model to start from is {card.training.precision}. Give the file that `train` wrote.")
