"""Showing how far training has come."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from typer import Exit

log = logging.getLogger(__name__)

_LINE_EVERY_S = 10.0


@contextmanager
def training_progress() -> Iterator[Callable[[float, str], None]]:
    """A bar on a terminal, or else a line now and then. Ctrl-C says how to go on."""
    console, said_at = Console(stderr=True), time.monotonic()
    columns = BarColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1, visible=False)

        def show(done: float, news: str) -> None:
            nonlocal said_at
            if done < bar.tasks[0].completed:
                bar.reset(task)
            bar.update(task, completed=done, description=news, visible=True)
            if not console.is_terminal and time.monotonic() - said_at >= _LINE_EVERY_S:
                said_at = time.monotonic()
                log.info("%.0f %%, %s", 100 * done, news)

        # While the bar shows, Rich stands in for stderr, and prints each line above the bar.
        handlers = [each for each in logging.getLogger().handlers if isinstance(each, logging.StreamHandler)]
        streams = [handler.setStream(sys.stderr) or handler.stream for handler in handlers]
        try:
            yield show
        except KeyboardInterrupt:
            log.error("Interrupted, and nothing is half written. The same command goes on from its last checkpoint.")
            raise Exit(130) from None
        finally:
            for handler, stream in zip(handlers, streams, strict=True):
                handler.setStream(stream)
