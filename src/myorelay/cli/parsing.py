"""Parsing that every command shares."""

import logging
from collections import Counter
from typing import Any

from typer import Typer
from typer.core import TyperCommand

log = logging.getLogger(__name__)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(given).items():
            if count > 1 and not flag.multiple:
                log.warning("%s is given %d times, and only the last one counts.", max(flag.opts, key=len), count)
        return super().parse_args(ctx, args)


def warn_of_repeated_flags(*apps: Typer) -> None:
    """Make these commands warn when a flag that takes one value is given more than once."""
    for app in apps:
        for command in app.registered_commands:
            command.cls = _Command
