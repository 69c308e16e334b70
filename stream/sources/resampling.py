"""Resampling a live source to the model's rate."""

import logging
from dataclasses import replace

from myorelay.stream.arrays import Ints
from myorelay.stream.auxiliary.channels import AuxiliaryRows, joined
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import same_rate
from myorelay.stream.preprocessing.resampling import MarkingResampler
from myorelay.stream.sources.base import Chunk, Source, SourceInfo

log = logging.getLogger(__name__)


class ResampledSource:
    """Resamples a source to `rate_hz`, even if it reconnects at another rate.

    A source that already has that rate passes through unchanged.
    """

    def __init__(self, source: Source, rate_hz: float, envelope: bool) -> None:
        self.source, self._rate_hz, self._envelope = source, rate_hz, envelope
        self.info = source.info
        self._source_info: SourceInfo | None = None
        self._resampler: MarkingResampler | None = None
        self._gap_pending = False
        self._auxiliary: list[AuxiliaryRows] = []
        self._match_source()

    def read(self, timeout_s: float) -> Chunk | None:
        chunk = self.source.read(timeout_s)
        self._match_source()
        if chunk is None or self._resampler is None:
            return chunk
        samples, rows, marks = self._resampler.process(chunk.samples, chunk.after_gap)
        after_gap = chunk.after_gap or self._gap_pending
        self._gap_pending = after_gap and not len(samples)
        stamps = None if chunk.stamps is None else chunk.stamps[rows]
        return chunk._replace(
            samples=samples,
            arrivals=chunk.arrivals[rows],
            after_gap=after_gap,
            stamps=stamps,
            marks=marks,
            auxiliary=self._place_auxiliary(chunk, rows),
        )

    def close(self) -> None:
        self.source.close()

    def _place_auxiliary(self, chunk: Chunk, rows: Ints) -> tuple[AuxiliaryRows, ...]:
        """Place a chunk's auxiliary rows among the new samples, which the filter delays. With none, the rows wait."""
        scale = self._rate_hz / (self.info.resampled_from_hz or self._rate_hz)
        offset = self.info.delay_s * self._rate_hz - scale * float(rows[0] if len(rows) else len(chunk.samples))
        self._auxiliary += [each.moved(offset, scale) for each in chunk.auxiliary]
        if not len(rows):
            return ()
        waiting, self._auxiliary = self._auxiliary, []
        return joined(waiting)

    def _match_source(self) -> None:
        self.problem = self.source.problem
        if (info := self.source.info) is self._source_info:
            return
        if self._source_info and replace(self._source_info, auxiliary=info.auxiliary) == info:
            self.info, self._source_info = replace(self.info, auxiliary=info.auxiliary), info
            return
        self.info, self._source_info, self._resampler = info, info, None
        if info.rate_hz and not same_rate(info.rate_hz, self._rate_hz):
            try:
                self._resampler = MarkingResampler(info.rate_hz, self._rate_hz, len(info.channels), self._envelope)
            except MyorelayError as error:
                log.warning("%s", error)
                return
            delay_s = self._resampler.delay_ms / 1000
            self.info = replace(info, rate_hz=self._rate_hz, resampled_from_hz=info.rate_hz, delay_s=delay_s)
            log.info(
                "Resampling %s from %g to %g Hz, which delays it by %.0f ms.",
                *(info.name, info.rate_hz, self._rate_hz, self._resampler.delay_ms),
            )
