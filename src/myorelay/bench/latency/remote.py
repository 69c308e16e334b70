"""Times a service that is already running, here or on another machine.

Any of its sessions may be driving a device. So samples go only to a session that the benchmark has made under a random
id, and deletes afterwards. Of any other session it only reads.
"""

import json
import logging
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError

from myorelay.bench.latency.clock import ClockOffset, on_our_clock
from myorelay.bench.latency.connection import RefusedRequest, Service
from myorelay.bench.latency.report import describe_run, run_name, short_names
from myorelay.bench.latency.settings import Settings, Sweep
from myorelay.bench.latency.signals import Signal, chunk_sizes, load_signal, stall_ms
from myorelay.bench.latency.sweep import filter_choices
from myorelay.bench.latency.timings import Receipts, Timings, pushed_timings, receive, receive_stretch
from myorelay.bench.pusher import play
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card, Filters, Levels
from myorelay.stream.messages import Message
from myorelay.stream.preprocessing.filter_design import choose_filters

log = logging.getLogger(__name__)

_DEFAULT = "default"
_NOT_FOUND, _FORBIDDEN, _FULL = 404, 403, 429


class CannotPush(MyorelayError):
    """The benchmark may not, or should not, have a session of its own. It can still listen."""


@dataclass(frozen=True)
class OwnSessionRun:
    """One of a service's models, in a session of the benchmark's own. The end-to-end delay needs only this clock."""

    name: str
    model: str
    service: Service
    signal: Signal
    settings: Settings
    chunk: int | None
    service_version: str | None

    @property
    def description(self) -> dict[str, Any]:
        return describe_run(self.name, self.model, "own_session", self.signal.card, self.chunk, self.settings) | {
            "simulated": self.signal.simulated,
            "service": {"myorelay": self.service_version, "tls": bool(self.service.tls)},
        }

    def time_round(self, index: int) -> Timings:
        card, stretch = self.signal.card, self.signal.stretch(index, self.settings.rounds)
        fields = {"model": self.model, "adapt": self.settings.adapt, "stall_ms": stall_ms(self.chunk, card)}
        with _own_session(self.service, **fields) as session:
            before = _clock_offset(self.service, session)
            # The socket closes first, which ends the pushing if the receiving fails or is interrupted.
            with ThreadPoolExecutor(1) as pusher, self.service.socket(f"{session}/samples") as client:
                pushing = pusher.submit(
                    play,
                    stretch.samples.astype("<f4"),
                    *(card.rate_hz, card.window, card.hop, self.chunk),
                    lambda samples, due: client.send(samples.tobytes()),
                )
                receipts = receive_stretch(client, stretch, card.rate_hz)
            arrivals, uncertainty_ms = on_our_clock(
                receipts.field("time"), before, _clock_offset(self.service, session)
            )
        timings = pushed_timings(stretch, pushing.result(), receipts, arrivals, "upload")
        return replace(timings, clock_uncertainty_ms=uncertainty_ms)


@dataclass(frozen=True)
class ListeningRun:
    """A session with a source of its own, timed from a sample's arrival in the service. That spans the two clocks."""

    service: Service
    hello: Message
    adapt: bool
    settings: Settings
    signal: None = None

    @property
    def description(self) -> dict[str, Any]:
        source, card = self.hello["source"], _card_of(self.hello["model"])
        return describe_run(self.service.session or _DEFAULT, None, "listening", card, None, self.settings) | {
            "source": source["kind"],  # Its name may be that of a machine or a person.
            "simulated": source["simulated"],
            "adapt": self.adapt,
            "service": {"myorelay": self.hello.get("myorelay"), "tls": bool(self.service.tls)},
        }

    def time_round(self, index: int) -> Timings:
        session = _route_of(self.service.session)
        skipped_before = _status_with_signal(self.service)["counts"]["skipped"]
        before = _clock_offset(self.service, session)
        with self.service.socket(f"{session}/predictions") as client:
            received = receive(client, self.settings.seconds / self.settings.rounds)
        skipped = self.service.request("GET", f"{session}/health")["counts"]["skipped"] - skipped_before
        hellos = [message for _, text in received if (message := json.loads(text))["type"] == "hello"]
        if any(_identity(hello["model"]) != _identity(self.hello["model"]) for hello in hellos):
            raise MyorelayError("The session's model changed while it was being timed.")
        if not (receipts := Receipts.of(received)).predictions:
            raise MyorelayError("The session made no prediction while it was being timed. Check its source.")
        arrivals, uncertainty_ms = on_our_clock(receipts.field("time"), before, _clock_offset(self.service, session))
        end_to_end = 1000 * (receipts.times - arrivals).clip(0)
        delays_ms = receipts.service_delays_ms(arrivals) | {"end_to_end": end_to_end}
        return Timings(delays_ms, receipts.predictions, end_to_end, skipped, uncertainty_ms)


def own_session_runs(service: Service, models: Sequence[str], sweep: Sweep, settings: Settings) -> list[OwnSessionRun]:
    """Return a run for each offered model and chunk size. With no models named, it is the default session's."""
    made: dict[str, OwnSessionRun] = {}
    for short, model in zip(short_names(models or [_DEFAULT]), models or [_DEFAULT], strict=True):
        with _own_session(service, model=model) as session:
            hello = _hello(service, session)
        card = _card_of(hello["model"])
        signal = load_signal(card, settings)
        for chunk in chunk_sizes(sweep.chunks_ms, card):
            name = run_name(short, card, chunk, 1, sweep)
            made[name] = OwnSessionRun(name, model, service, signal, settings, chunk, hello.get("myorelay"))
    return list(made.values())


def listening_run(service: Service, settings: Settings) -> ListeningRun:
    adaptation = _status_with_signal(service)["adaptation"]
    hello = _hello(service, _route_of(service.session))
    return ListeningRun(service, hello, bool(adaptation and not adaptation["frozen"]), settings)


@contextmanager
def _own_session(service: Service, **fields: object) -> Iterator[str]:
    """Create a session for pushed samples, yield its route, and delete it however the block ends."""
    _check_that_nothing_is_armed(service)
    route, may_exist = f"/sessions/bench-{secrets.token_hex(12)}", True
    try:
        try:
            service.request("PUT", route, {"source": "push", **fields})
        except RefusedRequest as refusal:
            may_exist = False
            raise CannotPush(str(refusal)) if refusal.status in (_FORBIDDEN, _FULL) else refusal from None
        yield route
    finally:
        try:
            if may_exist:
                service.request("DELETE", route)
        except MyorelayError as error:
            log.warning("%s may be left on the service, which ends it when it is idle. %s", route[1:], error)


def _check_that_nothing_is_armed(service: Service) -> None:
    """Raise CannotPush while a device may be moving, since a further session takes CPU from the others."""
    try:
        sessions = service.request("GET", "/room")["sessions"]
    except RefusedRequest as refusal:
        if refusal.status == _NOT_FOUND:  # An earlier release does not know of bridges.
            service.request("GET", "/offers")
            return
        raise CannotPush(str(refusal)) if refusal.status == _FORBIDDEN else refusal from None
    for session in sessions:
        if any((device["state"] or {}).get("armed") for device in session["devices"]):
            raise CannotPush(f"A bridge of the session {session['id']} is armed, and more work could delay it.")


def _status_with_signal(service: Service) -> Message:
    """Return the status of the session to listen to. One that waits for its first client must not be started."""
    status: Message = service.request("GET", f"{_route_of(service.session)}/health")
    if not (status["source"]["receiving"] and status["counts"]["predictions"]):
        raise MyorelayError(f"The session is making no predictions, so there is nothing to time: {status['reason']}.")
    return status


def _clock_offset(service: Service, session: str) -> ClockOffset:
    """Read the service's clock from the list of devices, which adds no work to a session, or else from the status."""
    with service.connection() as connection:
        route = f"{session}/devices"
        try:
            service.request_on(connection, "GET", route)
        except RefusedRequest:
            route = f"{session}/health"
        return ClockOffset.measure(lambda: service.request_on(connection, "GET", route)["time"])


def _hello(service: Service, session: str) -> Message:
    with service.socket(f"{session}/predictions") as client:
        messages = [json.loads(text) for _, text in receive(client, 10, lambda text: True)]
    if not (messages and messages[0].get("model")):
        reason = messages[0].get("reason", "it has no model") if messages else "it sent no hello"
        raise MyorelayError(f"The session cannot be timed: {reason.rstrip('.')}.")
    return dict(messages[0])


def _route_of(session: str | None) -> str:
    return f"/sessions/{quote(session, safe='')}" if session else ""


def _identity(model: Message | None) -> object:
    return model and [model[name] for name in ("family", "window", "hop", "provenance")]


def _card_of(summary: Message) -> Card:
    """Return a card with all that a `hello` tells of a model's signal and labels. It cannot be run.

    The model itself is not downloaded, since packing it would hold up the service's other sessions.
    """
    kept = "family", "rate_hz", "channels", "layout", "window", "hop", "provenance", "training"
    try:
        labels = [label for label in summary["labels"] if label not in summary.get("triggers", ())]
        has_gestures = any(label != summary["rest"] for label in labels)
        described = Filters.model_validate(summary["filters"] | {"sections": ()})
        designed = choose_filters([], summary["rate_hz"], filter_choices(described))
        labels, rest = (labels, summary["rest"]) if has_gestures else (["rest", "active"], "rest")
        return Card(
            **{name: summary[name] for name in kept if name in summary},
            filters=described.model_copy(update={"sections": designed.sections}),
            labels=tuple(labels),
            rest=rest,
            levels=Levels.unmeasured(len(labels), len(summary["channels"]), described.envelope),
            adapter="none",
        )
    except (KeyError, TypeError, ValidationError) as error:
        raise MyorelayError("The service describes its model in a way that this myorelay cannot read.") from error
