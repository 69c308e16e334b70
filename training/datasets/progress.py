"""Showing a download's progress on stderr: a bar on a terminal, and elsewhere a line now and then."""

import logging
from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

from myorelay.training.datasets.origin import Remote

log = logging.getLogger(__name__)

_MAX_LINES = 50


class DownloadProgress:
    """A progress bar for one file after another. `total`, `update`, `reset` and `close` are pooch's interface."""

    def __init__(self) -> None:
        self.total = 0
        columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn(), TransferSpeedColumn()
        self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._bar.add_task("", total=None)

    def each(self, remotes: Sequence[Remote]) -> Iterator[Remote]:
        if on_terminal := self._bar.console.is_terminal:
            self._bar.start()
        for i, remote in enumerate(remotes):
            self._bar.reset(self._task, description=f"File {i + 1} of {len(remotes)}")
            if not on_terminal and i % (1 + len(remotes) // _MAX_LINES) == 0:
                log.info("Fetching %s, file %d of %d.", remote.name, i + 1, len(remotes))
            yield remote

    def stop(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def update(self, size_bytes: int) -> None:
        self._bar.update(self._task, total=self.total or None, advance=size_bytes)

    def reset(self) -> None:
        self._bar.update(self._task, completed=0)

    def close(self) -> None:
        """Do nothing, since the bar stays for the next file."""
