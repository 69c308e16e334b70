"""One round's timings: receiving the predictions, and working out each window's delays."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import ClientConnection

from myorelay.bench.latency.connection import Socket
from myorelay.bench.latency.signals import Signal, Stretch
from myorelay.bench.pusher import PushLog
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.messages import Message

PATIENCE_S = 20.0  # the longest wait for a prediction or an answer


@dataclass(frozen=True)
class Timings:
    """What one round measured.

    Attributes:
        delays_ms: Each stage's delay for each window.
        predictions: The predictions of the timed windows. Their `sample` is counted in the run's whole signal.
        delivery_ms: The end-to-end delay of each of those predictions.
        skipped: The number of timed windows that got no prediction.
        clock_uncertainty_ms: How far the service's clock may be from where it is taken to be.
    """

    delays_ms: dict[str, Floats]
    predictions: list[Message]
    delivery_ms: Floats
    skipped: int
    clock_uncertainty_ms: float = 0.0


class Run(Protocol):
    """One model with one choice of settings, which can be timed a round at a time."""

    @property
    def description(self) -> dict[str, Any]:
        """The fields of the report that are known before anything is timed."""

    @property
    def signal(self) -> Signal | None:
        """What is pushed, or None if the run only listens."""

    def time_round(self, index: int) -> Timings: ...


@dataclass(frozen=True)
class Receipts:
    """The predictions that a client got, and when it got each, in seconds on its monotonic clock."""

    predictions: list[Message]
    times: Floats

    @classmethod
    def of(cls, received: list[tuple[float, str | bytes]]) -> "Receipts":
        messages = [(at, message) for at, text in received if (message := json.loads(text))["type"] == "prediction"]
        return cls([message for _, message in messages], np.array([at for at, _ in messages]))

    def field(self, name: str) -> Floats:
        return np.array([message[name] for message in self.predictions])

    def from_sample(self, sample: int) -> "Receipts":
        first = int(np.searchsorted(self.field("sample"), sample))
        return Receipts(self.predictions[first:], self.times[first:])

    def of_windows(self, stretch: Stretch) -> Floats:
        """Return when each timed window was answered. One that was skipped is answered by the next that was not."""
        return self.times[np.searchsorted(self.field("sample"), stretch.ends)]

    def service_delays_ms(self, arrivals: Floats) -> dict[str, Floats]:
        """Return the stages from a sample's arrival in the service on. `arrivals` are on the client's clock."""
        inside = {
            stage: np.array([message["latency_ms"][stage] for message in self.predictions])
            for stage in ("queue", "filter", "model", "total")
        }
        websocket = np.maximum(1000 * (self.times - arrivals) - inside.pop("total"), 0)
        return inside | {"websocket": websocket}


def receive(
    client: ClientConnection | Socket, seconds: float, is_last: Callable[[str], bool] = lambda text: False
) -> list[tuple[float, str | bytes]]:
    """Return each message with the instant of its receipt. None is parsed yet, since that would delay the next."""
    received: list[tuple[float, str | bytes]] = []
    deadline = time.perf_counter() + seconds
    try:
        while (left_s := deadline - time.perf_counter()) > 0 and not (received and is_last(str(received[-1][1]))):
            text = client.recv(left_s)
            received.append((time.perf_counter(), text))
    except TimeoutError:
        pass
    except ConnectionClosed as closed:
        reason = f": {closed.rcvd.reason.rstrip('.')}" if closed.rcvd and closed.rcvd.reason else ""
        raise MyorelayError(f"The service closed the connection while it was being timed{reason}.") from closed
    return received


def receive_stretch(client: ClientConnection | Socket, stretch: Stretch, rate_hz: float) -> Receipts:
    """Return the predictions of a stretch's timed windows, once its last has come."""
    last = int(stretch.ends[-1])
    receipts = Receipts.of(receive(client, last / rate_hz + PATIENCE_S, lambda text: f'"sample":{last}' in text))
    if not receipts.predictions or receipts.predictions[-1]["sample"] < last:
        raise MyorelayError(f"The last window's prediction had not come {PATIENCE_S:g} s after its samples.")
    return receipts.from_sample(int(stretch.ends[0]))


def pushed_timings(stretch: Stretch, pushes: PushLog, receipts: Receipts, arrivals: Floats, transport: str) -> Timings:
    """Return the timings of a stretch that was pushed. `transport` names the stage that took it to the service."""
    answered, samples = receipts.of_windows(stretch), receipts.field("sample")
    delays_ms = {
        transport: 1000 * np.maximum(arrivals - pushes.pushed_at(samples), 0),
        **receipts.service_delays_ms(arrivals),
        "push_to_client": 1000 * (answered - pushes.pushed_at(stretch.ends)),
        "end_to_end": 1000 * (answered - pushes.due_at(stretch.ends)),
    }
    predictions = [message | {"sample": message["sample"] + stretch.first} for message in receipts.predictions]
    delivery_ms = 1000 * (receipts.times - pushes.due_at(samples))
    return Timings(delays_ms, predictions, delivery_ms, len(stretch.ends) - len(predictions))
