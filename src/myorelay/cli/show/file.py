"""Reads a show file. docs/shows.md is the reference for its tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError, field_validator, model_validator

from myorelay.cli.options import DEFAULT_PORT
from myorelay.cli.toml_files import read_toml
from myorelay.clients.follower import DEFAULT_MAX_AGE_MS
from myorelay.server.sessions import SESSION_ID, SessionRequest
from myorelay.stream.errors import MyorelayError, unknown_name

FORMAT_VERSION = 1

_Id = Annotated[str, StringConstraints(pattern=SESSION_ID)]
_Word = Annotated[str, StringConstraints(min_length=1)]


class _Table(BaseModel):
    """A table whose keys may have hyphens for underscores, as flags do."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _with_underscores(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        renamed = {key.replace("-", "_"): value for key, value in table.items()}
        if len(renamed) < len(table):
            raise ValueError("a setting is given twice, once with a hyphen")
        return renamed


class ServiceTable(_Table):
    host: _Word = "127.0.0.1"
    port: int = Field(default=DEFAULT_PORT, ge=0, le=65535)
    token: _Word | None = None
    watch_token: _Word | None = None
    allow_origin: list[_Word] = []
    allow_host: list[_Word] = []
    folder: _Word | None = None
    open: Literal["stage", "room", "live", "calibrate", "hand", "drone", "fitts", "tac", "none"] = "stage"


class SessionTable(_Table, SessionRequest):
    source: list[_Word] = Field(min_length=1)
    model: _Word | None = None
    restore: bool = False
    record: bool = False
    token: _Word | None = None

    @field_validator("source", mode="before")
    @classmethod
    def _as_list(cls, source: object) -> object:
        return [source] if isinstance(source, str) else source


class BridgeTable(_Table):
    target: _Word
    session: str | None = None
    map: dict[_Word, _Word] = {}
    axes: dict[_Word, Any] = {}
    max_speed: float = Field(default=0.5, gt=0, le=1)
    max_age_ms: float = Field(default=DEFAULT_MAX_AGE_MS, ge=1, le=250)
    page_arming: bool = False


class VisitorsTable(_Table):
    gestures: list[str] = []
    axes: dict[str, list[str]] = {}
    layout: str | None = None
    keep: bool = False


class ShowFile(_Table):
    service: ServiceTable = ServiceTable()
    sessions: dict[_Id, SessionTable] = Field(min_length=1)
    bridges: dict[_Id, BridgeTable] = {}
    visitors: VisitorsTable | None = None


_TABLES: dict[object, type[_Table]] = {
    "service": ServiceTable,
    "sessions": SessionTable,
    "bridges": BridgeTable,
    "visitors": VisitorsTable,
}


def read_show(path: Path) -> ShowFile:
    try:
        return ShowFile.model_validate(read_toml(path, "show", FORMAT_VERSION))
    except ValidationError as error:
        raise show_error(path, list(_faults(error))) from error


def show_error(path: Path, faults: list[str]) -> MyorelayError:
    """Return one error that lists every fault, each on a line of its own if there are several."""
    if len(faults) == 1:
        return MyorelayError(f"{path}: {faults[0]}")
    return MyorelayError("\n  ".join([f"{path} has {len(faults)} faults:", *faults]))


def _faults(error: ValidationError) -> Iterator[str]:
    for fault in error.errors():
        place, kind = [str(part) for part in fault["loc"] if isinstance(part, str)], fault["type"]
        if place == ["sessions"]:
            yield "It needs a table such as [sessions.default], with a source."
        elif place[0] in ("sessions", "bridges") and (kind == "model_type" or len(place) == 1):
            yield f"Each of the {place[0]} needs a table with a name, such as [{place[0]}.first]."
        elif place[-1] == "[key]" and len(place) == 3:
            yield f"[{place[0]}] {place[1]!r} cannot be a name. Use up to 40 letters, digits, - and _."
        elif kind == "extra_forbidden" and len(place) == 1:
            yield str(unknown_name("table", place[0], ShowFile.model_fields))
        elif kind == "extra_forbidden":
            yield f"[{'.'.join(place[:-1])}] {unknown_name('setting', place[-1], _TABLES[place[0]].model_fields)}"
        elif kind == "missing":
            yield f"[{'.'.join(place[:-1])}] It needs a {place[-1]}."
        else:
            yield f"{'.'.join(place)}: {fault['msg'].removeprefix('Value error, ')}."
