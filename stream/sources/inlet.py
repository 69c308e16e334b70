"""An LSL inlet that finds its stream, and finds it again.

liblsl's own recovery is off, because it would reconnect in silence to a stream of another rate. So is its stamp
smoothing, which hides dropouts.
"""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.channels import MAX_CHANNELS, channel_names, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.sources.discovery import Found, Selector, find_successor, list_streams, load_pylsl
from myorelay.stream.sources.source import Backlog, Chunk, SourceInfo
from myorelay.stream.sources.timing import StampWatch

log = logging.getLogger(__name__)

_BUFFER_S = 30  # beyond this liblsl drops samples, which their stamps then show as a gap
_CONNECT_S = 2.0
_SUSPECT_S = 2.0  # a sender that loses power never closes its socket, so after this silence a successor is sought


@dataclass(frozen=True)
class _Link:
    stream: Found
    inlet: Any
    info: SourceInfo
    picks: list[int] | slice
    watch: StampWatch


class Inlet:
    """Searches on a thread of its own, so that `read` always returns in time."""

    def __init__(self, selector: str, channels: str | None = None) -> None:
        self._lsl = load_pylsl()
        self._selector, self._channels = Selector(selector), channels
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
        rate_hz = link.stream.rate_hz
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
        pieces = link.watch.sift(samples[:, link.picks].astype(np.float64), stamps)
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
            self._link, self._previous, self.info, self.problem = link, link.stream, link.info, None
            self._last_pull = self._last_samples = time.perf_counter()
            log.info("Connected to %s.", link.stream)

    def _connect(self, still_open: bool) -> _Link | None:
        if self._previous is None:
            stream = self._selector.choose(list_streams())
        elif successor := find_successor(self._previous, 1.0, include_itself=not still_open):
            stream = successor
        else:
            return None
        inlet = self._lsl.StreamInlet(stream.handle, max_buflen=_BUFFER_S, recover=False)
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
        info = SourceInfo(
            "lsl", stream.name, stream.rate_hz, names, simulated=origin == "sim", replayed=origin == "file"
        )
        return _Link(stream, inlet, info, picks, StampWatch(stream.rate_hz))


def _channel_names(described: Any) -> tuple[str, ...]:
    """Senders often describe fewer channels than they have, or none."""
    labels, channel = [], described.desc().child("channels").child("channel")
    for _ in range(described.channel_count()):
        labels.append(channel.child_value("label"))
        channel = channel.next_sibling()
    return channel_names(labels)
