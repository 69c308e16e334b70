"""Building the messages of /v1/predictions, which `predict` prints too. docs/wire.md is their reference."""

import uuid
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, TypeAlias

import orjson

from myorelay.stream.decoding.base import State
from myorelay.stream.pipeline import Prediction
from myorelay.stream.session import Session
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.timing.budget import BUDGET_MS

Message: TypeAlias = dict[str, Any]

STALE = "the samples are too old to command anything"

_MAX_AUXILIARY_VALUES = 20_000  # in one message, which stays under the 1 MiB that clients often allow
_VERSION = version("myorelay")  # This reads the disk, which a hello on the event loop must not do.


@dataclass(frozen=True)
class Epoch:
    """A stretch of a session with one model and one sender. In the next, the gestures may be someone else's."""

    cause: str
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


def encode(message: Message) -> str:
    """Return a message as strict JSON, in which a NaN is null."""
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def hello_message(session: Session, time: float, wake: str | None) -> Message:
    pipeline = session.pipeline
    return {
        "type": "hello",
        "protocol": 1,
        "myorelay": _VERSION,
        "time": time,
        "budget_ms": BUDGET_MS,
        "model": pipeline.model.card.summary() if pipeline else None,
        "source": session.source.summary(),
        "wake": wake,
        "axes": [*(pipeline.model.card.axes if pipeline else ()), *session.tilt.names],
    }


def auxiliary_messages(chunk: Chunk, source: SourceInfo) -> list[Message]:
    """Return a message for each group of a chunk's auxiliary channels. Of a long backlog, it has the newest rows."""
    newest, samples_per_s = len(chunk.samples) - 1, (source.rate_hz or 1) * source.speed
    return [
        {
            "type": "auxiliary",
            "channels": [channel.name for channel in channels],
            "time": round(float(chunk.arrivals[-1] + (positions[-1] - newest) / samples_per_s), 6),
            "samples": samples[-(_MAX_AUXILIARY_VALUES // len(channels)) :].tolist(),
        }
        for channels, samples, positions in chunk.auxiliary
        if len(samples)
    ]


class MessageBuilder:
    """Numbers a session's predictions, and adds an event for each change in what a device should do.

    `reason` says why there is no signal, and is None while there is one.
    """

    def __init__(self, reason: str) -> None:
        self.state: State = "no_signal"
        self.reason: str | None = reason
        self.predictions = 0
        self.gesture: str | None = None
        self.faults: dict[str, str] = {}
        self._awake: bool | None = None
        self._sample: int | None = None
        self._sent_status: tuple[object, ...] = ()

    def prediction(
        self, prediction: Prediction, time: float, latency_ms: dict[str, float], *, stale: bool = False
    ) -> list[Message]:
        """Return a prediction's message, and then its events. A stale window keeps its label, but commands nothing."""
        if stale:
            prediction = prediction.without_command()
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
            "values": {name: _significant(value) for name, value in prediction.values.items()},
            "faults": prediction.faults,
            "awake": prediction.awake,
            "withheld": prediction.withheld,
            "latency_ms": latency_ms,
        }
        self.predictions += 1
        self._sample, self.state, self.faults = prediction.sample, prediction.state, prediction.faults
        self.reason = STALE if stale else _fault_reason(self.faults) if self.state == "no_signal" else None
        messages = [message, *self._gesture_events(prediction.gesture, time)]
        if prediction.trigger is not None:
            messages.append(self._event("trigger", prediction.trigger, time))
        if self._awake not in (None, prediction.awake):
            messages.append(self._event("wake" if prediction.awake else "sleep", None, time))
        self._awake = prediction.awake
        return messages

    def signal_lost(self, reason: str, time: float) -> list[Message]:
        """Return the event that ends the present gesture, if there is one."""
        self.state, self.reason = "no_signal", reason
        return self._gesture_events(None, time)

    def status(self, time: float) -> Message:
        return {
            "type": "status",
            "time": _rounded(time, 1e6),
            "state": self.state,
            "reason": self.reason,
            "faults": self.faults,
        }

    @property
    def status_changed(self) -> bool:
        """Whether the state, the reason or the faults have changed since `mark_status_sent`."""
        return self._sent_status != (self.state, self.reason, self.faults)

    def mark_status_sent(self) -> None:
        self._sent_status = (self.state, self.reason, self.faults)

    def _gesture_events(self, gesture: str | None, time: float) -> list[Message]:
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
    """Round to a multiple of 1 / `steps`. This is several times quicker than `round` with digits."""
    return round(value * steps) / steps


def _significant(value: float) -> float:
    """Round to five significant digits, since a target's unit may make all of its values tiny."""
    return float(f"{value:.5g}") if value else 0.0


def _fault_reason(faults: dict[str, str]) -> str:
    kinds = set(faults.values())
    if not kinds:
        return "the model's output is not finite"
    if "repeating" in kinds:
        return "the same samples are repeating, as they do when a driver has hung"
    if kinds == {"noise"}:
        return "the signal is noise rather than EMG; check the leads"
    if kinds & {"loud", "faint"}:
        return f"the signal's scale is far {'above' if 'loud' in kinds else 'below'} the calibration's"
    return f"too few sound channels: {len(faults)} are faulty ({', '.join(sorted(kinds))})"
