"""The source that reads an LSL stream, and finds the stream again when it is lost.

liblsl's own recovery is off, because it would silently reconnect to a stream of another rate. Its stamp smoothing is
off too, because it hides dropouts.
"""

import logging
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import alongside
from myorelay.stream.channels import is_order_fixed
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import same_rate
from myorelay.stream.sources.base import Backlog, Chunk, SourceInfo
from myorelay.stream.sources.lsl.description import StreamChannels
from myorelay.stream.sources.lsl.discovery import DiscoveredStream, Selector, clock_offset_s, list_streams, load_pylsl
from myorelay.stream.timing.stamps import GapDetector, StampUnit

log = logging.getLogger(__name__)

_BUFFER_S = 30  # Beyond this liblsl drops samples, and the stamps then show a gap.
_CONNECT_S = 2.0
_IRREGULAR_HZ = 100.0  # sizes the buffers of an auxiliary stream that has no rate
# A sender that loses power never closes its socket, so after this silence the search for a successor begins.
_MAX_SILENCE_S = 2.0


@dataclass
class _Connection:
    stream: DiscoveredStream
    rate_hz: float
    inlet: Any
    info: SourceInfo
    channels: StreamChannels
    gap_detector: GapDetector
    unit: StampUnit


class Inlet:
    """Reads an LSL stream. It searches on a separate thread, so that `read` always returns in time.

    `rate_hz` is for a stream that declares no rate, and `expected_channels` is the number that the model takes. With
    `corrected`, chunks state the offset of the sender's clock, which makes connecting slower. A stream without
    `has_emg` gives only auxiliary channels, and needs no regular rate.
    """

    def __init__(
        self,
        selector: str,
        rate_hz: float | None,
        channels: str | None,
        *,
        expected_channels: int | None = None,
        corrected: bool = False,
        has_emg: bool = True,
    ) -> None:
        self._lsl = load_pylsl()
        self._selector = Selector(selector, has_rate=bool(rate_hz) or not has_emg)
        self._channels, self._rate_hz, self._expected_channels = channels, rate_hz, expected_channels
        self._corrected, self._has_emg = corrected, has_emg
        self.info = SourceInfo("lsl", self._selector.text)
        self.problem: str | None = f"waiting for lsl:{self._selector.text}"
        self._searcher = ThreadPoolExecutor(1, "myorelay-lsl")
        self._search: Future[_Connection | None] | None = None
        self._connection: _Connection | None = None
        self._previous: DiscoveredStream | None = None
        self._backlog = Backlog()
        self._after_gap = False
        self._last_pull_at = self._last_samples_at = time.perf_counter()

    def read(self, timeout_s: float) -> Chunk | None:
        if not self._backlog:
            if self._connection is None or self._search or time.perf_counter() - self._last_samples_at > _MAX_SILENCE_S:
                self._poll_search()
            if self._connection is None:
                time.sleep(timeout_s)
                return None
            try:
                self._pull(self._connection, timeout_s)
            except self._lsl.util.LostError:
                self._connection, self.problem = None, f"lost lsl:{self._selector.text}; waiting for it to return"
        return self._backlog.take()

    def close(self) -> None:
        self._searcher.shutdown()
        self._connection = self._search = None

    def _pull(self, connection: _Connection, timeout_s: float) -> None:
        rate_hz = connection.rate_hz
        max_samples = max(64, int(rate_hz / 8))
        samples, stamps = connection.inlet.pull_chunk(0.0, max_samples, as_numpy=True)
        were_waiting = len(stamps) > 0
        if not were_waiting:
            samples, stamps = connection.inlet.pull_chunk(timeout_s, max_samples, min_samples=1, as_numpy=True)
        parts = [(samples, stamps)]
        while len(parts[-1][1]) == max_samples and len(parts) < 8 * _BUFFER_S:
            parts.append(connection.inlet.pull_chunk(0.0, max_samples, as_numpy=True))
        now = time.perf_counter()
        previous_pull, self._last_pull_at = self._last_pull_at, now
        if not len(stamps):
            return
        self._last_samples_at = now
        if len(parts) > 1:
            samples, stamps = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        if connection.info.rate_hz and connection.unit.update(stamps):
            connection.gap_detector, self._after_gap = GapDetector(rate_hz), True
            self.info = replace(self.info, stamp_unit_s=connection.unit.seconds)
            log.warning(
                "%s should stamp its samples in seconds, but seems to use units of %g s.",
                connection.info.name,
                connection.unit.seconds,
            )
        offset_s = clock_offset_s(connection.inlet, 0.0) if self._corrected else 0.0
        channels = connection.channels
        # After a pause, each kind of array operation is slow the first time, so the usual stream is spared two.
        picked = samples if channels.is_whole(samples.shape[1]) else samples[:, channels.signal + channels.others]
        stamps_s = stamps if connection.unit.seconds == 1 else stamps * connection.unit.seconds
        segments = connection.gap_detector.split(picked.astype(np.float64), stamps_s)
        behind = sum(len(segment.samples) for segment in segments)
        for segment_samples, segment_stamps, after_gap, repeated in segments:
            arrivals: Floats = np.array([now] * len(segment_samples))
            if were_waiting:  # They arrived while the engine was busy, presumably at their usual pace.
                arrivals = np.maximum(previous_pull, now - (behind - 1 - np.arange(len(segment_samples))) / rate_hz)
            behind -= len(segment_samples)
            signal, others = segment_samples[:, : len(channels.signal)], segment_samples[:, len(channels.signal) :]
            self._backlog.add(
                Chunk(
                    signal,
                    arrivals,
                    after_gap or self._after_gap,
                    repeated,
                    segment_stamps,
                    clock_offset_s=offset_s,
                    auxiliary=alongside(channels.auxiliary, others),
                )
            )
            self._after_gap = False

    def _poll_search(self) -> None:
        """Start a search if none is under way, and take its result once it is done."""
        if self._search is None:
            self._search = self._searcher.submit(self._connect, self._connection is not None)
        if not self._search.done():
            return
        search, self._search = self._search, None
        try:
            connection = search.result()
        except MyorelayError as error:
            connection, self.problem = None, self.problem if self._connection else str(error)
        # If the present stream has sent samples in the meantime, it is kept.
        if connection and (self._connection is None or time.perf_counter() - self._last_samples_at > _MAX_SILENCE_S):
            self._after_gap = self._previous is not None
            self.info = replace(connection.info, sender=self.info.sender + self._is_another_sender(connection.stream))
            self._connection, self._previous, self.problem = connection, connection.stream, None
            self._last_pull_at = self._last_samples_at = time.perf_counter()
            log.info("Connected to %s.", connection.stream)

    def _is_another_sender(self, stream: DiscoveredStream) -> bool:
        """Return whether a stream has another sender than the last one.

        If the last outlet is still open, a second outlet is another sender, whatever its source id.
        """
        if (old := self._previous) is None:
            return True
        return stream.uid != old.uid and (self._connection is not None or not stream.is_restart_of(old))

    def _connect(self, still_open: bool) -> _Connection | None:
        if self._previous is None:
            stream = self._selector.choose(list_streams())
        elif successor := self._selector.find_successor(self._previous, 1.0, include_itself=not still_open):
            stream = successor
        else:
            return None
        stated_hz = stream.rate_hz or self._rate_hz or 0.0
        rate_hz = stated_hz or _IRREGULAR_HZ
        if self._rate_hz and not same_rate(rate_hz, self._rate_hz):
            log.warning("%s declares %g Hz, which is used in place of --rate %g.", stream.name, rate_hz, self._rate_hz)
        # For a stream that declares no rate, liblsl counts its buffer in hundreds of samples.
        buffer = _BUFFER_S if stream.rate_hz else math.ceil(_BUFFER_S * rate_hz / 100)
        inlet = self._lsl.StreamInlet(stream.handle, max_buflen=buffer, recover=False)
        try:
            description = inlet.info(_CONNECT_S)
            channels = StreamChannels.of(description, stated_hz, self._channels, self._expected_channels, self._has_emg)
            if self._corrected:
                clock_offset_s(inlet, _CONNECT_S)
            inlet.open_stream(_CONNECT_S)
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError):
            return None
        except MyorelayError:
            time.sleep(1)  # Otherwise the same stream would be found again at once.
            raise
        origin = description.desc().child_value("myorelay_origin")
        info = SourceInfo(
            "lsl",
            stream.name,
            stated_hz or None,
            channels.names,
            simulated=origin == "sim",
            replayed=origin == "file",
            auxiliary=(channels.auxiliary,) if channels.auxiliary else (),
            fixed_order=is_order_fixed(channels.names, self._channels),
        )
        return _Connection(stream, rate_hz, inlet, info, channels, GapDetector(rate_hz), StampUnit(rate_hz))
