"""Every family by name. A family's module is imported when it is asked for, since some need torch."""

from dataclasses import asdict, replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from myorelay.models.base import Method, Preset
from myorelay.models.classical import gaussian
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.extras import import_extra

# The module, and the name of the presets in it.
_HOMES = {
    "similarity": ("networks.similarity", "PRESETS"),
    "emgttl": ("networks.emgttl", "PRESETS"),
    "signal-transformer": ("networks.signal_transformer", "PRESETS"),
    "scalogram-cnn": ("imaging.scalogram_cnn", "PRESETS"),
    "xmanet": ("imaging.xmanet", "PRESETS"),
    "rnn": ("networks.recurrent", "RNN"),
    "gru": ("networks.recurrent", "GRU"),
    "lstm": ("networks.recurrent", "LSTM"),
    "svm": ("classical.baselines", "SVM"),
    "knn": ("classical.baselines", "KNN"),
    "tree": ("classical.baselines", "TREE"),
    "boosting": ("classical.baselines", "BOOSTING"),
}
_ON_BACKBONES = ("scalogram-cnn", "xmanet")
FAMILIES = (gaussian.FAMILY, *_HOMES)
PRESETS = ("live", "paper")


def find_preset(family: str, name: str) -> Preset:
    """The default recogniser has no paper and no options, so both of its presets are the same."""
    if family not in FAMILIES:
        raise unknown_name("model", family, FAMILIES)
    if name not in PRESETS:
        raise unknown_name("preset", name, PRESETS)
    if family == gaussian.FAMILY:
        return Preset(Method())
    module, presets = _HOMES[family]
    if family in _ON_BACKBONES:
        import_extra("torchvision", "vision")
    preset: Preset = getattr(import_extra(f"myorelay.models.{module}", "train"), presets)[name]
    return preset


def options_of(preset: Preset) -> dict[str, Any]:
    return {name: value for group in _groups(preset).values() for name, value in asdict(group).items()}


def with_options(preset: Preset, family: str, changes: dict[str, Any]) -> Preset:
    """A value may be text, in which commas part a list."""
    known = options_of(preset)
    for name in changes:
        if not known:
            raise MyorelayError(f"{family} has no options, so leave out {name!r}.")
        if name not in known:
            raise unknown_name(f"{family} option", name, known)
    listed = {n: v.split(",") if isinstance(v, str) and isinstance(known[n], tuple) else v for n, v in changes.items()}
    groups = {}
    for key, group in _groups(preset).items():
        try:
            groups[key] = TypeAdapter(type(group)).validate_python(
                {n: listed.get(n, v) for n, v in asdict(group).items()}
            )
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0])
            raise MyorelayError(f"The option {name} cannot be {changes[name]!r}. {first['msg']}.") from error
    return replace(preset, **groups)


def _groups(preset: Preset) -> dict[str, Any]:
    training = {"schedule": preset.schedule, "augmentation": preset.augmentation} if preset.schedule else {}
    return {"method": preset.method} | training
