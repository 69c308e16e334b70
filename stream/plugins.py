"""Finding what other packages add through entry points. A plug-in's code is imported only when it is used."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from myorelay.stream.errors import MyorelayError

Kind = Literal["models", "sources", "formats"]


@cache
def plugins(kind: Kind) -> dict[str, EntryPoint]:
    """Return the installed plug-ins of one kind, by name."""
    return {entry.name: entry for entry in entry_points(group=f"myorelay.{kind}")}


def load_plugin(entry: EntryPoint) -> Any:
    try:
        return entry.load()
    except Exception as error:  # Another package's code may raise anything.
        raise MyorelayError(f"The plug-in {entry.name} ({entry.value}) cannot be loaded: {error!r}.") from error
