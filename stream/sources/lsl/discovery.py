"""Finding LSL streams, and choosing one."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from myorelay.stream.errors import MyorelayError, unknown_name

SEARCH_S = 1.2  # the newest outlet on a host answers at once, the others after half a second
_KEYS = {"name": "name", "type": "type", "id": "source_id", "host": "hostname"}


def load_pylsl() -> Any:
    """With a missing config file, liblsl would only log that, and then search the whole network."""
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
class Found:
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

    def is_restart_of(self, old: "Found") -> bool:
        """In LSL, a source id stands for one device, whichever process sends its samples."""
        return bool(self.source_id) and self.source_id == old.source_id

    def __str__(self) -> str:
        return (
            f"name={self.name},type={self.type},id={self.source_id},host={self.hostname} "
            f"({self.channels} channels, {self.rate_hz:g} Hz)"
        )


def list_streams(seconds: float = SEARCH_S) -> list[Found]:
    return sorted(map(Found.of, load_pylsl().resolve_streams(seconds)), key=str)


def _find_alike(old: Found, keys: list[str], seconds: float, include_itself: bool) -> list[Found]:
    terms = [f"{key}={_literal(getattr(old, key))}" for key in keys] + ["nominal_srate>0"] * (old.rate_hz > 0)
    terms += ["channel_format!='string'"] + [f"uid!={_literal(old.uid)}"] * (not include_itself)
    return [Found.of(each) for each in load_pylsl().resolve_bypred(" and ".join(terms), 1, seconds)]


def _literal(text: str) -> str:
    """XPath 1.0 has no escapes, so a string with an apostrophe must be put together from parts."""
    return "concat(''," + ',"\'",'.join(f"'{part}'" for part in text.split("'")) + ")"


class Selector:
    """`NAME`, or terms such as `type=EMG,host=lab-2` over name, type, id and host. Empty means `type=EMG`.

    A stream that declares no rate is taken only if `has_rate`, which says that the user has given one.
    """

    def __init__(self, text: str, *, has_rate: bool = False) -> None:
        self.text, self._has_rate = text or "type=EMG", has_rate
        self._terms = {"name": self.text}
        if re.match(r"[a-z]+=", self.text):
            self._terms = {}
            for term in re.split(r",(?=[a-z]+=)", self.text):
                key, _, value = term.partition("=")
                if key not in _KEYS:
                    raise unknown_name("stream property", key, _KEYS)
                self._terms[_KEYS[key]] = value

    def choose(self, streams: list[Found]) -> Found:
        """The one stream of samples that matches. A marker stream that matches too is passed over."""
        matches = [stream for stream in streams if self._matches(stream)]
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

    def find_successor(self, old: Found, seconds: float, *, include_itself: bool) -> Found | None:
        """Look for an outlet of the same name and type on the same host.

        A source id need not survive a restart, so another is accepted, unless the user has asked for that id.
        """
        keys = ["name", "type", "hostname", *({"source_id"} & self._terms.keys())]
        found = self._signals(_find_alike(old, keys, seconds, include_itself))
        return max(found, key=lambda each: (each.uid == old.uid, each.is_restart_of(old)), default=None)

    def _signals(self, streams: list[Found]) -> list[Found]:
        """Streams with a regular rate come first, so that numeric markers are never taken in their place."""
        numeric = [stream for stream in streams if stream.numeric]
        return [stream for stream in numeric if stream.rate_hz > 0] or (numeric if self._has_rate else [])

    def _matches(self, stream: Found) -> bool:
        return all(
            stream.type.casefold() == value.casefold() if key == "type" else getattr(stream, key) == value
            for key, value in self._terms.items()
        )
