"""Finding LSL streams, and choosing one."""

import os
import re
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

from myorelay.stream.errors import MyorelayError, unknown_name

SEARCH_S = 1.2  # The newest outlet on a host responds at once, and the others after half a second.
_PROPERTIES = {"name": "name", "type": "type", "id": "source_id", "host": "hostname"}


def load_pylsl() -> Any:
    """Import and return pylsl, after checking that the config file in LSLAPICFG exists.

    If the file were missing, liblsl would only log that, and then search the whole network.
    """
    config = os.environ.get("LSLAPICFG")
    if config and not Path(config).is_file():
        raise MyorelayError(f"LSLAPICFG names {config}, which is not a file. Correct it or unset it.")
    try:
        import pylsl
    except RuntimeError as error:
        raise MyorelayError(
            "pylsl has no liblsl for this machine. Install it from conda-forge, and name it in PYLSL_LIB."
        ) from error
    return pylsl


@dataclass(frozen=True)
class DiscoveredStream:
    """A stream on the network. `handle` is pylsl's description, which an inlet needs."""

    name: str
    type: str
    source_id: str
    hostname: str
    channels: int
    rate_hz: float
    numeric: bool
    uid: str
    handle: Any

    @classmethod
    def of(cls, info: Any) -> Self:
        numeric = info.channel_format() != load_pylsl().cf_string
        names = info.name(), info.type(), info.source_id(), info.hostname()
        return cls(*names, info.channel_count(), info.nominal_srate(), numeric, info.uid(), info)

    def is_restart_of(self, old: "DiscoveredStream") -> bool:
        """Return whether both have the same source id, which in LSL identifies a device across processes."""
        return bool(self.source_id) and self.source_id == old.source_id

    def __str__(self) -> str:
        return (
            f"name={self.name},type={self.type},id={self.source_id},host={self.hostname} "
            f"({self.channels} channels, {self.rate_hz:g} Hz)"
        )


def list_streams(seconds: float = SEARCH_S) -> list[DiscoveredStream]:
    return sorted(map(DiscoveredStream.of, load_pylsl().resolve_streams(seconds)), key=str)


def _find_similar(
    old: DiscoveredStream, keys: list[str], seconds: float, include_itself: bool
) -> list[DiscoveredStream]:
    """Return the numeric streams that equal `old` in these properties, and that have a regular rate if it has."""
    terms = [f"{key}={_xpath_literal(getattr(old, key))}" for key in keys]
    if old.rate_hz > 0:
        terms.append("nominal_srate>0")
    terms.append("channel_format!='string'")
    if not include_itself:
        terms.append(f"uid!={_xpath_literal(old.uid)}")
    return [DiscoveredStream.of(info) for info in load_pylsl().resolve_bypred(" and ".join(terms), 1, seconds)]


def clock_offset_s(inlet: Any, timeout_s: float) -> float:
    """Return what must be added to the stamps of an inlet's samples to get instants of `time.perf_counter`.

    liblsl takes over half a second to measure the offset of the sender's clock, and then keeps it up to date. If the
    sender does not answer in time, its clock is taken to be this machine's.
    """
    lsl = load_pylsl()
    try:
        correction_s = float(inlet.time_correction(timeout_s))
    except lsl.util.TimeoutError:
        correction_s = 0.0
    return correction_s + _own_clock_offset_s()


@cache
def _own_clock_offset_s() -> float:
    """Return `time.perf_counter` less LSL's clock. A thread may be held up between the two, so this tries often."""
    local_clock = load_pylsl().local_clock
    return max(time.perf_counter() - float(local_clock()) for _ in range(10))


def _xpath_literal(text: str) -> str:
    """Quote text for XPath 1.0. It has no escapes, so text with an apostrophe must be put together from parts."""
    return "concat(''," + ',"\'",'.join(f"'{part}'" for part in text.split("'")) + ")"


class Selector:
    """Selects a stream by `NAME`, or by terms such as `type=EMG,host=lab-2` over name, type, id and host.

    Empty text means `type=EMG`. A stream that declares no rate is accepted only with `has_rate`, which means that the
    user has given one.
    """

    def __init__(self, text: str, *, has_rate: bool = False) -> None:
        self.text, self._has_rate = text or "type=EMG", has_rate
        self._terms = {"name": self.text}
        if re.match(r"[a-z]+=", self.text):
            self._terms = {}
            for term in re.split(r",(?=[a-z]+=)", self.text):
                key, _, value = term.partition("=")
                if key not in _PROPERTIES:
                    raise unknown_name("stream property", key, _PROPERTIES)
                self._terms[_PROPERTIES[key]] = value

    def choose(self, streams: list[DiscoveredStream]) -> DiscoveredStream:
        """Return the one stream of samples that matches, or raise MyorelayError. Marker streams are ignored."""
        matches = [stream for stream in streams if self.matches(stream)]
        signals = self._signals(matches)
        if len(signals) == 1:
            return signals[0]
        if signals:
            listed = "; ".join(map(str, signals))
            raise MyorelayError(f"{len(signals)} streams match lsl:{self.text}. Add a type, id or host from: {listed}.")
        if any(stream.numeric for stream in matches):
            raise MyorelayError(f"lsl:{self.text} declares no regular rate. If it is EMG, give its rate with --rate.")
        if matches:
            raise MyorelayError(f"lsl:{self.text} has markers, so it cannot be EMG.")
        others = ", ".join(sorted({stream.name for stream in self._signals(streams)}))
        raise MyorelayError(f"waiting for lsl:{self.text}" + (f" (on the network: {others})" if others else ""))

    def find_successor(self, old: DiscoveredStream, seconds: float, *, include_itself: bool) -> DiscoveredStream | None:
        """Return an outlet with the same name, type and host as `old`, or None.

        A source id need not survive a restart, so another id is accepted, unless the user selected the stream by id.
        """
        keys = ["name", "type", "hostname", *({"source_id"} & self._terms.keys())]
        found = self._signals(_find_similar(old, keys, seconds, include_itself))
        return max(found, key=lambda stream: (stream.uid == old.uid, stream.is_restart_of(old)), default=None)

    def matches(self, stream: DiscoveredStream) -> bool:
        return all(
            stream.type.casefold() == value.casefold() if key == "type" else getattr(stream, key) == value
            for key, value in self._terms.items()
        )

    def _signals(self, streams: list[DiscoveredStream]) -> list[DiscoveredStream]:
        """Return the streams that could be EMG. A regular rate is preferred, so numeric markers never displace it."""
        numeric = [stream for stream in streams if stream.numeric]
        return [stream for stream in numeric if stream.rate_hz > 0] or (numeric if self._has_rate else [])
