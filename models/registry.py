"""The model families by name, and the options of their presets.

To add a family, write a module with a `PRESETS` mapping from "live", "paper" and any further names to a `Preset`, and
add one line to `_FAMILIES`. A family's module is imported only when it is used, so listing the names loads neither
NumPy nor torch.
"""

from dataclasses import fields, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.extras import import_extra
from myorelay.stream.plugins import plugins

if TYPE_CHECKING:
    from myorelay.models.base import Preset


class _Family(NamedTuple):
    """Where a family is defined, and what must be installed to train it."""

    module: str  # under myorelay.models
    presets: str = "PRESETS"  # the name of the module's mapping of presets
    extra: str | None = "train"  # the extra that installs what it needs, or None if the core does
    requires: str | None = None  # a package that the module imports late, which is checked before any data is read


_FAMILIES = {
    "gaussian": _Family("classical.gaussian", extra=None),
    "perceptron": _Family("classical.perceptron", extra=None),
    "similarity": _Family("networks.similarity"),
    "emgttl": _Family("networks.emgttl"),
    "signal-transformer": _Family("networks.signal_transformer"),
    "scalogram-cnn": _Family("imaging.scalogram_cnn", extra="vision", requires="torchvision"),
    "xmanet": _Family("imaging.xmanet", extra="vision", requires="torchvision"),
    "rnn": _Family("networks.recurrent", "RNN"),
    "gru": _Family("networks.recurrent", "GRU"),
    "lstm": _Family("networks.recurrent", "LSTM"),
    "svm": _Family("classical.baselines", "SVM"),
    "knn": _Family("classical.baselines", "KNN"),
    "tree": _Family("classical.baselines", "TREE"),
    "boosting": _Family("classical.baselines", "BOOSTING"),
}
FAMILIES = tuple(name for name in _FAMILIES if name != "perceptron")  # those that can tell gestures apart
PRESETS = ("live", "paper")  # those that every family has


def find_preset(family: str, name: str) -> "Preset":
    """Import a family's module and return its preset `name`. An unknown name or a missing extra is an error.

    A family may also be a plug-in's name, or a user's `module:function`. Importing either runs its code, so the name
    must come from the user, and never from a request or a model file.
    """
    if family not in _FAMILIES and ":" not in family and family not in plugins("models"):
        raise unknown_name("model", family, [*_FAMILIES, *plugins("models")])
    if family not in _FAMILIES:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        from myorelay.models.user.family import user_preset
        from myorelay.models.user.functions import UserFunction

        if ":" in family:
            return user_preset(UserFunction.named(family))
        return user_preset(replace(UserFunction.named(plugins("models")[family].value), name=family))
    entry = _FAMILIES[family]
    if entry.requires:
        _import(entry.requires, entry.extra)
    presets: dict[str, Preset] = getattr(_import(f"myorelay.models.{entry.module}", entry.extra), entry.presets)
    if name not in presets:
        raise unknown_name(f"{family} preset", name, presets)
    return presets[name]


def options_of(preset: "Preset") -> dict[str, Any]:
    """Return the value of every option that `train --set` can change."""
    groups = _option_groups(preset).values()
    return {f.name: getattr(group, f.name) for group in groups for f in fields(group) if f.metadata.get("option", True)}


def options_outside_repr(preset: "Preset") -> dict[str, Any]:
    """Return the options that the preset's repr leaves out, and that differ from their defaults."""
    values = ((f, getattr(group, f.name)) for group in _option_groups(preset).values() for f in fields(group))
    return {f.name: value for f, value in values if not f.repr and value != f.default}


def with_options(preset: "Preset", family: str, changes: dict[str, Any]) -> "Preset":
    """Return the preset with validated changes. A value may be text, in which commas separate the items of a list."""
    from pydantic import TypeAdapter, ValidationError

    known = options_of(preset)
    for name in changes:
        if not known:
            raise MyorelayError(f"{family} has no options, so leave out {name!r}.")
        if name not in known:
            raise unknown_name(f"{family} option", name, known)
    parsed = {
        name: value.split(",") if isinstance(value, str) and isinstance(known[name], tuple) else value
        for name, value in changes.items()
    }
    groups = {}
    for key, group in _option_groups(preset).items():
        values = {f.name: parsed.get(f.name, getattr(group, f.name)) for f in fields(group)}
        try:
            groups[key] = TypeAdapter(type(group)).validate_python(values)
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0])
            raise MyorelayError(f"The option {name} cannot be {changes[name]!r}. {first['msg']}.") from error
    return replace(preset, **groups)


def _option_groups(preset: "Preset") -> dict[str, Any]:
    training = {"schedule": preset.schedule, "augmentation": preset.augmentation} if preset.schedule else {}
    return {"method": preset.method} | training


def _import(module: str, extra: str | None) -> Any:
    return import_extra(module, extra) if extra else import_module(module)
