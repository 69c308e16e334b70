"""The bridge's safety rules. They read no clock, socket or keyboard."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from myorelay.clients.bridges.devices.base import HOLD, STOP, Device, Drone, Order
from myorelay.clients.bridges.mapping import mapping_fault, triggers_of
from myorelay.clients.follower import ClientError, Command, TriggerReport

log = logging.getLogger(__name__)

_SEND_EVERY_S = 0.045  # with the loop's own step, 20 times a second
_DEED_HOLD_S = 0.6  # how long a gesture must be held to take off or land
# The time between the two triggers of a take-off. Any sooner, the second could be the same movement seen again.
_PAIR_MIN_S, _PAIR_MAX_S = 0.3, 2.0


class Pilot:
    """Turns the service's commands into orders for a device.

    An empty `mapping` passes each gesture and trigger on under its own name. Until the pilot is first armed, it gives
    no order at all, so it cannot fight another controller. From then on the device always has a fresh order.
    """

    def __init__(self, device: Device, mapping: Mapping[str, str], max_speed: float, hello: Mapping[str, Any]) -> None:
        if not 0 < max_speed <= 1:
            raise ClientError(f"The speed limit is a share of full speed, above 0 and at most 1, not {max_speed:g}.")
        self._device, self._mapping, self._max_speed = device, mapping, max_speed
        self._fault = self._check_mapping(hello)
        if self._fault:
            raise ClientError(self._fault)
        self._epoch_and_model = hello.get("epoch"), hello.get("model")
        self._triggers, self._armed_at = triggers_of(hello), math.inf
        self._first_of_pair: TriggerReport | None = None
        self.armed = self._in_charge = self._landing = self._is_artificial = False
        self._order, self._sent_at = Order(), -math.inf
        self._requested, self._requested_at, self._done = HOLD, 0.0, HOLD
        self._last_veto_reason: str | None = None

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
            self._requested, self._landing = HOLD, False
            self._armed_at, self._first_of_pair = math.inf, None  # The next step gives the time.
            log.info("Armed: gestures now reach the device.")

    def stop(self, reason: str) -> None:
        """Disarm, so that the device holds until the operator arms the bridge again."""
        if self.armed:
            log.warning("Disarmed: %s.", reason)
        self.armed = False

    def do(self, deed: str, now: float) -> None:
        """Send `takeoff`, `land` or `kill`. The operator may land and cut the motors even while disarmed."""
        self._first_of_pair = None
        if not self._device.deeds:
            log.warning("This device does not fly.")
        elif deed == "takeoff" and not self.armed:
            log.warning("Arm the bridge before taking off.")
        elif deed == "takeoff" and (veto_reason := self._device.veto_reason(deed, now)):
            log.warning("Holding back takeoff: %s.", veto_reason)
        else:
            log.info("Sending %s.", deed)
            self._device.do(deed, now)
            self._landing = deed == "land"
            if deed == "kill":
                self.stop("the motors were cut")

    def check_hello(self, hello: Mapping[str, Any]) -> None:
        """Disarm if the epoch or the model has changed: the gestures may be someone else's, or mean something else."""
        epoch, model = hello.get("epoch"), hello.get("model")
        if (epoch, model) == self._epoch_and_model:
            return
        self._epoch_and_model, self._fault = (epoch, model), self._check_mapping(hello)
        self._triggers = triggers_of(hello)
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
            self._device.handover, self.armed, self._in_charge = None, False, False
        self._armed_at = min(self._armed_at, now)
        self._stop_if_asked(command)
        for report in command.reports:
            self._obey_trigger(report, command.state != "no_signal", now)
        order = self._choose_order(command, now)
        changed = (order.action, order.urgent) != (self._order.action, self._order.urgent)
        if self._in_charge and (changed or now - self._sent_at >= _SEND_EVERY_S):
            self._device.send(order, now)
            if changed and self.armed:
                log.info("%s%s", order.action, f" ({command.reason or command.state})" if order.urgent else "")
            self._order, self._sent_at = order, now

    def _check_mapping(self, hello: Mapping[str, Any]) -> str | None:
        """Return what is wrong with the mapping for this service, or None."""
        wake = hello.get("wake")
        if self._action_for(wake) == STOP:
            return f"{wake!r} is the service's wake gesture, so it cannot also stop. Map another gesture to stop."
        if isinstance(wake, str) and wake in self._mapping:
            log.warning("%r is the service's wake gesture, so it will never command %s.", wake, self._mapping[wake])
        for name in triggers_of(hello) if wake else ():
            if self._action_for(name) == STOP:
                log.warning("%r is a trigger, so it cannot stop while the service is asleep. A held gesture can.", name)
        return mapping_fault(self._mapping, self._device, hello)

    def _action_for(self, gesture: object) -> str:
        if not isinstance(gesture, str):
            return HOLD
        return self._mapping.get(gesture, HOLD) if self._mapping else gesture

    def _stop_if_asked(self, command: Command) -> None:
        """Disarm on the stop gesture, even if the wake lock withholds it, and on the stop trigger, however late."""
        if STOP in map(self._action_for, (command.gesture, command.message.get("withheld"))):
            self.stop("the stop gesture")
        for report in command.reports:
            if self._action_for(report.name) == STOP:
                self.stop("the stop trigger")
            elif report.name is None and STOP in map(self._action_for, self._triggers):
                self.stop("the service dropped some events, and one may have been the stop trigger")

    def _obey_trigger(self, report: TriggerReport, has_signal: bool, now: float) -> None:
        """Click, land, or take off on the second of a pair. Whatever else is reported between the two parts them."""
        first, self._first_of_pair = self._first_of_pair, None
        action = self._action_for(report.name)
        if action == HOLD or not self.armed or report.time < self._armed_at:
            return
        if report.stale or not has_signal:
            log.warning("Holding back %s: %s.", action, "its trigger came late" if report.stale else "no signal")
        elif veto_reason := self._device.veto_reason(action, now):
            log.warning("Holding back %s: %s.", action, veto_reason)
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
        action = HOLD if command.gesture in self._triggers else self._action_for(command.gesture)
        if action != self._requested:
            self._requested, self._requested_at = action, now
        is_certain = command.state in ("rest", "active")
        if is_certain and action != self._done:  # a dropout within one long hold does not make it two
            self._done = HOLD
        if not (self.armed and is_certain):
            return Order(urgent=True)
        if action not in self._device.deeds:
            return Order(action, self._max_speed * command.strength) if self._allows(action, now) else Order()
        if action != self._done and now - self._requested_at >= _DEED_HOLD_S:
            self._done = action
            if self._allows(action, now):
                self.do(action, now)
        return Order()

    def _allows(self, action: str, now: float) -> bool:
        """Return whether a gesture's action may go to the device. If it may not, log the reason once."""
        veto_reason = None if action == HOLD else self._device.veto_reason(action, now)
        if self._landing and action not in (HOLD, *self._device.deeds):
            veto_reason = "the drone was told to land; take off or arm again"
        if veto_reason and veto_reason != self._last_veto_reason:
            log.warning("Holding back %s: %s.", action, veto_reason)
        self._last_veto_reason = veto_reason
        return action != HOLD and veto_reason is None


def _is_pair(first: TriggerReport | None, second: TriggerReport) -> bool:
    """Return whether one trigger was made twice in quick succession, with the arm watched all the while."""
    if first is None or first.name != second.name or second.after_gap:
        return False
    return _PAIR_MIN_S <= second.time - first.time <= _PAIR_MAX_S
