"""A live source at the model's rate."""

import logging
from dataclasses import replace

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import same_rate
from myorelay.stream.preprocessing.resampling import MarkingResampler
from myorelay.stream.sources.base import Chunk, Source, SourceInfo

log = logging.getLogger(__name__)


class ResampledSource:
    """Follows a source that comes back at another rate. One that already has `rate_hz` passes untouched."""

    def __init__(self, source: Source, rate_hz: float, envelope: bool) -> None:
        self.source, self._rate_hz, self._envelope = source, rate_hz, envelope
        self._given: SourceInfo | None = None
        self._resampler: MarkingResampler | None = None
        self._gap = False
        self._follow()

    def read(self, timeout_s: float) -> Chunk | None:
        chunk = self.source.read(timeout_s)
        self._follow()
        if chunk is None or self._resampler is None:
            return chunk
        samples, rows, marks = self._resampler.process(chunk.samples, chunk.after_gap)
        after_gap = chunk.after_gap or self._gap
        self._gap = after_gap and not len(samples)
        stamps = None if chunk.stamps is None else chunk.stamps[rows]
        return Chunk(samples, chunk.arrivals[rows], after_gap, chunk.repeated, stamps, marks)

    def close(self) -> None:
        self.source.close()

    def _follow(self) -> None:
        self.problem = self.source.problem
        if (given := self.source.info) is self._given:
            return
        self.info, self._given, self._resampler = given, given, None
        if given.rate_hz and not same_rate(given.rate_hz, self._rate_hz):
            try:
                self._resampler = MarkingResampler(given.rate_hz, self._rate_hz, len(given.channels), self._envelope)
            except MyorelayError as error:
                log.warning("%s", error)
                return
            self.info = replace(given, rate_hz=self._rate_hz, resampled_from_hz=given.rate_hz)
            log.info(
                "Resampling %s from %g to %g Hz, which delays it by %.0f ms.",
                *(given.name, given.rate_hz, self._rate_hz, self._resampler.delay_ms),
            )
