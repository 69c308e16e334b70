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

    @property
    def is_signal(self) -> bool:
        return self.numeric and self.rate_hz > 0

    def __str__(self) -> str:
        return (
            f"name={self.name},type={self.type},id={self.source_id},host={self.hostname} "
            f"({self.channels} channels, {self.rate_hz:g} Hz)"
        )


def list_streams(seconds: float = SEARCH_S) -> list[Found]:
    return sorted(map(Found.of, load_pylsl().resolve_streams(seconds)), key=str)


def find_successor(old: Found, seconds: float, *, include_itself: bool) -> Found | None:
    """An outlet of the same name and type on the same host. A source id need not survive a restart."""
    same = " and ".join(f"{key}={_literal(getattr(old, key))}" for key in ("name", "type", "hostname"))
    other = "" if include_itself else f" and uid!={_literal(old.uid)}"
    found = load_pylsl().resolve_bypred(f"{same}{other} and nominal_srate>0 and channel_format!='string'", 1, seconds)
    return Found.of(found[0]) if found else None


def _literal(text: str) -> str:
    """XPath 1.0 has no escapes, so a string with an apostrophe must be put together from parts."""
    return "concat(''," + ',"\'",'.join(f"'{part}'" for part in text.split("'")) + ")"


class Selector:
    """`NAME`, or terms such as `type=EMG,host=lab-2` over name, type, id and host. Empty means `type=EMG`."""

    def __init__(self, text: str) -> None:
        self.text = text or "type=EMG"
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
        signals = [stream for stream in matches if stream.is_signal]
        if len(signals) == 1:
            return signals[0]
        if signals:
            listed = "; ".join(map(str, signals))
            raise MyorelayError(f"{len(signals)} streams match lsl:{self.text}. Add a type, id or host from: {listed}.")
        if matches:
            raise MyorelayError(f"lsl:{self.text} has markers or no regular rate, so it cannot be EMG.")
        others = ", ".join(sorted({stream.name for stream in streams if stream.is_signal}))
        raise MyorelayError(f"waiting for lsl:{self.text}" + (f" (on the network: {others})" if others else ""))

    def _matches(self, stream: Found) -> bool:
        return all(
            stream.type.casefold() == value.casefold() if key == "type" else getattr(stream, key) == value
            for key, value in self._terms.items()
        )
