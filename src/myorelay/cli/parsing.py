"""Additions to Typer: groups of flags, a warning about a flag that is given twice, and uncut summaries."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, get_args, get_origin

from typer import Typer
from typer.core import TyperCommand

log = logging.getLogger(__name__)


class Without:
    """Leaves out the fields of a flag group that a command has no use for: `Annotated[DataFlags, Without("rate")]`."""

    def __init__(self, *names: str) -> None:
        self.names = names


def prepare_commands(*apps: Typer) -> None:
    """Let each command of these apps take flag groups, warn about repeated flags, and be listed without being cut."""
    for app in apps:
        for command in app.registered_commands:
            assert command.callback
            command.short_help = re.split(r"(?<=\.)\s", command.callback.__doc__ or "")[0]
            command.callback = expand_groups(command.callback)
            command.cls = _RepeatWarningCommand


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with each dataclass parameter replaced by that class's fields, which Typer turns into flags.

    The wrapper collects the values of those flags into an instance, and passes that to `command`.
    """
    parameters: list[Parameter] = []
    groups: dict[str, tuple[type, list[str]]] = {}
    for name, parameter in signature(command).parameters.items():
        hint = parameter.annotation
        group, *markers = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        if isinstance(group, type) and is_dataclass(group):
            fields = dict(signature(group).parameters)
            for marker in markers:
                for omitted in marker.names:
                    del fields[omitted]
            groups[name] = group, list(fields)
            parameters += fields.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def expanded(**values: Any) -> None:
        instances = {
            name: group(**{field: values.pop(field) for field in fields}) for name, (group, fields) in groups.items()
        }
        command(**values, **instances)

    flat = Signature([parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in parameters])
    expanded.__signature__ = flat  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


class _RepeatWarningCommand(TyperCommand):
    """A command that warns when a flag that takes one value is given more than once."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(given).items():
            if count > 1 and not flag.multiple:
                log.warning("%s is given %d times, and only the last one counts.", max(flag.opts, key=len), count)
        return super().parse_args(ctx, args)
