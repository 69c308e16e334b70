"""Deciding which windows of a live chunk are too old to command anything, and which to skip altogether."""

from myorelay.stream.inference.card import Card
from myorelay.stream.session import WindowAge
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.stream.timing.staleness import ChunkTimer


class WindowAges:
    """Gives the age of each window in a chunk. Once a backlog would break the latency budget, the newest window wins.

    Attributes:
        skipped: The newest sample of each window of this chunk that was skipped.
        stale: The same for the windows that were classified, but were too old to command anything.
        skipped_stale: How many of the skipped windows were also too old.
        arrived: The instant at which the newest sample of the latest window arrived.
        is_newest: Whether the latest window is the chunk's last.
    """

    def __init__(self, stall_ms: float) -> None:
        self._timer = ChunkTimer(stall_ms)
        self.arrived, self.is_newest = 0.0, False

    @property
    def warning(self) -> str | None:
        return self._timer.warning

    def begin_chunk(self, chunk: Chunk, source: SourceInfo, card: Card | None, first_sample: int) -> float:
        """Return the seconds without a signal that came before this chunk. They are NaN for the first chunk."""
        self.skipped: list[int] = []
        self.stale: list[int] = []
        self.skipped_stale = 0
        self._arrivals, self._newest_sample = chunk.arrivals, first_sample + len(chunk.samples) - 1
        if card:
            self._hop, self._samples_per_s = card.hop, card.rate_hz * source.speed
            self._allowed_s = max(BUDGET_MS - card.window_ms, card.hop_ms) / 1000
        return self._timer.update(chunk, source)

    def age_of(self, sample: int, now: float) -> WindowAge:
        behind = self._newest_sample - sample
        self.arrived, self.is_newest = self._arrivals.item(-1 - behind), behind < self._hop
        # A window from early in a burst has only just arrived, and is old all the same.
        self._behind_s = behind / self._samples_per_s
        is_stale = self._timer.is_stale(behind, self._behind_s, now)
        if not self.is_newest and now - self.arrived > self._allowed_s:
            self.skipped.append(sample)
            self.skipped_stale += is_stale
            return "skipped"
        if is_stale:
            self.stale.append(sample)
            return "stale"
        return "fresh"

    def is_late(self, done: float) -> bool:
        """Return whether the latest window, finished at this instant, has missed the budget."""
        return max(done - self.arrived, self._behind_s) > self._allowed_s
