"""All that decides a trained model, apart from its data."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from myorelay.models.base import Preset
from myorelay.models.registry import find_preset, with_options
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.preprocessing.filter_design import FilterChoices
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.data.clips import Clips


@dataclass(frozen=True)
class Overrides:
    """What the user asked of the windows and the filters. None leaves it to the preset or the data."""

    window_ms: float | None = None
    hop_ms: float | None = None
    layout: str | None = None
    rest: str | None = None
    filters: FilterChoices = field(default_factory=FilterChoices)


@dataclass(frozen=True)
class TrainingConfig:
    family: str
    preset_name: str
    preset: Preset
    overrides: Overrides = Overrides()
    seed: int = 0
    origin: Model | None = None  # whose weights training starts from
    task: str = field(default="classes", repr=False)  # a key of TASKS; `TrainingJob` adds it to the fingerprint

    @classmethod
    def of(
        cls,
        family: str,
        preset_name: str | None = None,
        options: dict[str, Any] | None = None,
        overrides: Overrides | None = None,
        seed: int = 0,
        origin: Model | None = None,
    ) -> Self:
        """With an `origin` and no preset named, its preset, its method's options and its window are the defaults."""
        past = origin.card.training if origin else None
        name = preset_name or (past.preset if past else "live")
        preset = find_preset(family, name)
        if origin:
            _check_origin(origin, family, preset)
        if origin and past and name == past.preset:
            kept = {f.name: past.options[f.name] for f in fields(preset.method) if f.name in past.options}
            preset = replace(with_options(preset, family, kept), window_ms=origin.card.window_ms)
        return cls(family, name, with_options(preset, family, options or {}), overrides or Overrides(), seed, origin)

    def settings_for(self, clips: Clips) -> CalibrationSettings:
        overrides, preset = self.overrides, self.preset
        carried = {name: hz for name, hz in vars(preset.filters).items() if hz is not None and hz < clips.rate_hz / 2}
        asked = {name: value for name, value in vars(overrides.filters).items() if value is not None}
        window_ms = preset.window_ms if overrides.window_ms is None else overrides.window_ms
        hop_ms = min(preset.hop_ms, window_ms) if overrides.hop_ms is None else overrides.hop_ms
        return CalibrationSettings(
            window_ms, hop_ms, overrides.layout or clips.layout, overrides.rest, FilterChoices(**carried | asked)
        )


def parse_options(words: Iterable[str]) -> dict[str, str]:
    """From words such as `epochs=5`."""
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
