"""The bridge's safety rules. They read no clock, socket or keyboard."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from myorelay.clients.bridges.axes import AxisMapping
from myorelay.clients.bridges.devices.base import HOLD, STOP, Device, Drone, Order
from myorelay.clients.bridges.mapping import mapping_fault, mapping_warnings
from myorelay.clients.bridges.outputs import ServiceOutputs
from myorelay.clients.bridges.steering import Steering
from myorelay.clients.bridges.values import ValuePublisher
from myorelay.clients.follower import CERTAIN_STATES, ClientError, Command, TriggerReport

log = logging.getLogger(__name__)

_SEND_EVERY_S = 0.045  # with the loop's own step, 20 times a second
_DEED_HOLD_S = 0.6  # how long a gesture must be held to take off or land
# The time between the two triggers of a take-off. Any sooner, the second could be the same movement seen again.
_PAIR_MIN_S, _PAIR_MAX_S = 0.3, 2.0
_REFUSAL_SHOWN_S = 3.0  # A take-off or a click is refused in an instant, and the reason is reported for this long.


class Pilot:
    """Turns the service's commands into orders for a device.

    `mapping` has the action of each gesture and trigger, and `axes` the direction of each axis. With neither, each
    gesture and trigger is passed on under its own name. Until the pilot is first armed, it gives no order at all, so it
    cannot fight another controller. From then on the device always has a fresh order.
    """

    def __init__(
        self,
        device: Device,
        mapping: Mapping[str, str],
        max_speed: float,
        hello: Mapping[str, Any],
        axes: Mapping[str, AxisMapping] | None = None,
    ) -> None:
        if not 0 < max_speed <= 1:
            raise ClientError(f"The speed limit is a share of full speed, above 0 and at most 1, not {max_speed:g}.")
        self._device, self._given_mapping, self._axes = device, mapping, axes or {}
        self._steering = Steering(device, self._axes, max_speed)
        self._publisher = ValuePublisher(device, [axis.direction for axis in self._axes.values()])
        self._read_hello(hello)
        if self._fault:
            raise ClientError(self._fault)
        self._publisher.declare(self._outputs)
        self._armed_at = math.inf
        self._first_of_pair: TriggerReport | None = None
        self.armed = self._in_charge = self._landing = self._is_artificial = False
        self._order, self._sent_at = Order(), -math.inf
        self._requested: str | None = None  # the action of the gesture that is being held
        self._requested_at = 0.0
        self._done: str | None = None  # the deed that this hold has already given
        self._why_disarmed: str | None = None
        self._held_back: str | None = None  # why the newest order is not what the wearer asks for
        self._refusal, self._refused_at = "", -math.inf

    def report(self, now: float) -> dict[str, Any]:
        """Return the state of the bridge and of its device, as the dashboard shows it."""
        refusal = self._refusal if now - self._refused_at < _REFUSAL_SHOWN_S else None
        return self._device.status(now)._asdict() | {
            "armed": self.armed,
            "flies": bool(self._device.deeds),
            "order": self._order.action if self._in_charge else None,
            "speed": round(self._order.speed, 2),
            "held_back": self._fault or refusal or (self._held_back if self.armed else self._why_disarmed),
        }

    @property
    def is_awaiting_ack(self) -> bool:
        """Return whether a landing or a cut of the motors still awaits its acknowledgement."""
        return isinstance(self._device, Drone) and self._device.repeater.deed is not None

    def give_up(self) -> None:
        """Stop repeating an order that was never acknowledged, and log an error."""
        if isinstance(self._device, Drone):
            self._device.repeater.give_up()

    def arm(self) -> None:
        if self._fault:
            log.warning("Cannot arm. %s", self._fault)
        elif self._landing or not self.armed:
            self.give_up()
            self.armed = self._in_charge = True
            self._requested, self._landing, self._refused_at = None, False, -math.inf
            self._steering.reset()
            self._armed_at, self._first_of_pair = math.inf, None  # The next step gives the time.
            log.info("Armed: gestures now reach the device.")

    def stop(self, reason: str) -> None:
        """Disarm, so that the device holds until the operator arms the bridge again."""
        if self.armed:
            log.warning("Disarmed: %s.", reason)
            self._why_disarmed = reason
        self.armed = False

    def take_over(self, reason: str) -> None:
        """Send holds from now on without being armed, since an earlier bridge may have left its order in force."""
        self._in_charge, self._why_disarmed = True, reason

    def do(self, deed: str, now: float) -> None:
        """Send `takeoff`, `land` or `kill`. The operator may land and cut the motors even while disarmed."""
        self._first_of_pair = None
        if not self._device.deeds:
            log.warning("This device does not fly.")
        elif deed == "takeoff" and not self.armed:
            log.warning("Arm the bridge before taking off.")
        elif deed == "takeoff" and (veto_reason := self._device.veto_reason(deed, now)):
            self._refuse(deed, veto_reason, now)
        else:
            log.info("Sending %s.", deed)
            self._device.do(deed, now)
            self._landing = deed == "land"
            self._steering.reset()
            if deed == "kill":
                self.stop("the motors were cut")

    def check_hello(self, hello: Mapping[str, Any]) -> None:
        """Disarm if the epoch or the model has changed: the gestures may be someone else's, or mean something else."""
        if _identity(hello) == self._identity:
            return
        self._read_hello(hello)
        self._publisher.declare(self._outputs)
        epoch = hello.get("epoch")
        cause = epoch.get("cause") if isinstance(epoch, dict) else None
        self.stop(self._fault.removesuffix(".") if self._fault else cause or "the service has another model")

    def check_source(self, source: Mapping[str, Any]) -> None:
        """Warn each time that the gestures begin to come from something other than a person."""
        is_artificial = bool(source.get("simulated") or source.get("replayed"))
        if is_artificial and not self._is_artificial:
            log.warning("The gestures come from a simulation or a replay, and no one can stop making them.")
        self._is_artificial = is_artificial

    def step(self, command: Command, now: float) -> None:
        """Read from the device, act on the command's triggers, and send its order if that is new or due again."""
        self._device.poll(now)
        if cause := self._device.handover:
            log.warning("Nothing more is sent until you arm the bridge: %s.", cause)
            self._device.handover, self.armed, self._in_charge, self._why_disarmed = None, False, False, cause
        if cause := self._device.failure:
            self._device.failure = None
            self.stop(cause)
        self._armed_at = min(self._armed_at, now)
        self._stop_if_asked(command)
        for report in command.reports:
            self._obey_trigger(report, command.state != "no_signal", now)
        order = self._choose_order(command, now)
        changed = (order.action, order.urgent) != (self._order.action, self._order.urgent)
        if not self._in_charge:
            return
        if is_due := changed or now - self._sent_at >= _SEND_EVERY_S:
            self._device.send(order, now)
            if changed and self.armed:
                log.info("%s%s", order.action, f" ({command.reason or command.state})" if order.urgent else "")
            self._order, self._sent_at = order, now
        self._publisher.publish(command, order, is_due, now)

    def _read_hello(self, hello: Mapping[str, Any]) -> None:
        self._identity, self._outputs = _identity(hello), ServiceOutputs.from_hello(hello)
        outputs = self._outputs
        self._mapping = outputs.with_pair_names(self._given_mapping)
        self._fault = mapping_fault(self._mapping, self._axes, self._device, outputs)
        if self._action_for(outputs.wake) == STOP:
            self._fault = (
                f"{outputs.wake!r} is the service's wake gesture, so it cannot also stop. Map another gesture to stop."
            )
        for warning in () if self._fault else mapping_warnings(self._mapping, self._axes, outputs):
            log.warning("%s", warning)

    def _action_for(self, name: object) -> str | None:
        """Return the action of a gesture, a pair or a trigger, or None if it is not mapped."""
        if not isinstance(name, str):
            return None
        return self._mapping.get(name) if self._mapping or self._axes else name

    def _actions_in(self, gesture: object) -> set[str | None]:
        """Return the action of a gesture or, for a pair, its own action and those of its two gestures."""
        parts = self._outputs.pairs.get(gesture, ()) if isinstance(gesture, str) else ()
        return {self._action_for(name) for name in (gesture, *parts)}

    def _stop_if_asked(self, command: Command) -> None:
        """Disarm on the stop gesture, even withheld or as half of a pair, and on the stop trigger, however late."""
        if STOP in self._actions_in(command.gesture) | self._actions_in(command.message.get("withheld")):
            self.stop("the stop gesture")
        for report in command.reports:
            if self._action_for(report.name) == STOP:
                self.stop("the stop trigger")
            elif report.name is None and STOP in map(self._action_for, self._outputs.triggers):
                self.stop("the service dropped some events, and one may have been the stop trigger")

    def _obey_trigger(self, report: TriggerReport, has_signal: bool, now: float) -> None:
        """Click, land, or take off on the second of a pair. Whatever else is reported between the two parts them."""
        first, self._first_of_pair = self._first_of_pair, None
        action = self._action_for(report.name) or HOLD
        if action == HOLD or not self.armed or report.time < self._armed_at:
            return
        if report.stale or not has_signal:
            self._refuse(action, "its trigger came late" if report.stale else "no signal", now)
        elif veto_reason := self._device.veto_reason(action, now):
            self._refuse(action, veto_reason, now)
        elif action not in self._device.deeds:
            log.info("%s (trigger)", action)
            self._device.click(action, now)
            self._sent_at = -math.inf  # so that the order in force follows at once
        elif action != "takeoff" or _is_pair(first, report):
            self.do(action, now)
        else:
            log.info("Make %r again within %g s to take off.", report.name, _PAIR_MAX_S)
            self._first_of_pair = report

    def _choose_order(self, command: Command, now: float) -> Order:
        gesture = None if command.gesture in self._outputs.triggers else command.gesture
        action = self._action_for(gesture)
        if action != self._requested:
            self._requested, self._requested_at = action, now
        is_certain = command.state in CERTAIN_STATES
        # Neither a dropout nor a passing pair within one long hold makes it two.
        if is_certain and self._done not in self._actions_in(gesture):
            self._done = None
        self._held_back = _doubt_in(command)
        if not (self.armed and is_certain):
            self._steering.pause()
            return Order(urgent=True)
        if action in self._device.deeds:
            self._do_if_held(action, now)
        elif HOLD not in self._actions_in(gesture) and command.message.get("awake", True):
            moves = self._moves_of(gesture, command)
            order = self._steering.order(moves, command.values, self._outputs, self._landing, now)
            is_unmapped = gesture and not (moves or self._axes)
            self._held_back = f"{gesture} is not mapped" if is_unmapped else self._steering.held_back
            return order
        self._steering.pause()
        return Order()

    def _refuse(self, action: str, reason: str, now: float) -> None:
        log.warning("Holding back %s: %s.", action, reason)
        self._refusal, self._refused_at = reason, now

    def _do_if_held(self, deed: str, now: float) -> None:
        if deed == self._done or now - self._requested_at < _DEED_HOLD_S:
            return
        self._done = deed
        if veto_reason := self._device.veto_reason(deed, now):
            self._refuse(deed, veto_reason, now)
        else:
            self.do(deed, now)

    def _moves_of(self, gesture: str | None, command: Command) -> list[tuple[str, float]]:
        """Return each move that a gesture asks for, with its strength.

        A pair that is not mapped itself gives the move of each of its gestures, at the strength of that one's axis.
        """
        if action := self._action_for(gesture):
            return [(action, command.strength)]
        return [
            (action, abs(command.values.get(self._outputs.axis_of[part], 0.0)))
            for part in self._outputs.pairs.get(gesture or "", ())
            if (action := self._action_for(part)) and action not in self._device.deeds
        ]


def _doubt_in(command: Command) -> str | None:
    """Return why the service commands nothing, if that is not simply because the arm is at rest."""
    if command.state == "unknown":
        return "the movement is no known gesture"
    if command.state not in CERTAIN_STATES:
        return command.reason or "there is no signal"
    return None if command.message.get("awake", True) else "the service is asleep until its wake gesture"


def _identity(hello: Mapping[str, Any]) -> tuple[object, ...]:
    return hello.get("epoch"), hello.get("model"), hello.get("axes")


def _is_pair(first: TriggerReport | None, second: TriggerReport) -> bool:
    """Return whether one trigger was made twice in quick succession, with the arm watched all the while."""
    if first is None or first.name != second.name or second.after_gap:
        return False
    return _PAIR_MIN_S <= second.time - first.time <= _PAIR_MAX_S
