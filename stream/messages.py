"""The messages of /v1/predictions, which `predict` prints too. docs/wire.md is their reference."""

import uuid
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any, TypeAlias

from pydantic_core import to_json

from myorelay.stream.decoding.gestures import State
from myorelay.stream.pipeline import Prediction
from myorelay.stream.timing.budget import BUDGET_MS

Message: TypeAlias = dict[str, Any]

STALE = "the samples are too old to command anything"

_VERSION = version("myorelay")  # it reads the disk, which a hello on the event loop must not


@dataclass(frozen=True)
class Epoch:
    """A stretch of a session with one model and one sender. In the next, the gestures may be someone else's."""

    cause: str
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


def encode(message: Message) -> str:
    """Strict JSON, in a fifth of the standard library's time."""
    return to_json(message, inf_nan_mode="null").decode()


def hello(model: Message | None, source: Message, time: float, wake: str | None) -> Message:
    return {
        "type": "hello",
        "protocol": 1,
        "myorelay": _VERSION,
        "time": time,
        "budget_ms": BUDGET_MS,
        "model": model,
        "source": source,
        "wake": wake,
    }


class MessageBuilder:
    """Numbers the predictions, and adds an event for each change in what a device should do."""

    def __init__(self, reason: str) -> None:
        self.state: State = "no_signal"
        self.reason: str | None = reason
        self.gesture: str | None = None
        self.faults: dict[str, str] = {}
        self.predictions = 0
        self._awake: bool | None = None
        self._sample: int | None = None
        self._told: tuple[object, ...] = ()

    def tell(
        self, prediction: Prediction, time: float, latency_ms: dict[str, float], *, stale: bool = False
    ) -> list[Message]:
        """The prediction first, then its events. A `stale` window keeps its label, but commands nothing."""
        if stale:
            prediction = replace(prediction, state="no_signal", gesture=None, strength=0.0, withheld=None)
        message = {
            "type": "prediction",
            "seq": self.predictions,
            "sample": prediction.sample,
            "time": _rounded(time, 1e6),
            "label": prediction.label,
            "confidence": _rounded(prediction.confidence),
            "scores": {label: _rounded(score) for label, score in prediction.scores.items()},
            "state": prediction.state,
            "gesture": prediction.gesture,
            "strength": _rounded(prediction.strength),
            "faults": prediction.faults,
            "awake": prediction.awake,
            "withheld": prediction.withheld,
            "latency_ms": latency_ms,
        }
        self.predictions += 1
        self._sample, self.state, self.faults = prediction.sample, prediction.state, prediction.faults
        self.reason = STALE if stale else _fault_reason(self.faults) if self.state == "no_signal" else None
        messages = [message, *self._command(prediction.gesture, time)]
        if self._awake not in (None, prediction.awake):
            messages.append(self._event("wake" if prediction.awake else "sleep", None, time))
        self._awake = prediction.awake
        return messages

    def lose(self, reason: str, time: float) -> list[Message]:
        """There are no windows to tell of."""
        self.state, self.reason = "no_signal", reason
        return self._command(None, time)

    @property
    def has_news(self) -> bool:
        """Whether anything has changed since the last status."""
        return self._told != (self.state, self.reason, self.faults)

    def status(self, time: float) -> Message:
        self._told = (self.state, self.reason, self.faults)
        return {
            "type": "status",
            "time": _rounded(time, 1e6),
            "state": self.state,
            "reason": self.reason,
            "faults": self.faults,
        }

    def _command(self, gesture: str | None, time: float) -> list[Message]:
        if gesture == self.gesture:
            return []
        changes = ("end", self.gesture), ("start", gesture)
        self.gesture = gesture
        return [self._event(event, name, time) for event, name in changes if name is not None]

    def _event(self, event: str, gesture: str | None, time: float) -> Message:
        return {
            "type": "event",
            "event": event,
            "gesture": gesture,
            "sample": self._sample,
            "time": _rounded(time, 1e6),
        }


def _rounded(value: float, steps: float = 1e4) -> float:
    """Several times faster than `round` with digits, which goes by way of decimal text."""
    return round(value * steps) / steps


def _fault_reason(faults: dict[str, str]) -> str:
    if not faults:
        return "the model's output is not finite"
    if "repeating" in faults.values():
        return "the same samples are repeating, as they do when a driver has hung"
    if set(faults.values()) == {"noise"}:
        return "the signal is noise rather than EMG; check the leads"
    if {"loud", "faint"} & set(faults.values()):
        return f"the signal's scale is far {'above' if 'loud' in faults.values() else 'below'} the calibration's"
    return f"too few sound channels: {len(faults)} are faulty ({', '.join(sorted(set(faults.values())))})"
