"""Reads a bridge's mapping from `--map` and `--axis` entries, and from mapping files."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, NamedTuple

from myorelay.cli.toml_files import read_toml
from myorelay.clients.bridges.axes import AxisMapping
from myorelay.clients.follower import ClientError
from myorelay.stream.errors import MyorelayError, unknown_name

FORMAT_VERSION = 2  # Version 1 has no [axes] table.

_SETTINGS = [field.name for field in fields(AxisMapping) if field.name != "direction"]


class BridgeMapping(NamedTuple):
    actions: dict[str, str]  # by gesture or trigger
    axes: dict[str, AxisMapping]  # by axis or regression target

    def entries(self) -> tuple[list[str], list[str]]:
        """Return the values of `--map` and of `--axis` that give this mapping."""
        axis_entries = []
        for name, axis in self.axes.items():
            settings = {**asdict(axis), "range": axis.range and "{}:{}".format(*axis.range)}
            words = [f"{key}={settings[key]}" for key in _SETTINGS if settings[key] is not None]
            axis_entries.append(",".join([f"{name}={axis.direction}", *words]))
        return [f"{name}={action}" for name, action in self.actions.items()], axis_entries


def read_mapping(entries: Iterable[str], axis_entries: Iterable[str] = ()) -> BridgeMapping:
    """Read `entries`, each GESTURE=ACTION or the path of a TOML file, and `axis_entries`, each AXIS=DIRECTION,....

    A flag's entry overrides a file's, and may not contradict another flag's.
    """
    from_files, from_flags = BridgeMapping({}, {}), BridgeMapping({}, {})
    for entry in entries:
        if entry.lower().endswith(".toml"):
            actions, axes = _read_file(Path(entry))
            from_files = BridgeMapping(from_files.actions | actions, from_files.axes | axes)
            continue
        gesture, _, action = entry.rpartition("=")
        if not gesture or not action:
            raise MyorelayError(f"Cannot read the mapping {entry!r}. Give GESTURE=ACTION, or a .toml file.")
        if from_flags.actions.setdefault(gesture, action) != action:
            raise MyorelayError(f"{gesture!r} is mapped to both {from_flags.actions[gesture]!r} and {action!r}.")
    for name, axis in map(_read_axis_entry, axis_entries):
        if from_flags.axes.setdefault(name, axis) != axis:
            raise MyorelayError(f"The axis {name!r} is mapped twice. Give all its settings in one --axis.")
    return BridgeMapping(from_files.actions | from_flags.actions, from_files.axes | from_flags.axes)


def _read_file(path: Path) -> BridgeMapping:
    content = read_toml(path, "mapping", FORMAT_VERSION)
    is_empty = not content
    actions, axes = content.pop("map", {}), content.pop("axes", {})
    has_actions = isinstance(actions, dict) and all(isinstance(x, str) and x for x in actions.values())
    if is_empty or content or not has_actions or not isinstance(axes, dict):
        extra = f", and not {', '.join(content)}" if content else ""
        raise MyorelayError(
            f'{path} must hold a [map] table of lines such as close = "up", '
            f'or an [axes] table of lines such as wrist = "forward"{extra}.'
        )
    return BridgeMapping(actions, read_axes_table(axes, f"{path}, "))


def read_axes_table(axes: Mapping[str, object], prefix: str = "") -> dict[str, AxisMapping]:
    """Read a table that gives each axis a direction, or a table of its settings. `prefix` begins any error message."""
    mapped = {}
    for name, entry in axes.items():
        table = dict(entry) if isinstance(entry, dict) else {"direction": entry}
        mapped[name] = _axis(table.pop("direction", None), table.items(), f"{prefix}axis {name!r}")
    return mapped


def _read_axis_entry(entry: str) -> tuple[str, AxisMapping]:
    name, _, rest = entry.partition("=")
    direction, *words = (word.strip() for word in rest.split(","))
    settings = [(key.strip(), text) for key, _, text in (word.partition("=") for word in words)]
    if not name or not direction or not all(text for _, text in settings):
        raise MyorelayError(
            f"Cannot read --axis {entry!r}. Give one direction and any settings, as in wrist=forward,gain=1.5. "
            "Below 0, the axis moves the opposite way."
        )
    values = [(key, text.split(":") if key == "range" else text) for key, text in settings]
    return name, _axis(direction, values, f"--axis {entry}")


def _axis(direction: object, given: Collection[tuple[str, object]], place: str) -> AxisMapping:
    """Return an axis's mapping from its direction and settings. `place` says where they were written."""
    settings = {key.replace("-", "_"): value for key, value in given}
    try:
        if len(settings) < len(given):
            raise MyorelayError("A setting is given twice.")
        if not isinstance(direction, str) or not direction:
            raise MyorelayError('It needs a direction, such as "forward".')
        return AxisMapping(direction, **{key: _setting(key, value) for key, value in settings.items()})
    except (MyorelayError, ClientError) as error:
        raise MyorelayError(f"{place}: {error}") from error


def _setting(key: str, value: object) -> Any:
    if key not in _SETTINGS:
        raise unknown_name("setting", key, _SETTINGS)
    if key != "range":
        return _number(key, value)
    if not isinstance(value, list) or len(value) != 2:
        raise MyorelayError("range takes two numbers, as 0:40 in a flag or [0, 40] in a file.")
    return tuple(_number(key, end) for end in value)


def _number(key: str, value: object) -> float:
    try:
        return float(str(value))  # By way of its text, so that `true` is not taken for 1.
    except ValueError:
        raise MyorelayError(f"{key} takes a number, not {value!r}.") from None
