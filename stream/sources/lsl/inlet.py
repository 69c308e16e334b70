"""An LSL inlet that finds its stream, and finds it again.

liblsl's own recovery is off, because it would reconnect in silence to a stream of another rate. So is its stamp
smoothing, which hides dropouts.
"""

import logging
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.channels import MAX_CHANNELS, channel_names, is_order_fixed, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import same_rate
from myorelay.stream.sources.base import Backlog, Chunk, SourceInfo
from myorelay.stream.sources.lsl.discovery import Found, Selector, list_streams, load_pylsl
from myorelay.stream.timing.stamps import GapDetector, StampUnit

log = logging.getLogger(__name__)

_BUFFER_S = 30  # beyond this liblsl drops samples, which their stamps then show as a gap
_CONNECT_S = 2.0
_SUSPECT_S = 2.0  # a sender that loses power never closes its socket, so after this silence a successor is sought


@dataclass
class _Link:
    stream: Found
    rate_hz: float
    inlet: Any
    info: SourceInfo
    picks: list[int] | slice
    watch: GapDetector
    unit: StampUnit


class Inlet:
    """Searches on a thread of its own, so that `read` always returns in time.

    `rate_hz` is for a stream that declares no rate.
    """

    def __init__(self, selector: str, rate_hz: float | None, channels: str | None) -> None:
        self._lsl = load_pylsl()
        self._selector, self._channels, self._rate_hz = Selector(selector, has_rate=bool(rate_hz)), channels, rate_hz
        self.info = SourceInfo("lsl", self._selector.text)
        self.problem: str | None = f"waiting for lsl:{self._selector.text}"
        self._searcher = ThreadPoolExecutor(1, "myorelay-lsl")
        self._search: Future[_Link | None] | None = None
        self._link: _Link | None = None
        self._previous: Found | None = None
        self._pieces = Backlog()
        self._gap = False
        self._last_pull = self._last_samples = time.perf_counter()

    def read(self, timeout_s: float) -> Chunk | None:
        if not self._pieces:
            if self._link is None or self._search or time.perf_counter() - self._last_samples > _SUSPECT_S:
                self._look()
            if self._link is None:
                time.sleep(timeout_s)
                return None
            try:
                self._pull(self._link, timeout_s)
            except self._lsl.util.LostError:
                self._link, self.problem = None, f"lost lsl:{self._selector.text}; waiting for it to return"
        return self._pieces.take()

    def close(self) -> None:
        self._searcher.shutdown()
        self._link = self._search = None

    def _pull(self, link: _Link, timeout_s: float) -> None:
        rate_hz = link.rate_hz
        most = max(64, int(rate_hz / 8))
        samples, stamps = link.inlet.pull_chunk(0.0, most, as_numpy=True)
        waiting = len(stamps) > 0
        if not waiting:
            samples, stamps = link.inlet.pull_chunk(timeout_s, most, min_samples=1, as_numpy=True)
        parts = [(samples, stamps)]
        while len(parts[-1][1]) == most and len(parts) < 8 * _BUFFER_S:
            parts.append(link.inlet.pull_chunk(0.0, most, as_numpy=True))
        now = time.perf_counter()
        before, self._last_pull = self._last_pull, now
        if not len(stamps):
            return
        self._last_samples = now
        if len(parts) > 1:
            samples, stamps = (np.concatenate(each) for each in zip(*parts, strict=True))
        if link.unit.update(stamps):
            link.watch, self._gap = GapDetector(rate_hz), True
            self.info = replace(self.info, stamp_unit_s=link.unit.seconds)
            log.warning(
                "%s should stamp its samples in seconds, but seems to use units of %g s.",
                link.info.name,
                link.unit.seconds,
            )
        pieces = link.watch.sift(samples[:, link.picks].astype(np.float64), stamps * link.unit.seconds)
        behind = sum(len(piece.samples) for piece in pieces)
        for piece, own_stamps, after_gap, repeated in pieces:
            arrivals: Floats = np.full(len(piece), now)
            if waiting:  # they came while the engine was busy, presumably at their usual pace
                arrivals = np.maximum(before, now - (behind - 1 - np.arange(len(piece))) / rate_hz)
            behind -= len(piece)
            self._pieces.add(Chunk(piece, arrivals, after_gap or self._gap, repeated, own_stamps))
            self._gap = False

    def _look(self) -> None:
        if self._search is None:
            self._search = self._searcher.submit(self._connect, self._link is not None)
        if not self._search.done():
            return
        search, self._search = self._search, None
        try:
            link = search.result()
        except MyorelayError as error:
            link, self.problem = None, self.problem if self._link else str(error)
        # A stream that has spoken up in the meantime keeps its place.
        if link and (self._link is None or time.perf_counter() - self._last_samples > _SUSPECT_S):
            self._gap = self._previous is not None
            self.info = replace(link.info, sender=self.info.sender + self._is_another_sender(link.stream))
            self._link, self._previous, self.problem = link, link.stream, None
            self._last_pull = self._last_samples = time.perf_counter()
            log.info("Connected to %s.", link.stream)

    def _is_another_sender(self, stream: Found) -> bool:
        """An outlet beside one that is still open is another's, whatever id it claims."""
        if (old := self._previous) is None:
            return True
        return stream.uid != old.uid and (self._link is not None or not stream.is_restart_of(old))

    def _connect(self, still_open: bool) -> _Link | None:
        if self._previous is None:
            stream = self._selector.choose(list_streams())
        elif successor := self._selector.find_successor(self._previous, 1.0, include_itself=not still_open):
            stream = successor
        else:
            return None
        rate_hz = stream.rate_hz or self._rate_hz or 0.0
        if self._rate_hz and not same_rate(rate_hz, self._rate_hz):
            log.warning("%s declares %g Hz, which is used in place of --rate %g.", stream.name, rate_hz, self._rate_hz)
        # For a stream that declares no rate, liblsl counts its buffer in hundreds of samples.
        buffer = _BUFFER_S if stream.rate_hz else math.ceil(_BUFFER_S * rate_hz / 100)
        inlet = self._lsl.StreamInlet(stream.handle, max_buflen=buffer, recover=False)
        try:
            described = inlet.info(_CONNECT_S)
            names = _channel_names(described)
            picks = pick_channels(self._channels, names) if self._channels else slice(None)
            names = tuple(np.array(names)[picks].tolist())
            if len(names) > MAX_CHANNELS:
                raise MyorelayError(f"{stream.name} has {len(names)} channels, and the limit is {MAX_CHANNELS}.")
            inlet.open_stream(_CONNECT_S)
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError):
            return None
        except MyorelayError:
            time.sleep(1)  # the same stream would be found again at once
            raise
        origin = described.desc().child_value("myorelay_origin")
        info = SourceInfo("lsl", stream.name, rate_hz, names, simulated=origin == "sim", replayed=origin == "file")
        info = replace(info, fixed_order=is_order_fixed(names, self._channels))
        return _Link(stream, rate_hz, inlet, info, picks, GapDetector(rate_hz), StampUnit(rate_hz))


def _channel_names(described: Any) -> tuple[str, ...]:
    """Senders often describe fewer channels than they have, or none."""
    labels, channel = [], described.desc().child("channels").child("channel")
    for _ in range(described.channel_count()):
        labels.append(channel.child_value("label"))
        channel = channel.next_sibling()
    return channel_names(labels)
