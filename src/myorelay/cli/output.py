"""Prints results and log messages.

Names come from users' files and from the network, so control characters and markup in them are shown as text.
"""

import json
import logging
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from myorelay.stream.errors import MyorelayError


def plain(text: object) -> str:
    """Return the text with its control characters escaped, so that a terminal does not act on them."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: ascii(match[0])[1:-1], str(text))


def standard_output() -> TextIO:
    """Return the standard output. Raise an error if it is closed, because the result would be lost."""
    if sys.stdout is None:
        raise MyorelayError("Cannot print the result: the standard output is closed.")
    return sys.stdout


def say(text: str) -> None:
    print(plain(text), flush=True)


def show_json(value: object) -> None:
    print(json.dumps(value, indent=2), file=standard_output(), flush=True)


def show_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    for column in table.columns:
        column.overflow = "fold"
    Console(file=standard_output(), width=None if Console().is_terminal else 1000).print(table)


class Formatter(logging.Formatter):
    """Formats a log record as text, with "warning:" or "error:" in front where that is its level."""

    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        name = getattr(record, "session", None)
        session = f"session {name}: " if name else ""
        return prefix + session + plain(super().format(record))


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "session": getattr(record, "session", None),
            "message": record.getMessage(),
        }
        return json.dumps(entry | ({"exception": self.formatException(record.exc_info)} if record.exc_info else {}))


def log_as_json() -> None:
    """Write every log record and Python warning as one line of JSON."""
    logging.captureWarnings(True)
    for handler in logging.getLogger().handlers:
        handler.setFormatter(_JsonFormatter())
