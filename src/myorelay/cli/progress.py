"""Shows the progress of long work."""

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
    """Do as `progress_bar` does. Ctrl-C prints how to resume, and exits."""
    with progress_bar() as show:
        try:
            yield show
        except KeyboardInterrupt:
            log.error("Interrupted, and nothing is half written. The same command resumes from its last checkpoint.")
            raise Exit(130) from None


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yield a function that reports progress, given the fraction done and a description.

    A terminal shows a bar, and any other output gets a line every 10 s.
    """
    console, logged_at = Console(stderr=True), time.monotonic()
    columns = BarColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1, visible=False)

        def show(fraction: float, description: str) -> None:
            nonlocal logged_at
            if fraction < bar.tasks[0].completed:
                bar.reset(task)
            bar.update(task, completed=fraction, description=description, visible=True)
            if not console.is_terminal and time.monotonic() - logged_at >= _LINE_EVERY_S:
                logged_at = time.monotonic()
                log.info("%.0f %%, %s", 100 * fraction, description)

        # While the bar shows, Rich replaces stderr, and prints each line above the bar.
        handlers = [each for each in logging.getLogger().handlers if isinstance(each, logging.StreamHandler)]
        streams = [handler.setStream(sys.stderr) or handler.stream for handler in handlers]
        try:
            yield show
        finally:
            for handler, stream in zip(handlers, streams, strict=True):
                handler.setStream(stream)
