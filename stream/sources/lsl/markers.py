"""Listening to LSL marker streams, for a recording."""

import logging
import threading
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

from myorelay.stream.errors import MyorelayError
from myorelay.stream.markers import Marker
from myorelay.stream.sources.lsl.discovery import DiscoveredStream, Selector, clock_offset_s, load_pylsl

log = logging.getLogger(__name__)

_POLL_S = 0.05
_CONNECT_S = 2.0
_MAX_STREAMS = 16
_MAX_TEXT_LENGTH = 10_000


class MarkerListener:
    """Passes on the markers of every stream that one of `specs` matches, also if it appears or returns later.

    A marker stream has text, or numbers at no regular rate. Only its first channel is read.
    """

    def __init__(self, specs: Sequence[str], on_marker: Callable[[Marker], None]) -> None:
        if wrong := [spec for spec in specs if not spec.startswith("lsl:") or spec == "lsl:"]:
            raise MyorelayError(f"--markers names LSL streams, as in lsl:NAME or lsl:type=Markers, not {wrong[0]!r}.")
        self._selectors = [Selector(spec.removeprefix("lsl:")) for spec in specs]
        self._lsl, self._on_marker = load_pylsl(), on_marker
        self._unmatched = set(self._selectors)
        self._readers: dict[str, threading.Thread] = {}  # by the outlet's uid
        self._closing = threading.Event()
        self._searcher = threading.Thread(target=self._search, name="myorelay-markers", daemon=True)
        self._searcher.start()

    def close(self) -> None:
        self._closing.set()
        self._searcher.join()
        for reader in self._readers.values():
            reader.join()
        for selector in self._unmatched:
            log.warning("No marker stream matched lsl:%s, so the recording has none of its markers.", selector.text)

    def _search(self) -> None:
        resolver = self._lsl.ContinuousResolver()
        while not self._closing.wait(4 * _POLL_S):
            self._readers = {uid: reader for uid, reader in self._readers.items() if reader.is_alive()}
            for stream in map(DiscoveredStream.of, resolver.results()):
                matching = {selector for selector in self._selectors if selector.matches(stream)}
                is_new = stream.uid not in self._readers and len(self._readers) < _MAX_STREAMS
                if matching and is_new and not (stream.numeric and stream.rate_hz):
                    self._unmatched -= matching
                    reader = threading.Thread(target=self._read, args=(stream,), name="myorelay-markers", daemon=True)
                    self._readers[stream.uid] = reader
                    reader.start()

    def _read(self, stream: DiscoveredStream) -> None:
        inlet, is_open = self._lsl.StreamInlet(stream.handle, recover=False), False
        try:
            inlet.open_stream(_CONNECT_S)
            clock_offset_s(inlet, _CONNECT_S)
            is_open = True
            log.info("Recording the markers of %s.", stream)
            while not self._closing.is_set():
                self._pull(inlet, stream)
            for _ in range(inlet.samples_available()):
                self._pull(inlet, stream)
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError):
            if is_open:
                log.warning("Lost the markers of %s; waiting for them to return.", stream.name)

    def _pull(self, inlet: Any, stream: DiscoveredStream) -> None:
        try:
            values, stamp = inlet.pull_sample(_POLL_S)
        except UnicodeDecodeError:
            log.warning("A marker of %s is not UTF-8, and is left out.", stream.name)
            return
        if values:
            text = f"{values[0]:.15g}" if stream.numeric else values[0][:_MAX_TEXT_LENGTH]
            self._on_marker(Marker(stream.name, text, stamp + clock_offset_s(inlet, 0.0), perf_counter()))
