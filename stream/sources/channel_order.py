"""A live source whose channels are put in the model's order, by their names."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from myorelay.stream.channels import reordering
from myorelay.stream.sources.base import Chunk, Source, SourceInfo

log = logging.getLogger(__name__)


class Reordered:
    """Follows a source that comes back with other channels. Channels with other names pass untouched."""

    def __init__(self, source: Source, picks: str | None) -> None:
        self.source, self._picks = source, picks
        self.wanted: Sequence[str] = ()  # The engine sets this to the channels of each model that goes live.
        self._given: SourceInfo | None = None
        self._follow()

    def read(self, timeout_s: float) -> Chunk | None:
        chunk = self.source.read(timeout_s)
        self._follow()
        if chunk is None or self._order is None:
            return chunk
        marks = None if chunk.marks is None else chunk.marks[:, self._order]
        return chunk._replace(samples=chunk.samples[:, self._order], marks=marks)

    def close(self) -> None:
        self.source.close()

    def _follow(self) -> None:
        self.problem = self.source.problem
        given, wanted = self.source.info, self.wanted
        if given is self._given and wanted is self._ordered_for:
            return
        self.info, self._given = given, given
        self._ordered_for: Sequence[str] = wanted
        self._order = reordering(given.channels, wanted, self._picks)
        if self._order:
            self.info = replace(given, channels=tuple(given.channels[i] for i in self._order))
            log.info("%s names the model's channels in another order, so they are put in the model's.", given.name)
