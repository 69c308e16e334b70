"""The bridge's safety rules, apart from any clock, socket or keyboard."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from myorelay.clients.bridges.devices.base import HOLD, STOP, Device, Drone, Order
from myorelay.clients.bridges.mapping import gestures_of, mapping_fault
from myorelay.clients.follower import ClientError, Command

log = logging.getLogger(__name__)

_SEND_EVERY_S = 0.045  # with the loop's own step, 20 times a second
_DEED_HOLD_S = 0.6


class Pilot:
    """Turns commands into orders. An empty `mapping` passes each gesture on under its own name.

    Until it is first armed, it gives no order at all, so it cannot fight another controller. From then on the
    device always has a fresh one.
    """

    def __init__(self, device: Device, mapping: Mapping[str, str], max_speed: float, hello: Mapping[str, Any]) -> None:
        if not 0 < max_speed <= 1:
            raise ClientError(f"The speed limit is a share of full speed, above 0 and at most 1, not {max_speed:g}.")
        self._device, self._mapping, self._max_speed = device, mapping, max_speed
        self._fault = self._check_mapping(hello)
        if self._fault:
            raise ClientError(self._fault)
        self._met = hello.get("epoch"), hello.get("model")
        self.armed = self._in_charge = self._landing = self._is_artificial = False
        self._order, self._sent = Order(), -math.inf
        self._wish, self._wished, self._done = HOLD, 0.0, HOLD
        self._objection: str | None = None

    @property
    def is_insisting(self) -> bool:
        """Whether a landing or a cut of the motors awaits its acknowledgement."""
        return isinstance(self._device, Drone) and self._device.insistence.deed is not None

    def give_up(self) -> None:
        """Stop repeating an order that was never acknowledged, and say so."""
        if isinstance(self._device, Drone):
            self._device.insistence.give_up()

    def arm(self) -> None:
        if self._fault:
            log.warning("Cannot arm. %s", self._fault)
        elif self._landing or not self.armed:
            self.give_up()
            self.armed = self._in_charge = True
            self._wish, self._landing = HOLD, False
            log.info("Armed: gestures now reach the device.")

    def stop(self, why: str) -> None:
        """Hold, until the operator arms it again."""
        if self.armed:
            log.warning("Disarmed: %s.", why)
        self.armed = False

    def do(self, deed: str, now: float) -> None:
        """The operator may always land and cut the motors, whether or not the bridge is armed."""
        if not self._device.deeds:
            log.warning("This device does not fly.")
        elif deed == "takeoff" and not self.armed:
            log.warning("Arm the bridge before taking off.")
        elif deed == "takeoff" and (objection := self._device.objection(deed, now)):
            log.warning("Holding back takeoff: %s.", objection)
        else:
            log.info("Sending %s.", deed)
            self._device.do(deed, now)
            self._landing = deed == "land"
            if deed == "kill":
                self.stop("the motors were cut")

    def meet(self, hello: Mapping[str, Any]) -> None:
        """Disarm if the gestures may now be someone else's, or mean something else."""
        epoch, model = hello.get("epoch"), hello.get("model")
        if (epoch, model) == self._met:
            return
        self._met, self._fault = (epoch, model), self._check_mapping(hello)
        cause = epoch.get("cause") if isinstance(epoch, dict) else None
        self.stop(self._fault.removesuffix(".") if self._fault else cause or "the service has another model")

    def check_source(self, source: Mapping[str, Any]) -> None:
        """Warn each time that the gestures begin to come from something other than a person."""
        is_artificial = bool(source.get("simulated") or source.get("replayed"))
        if is_artificial and not self._is_artificial:
            log.warning("The gestures come from a simulation or a replay, and no one can stop making them.")
        self._is_artificial = is_artificial

    def step(self, command: Command, now: float) -> None:
        self._device.tend(now)
        if cause := self._device.handover:
            log.warning("Nothing more is sent until you arm the bridge: %s.", cause)
            self._device.handover, self.armed, self._in_charge = None, False, False
        order = self._choose(command, now)
        changed = (order.action, order.urgent) != (self._order.action, self._order.urgent)
        if self._in_charge and (changed or now - self._sent >= _SEND_EVERY_S):
            self._device.send(order, now)
            if changed and self.armed:
                log.info("%s%s", order.action, f" ({command.reason or command.state})" * order.urgent)
            self._order, self._sent = order, now

    def _check_mapping(self, hello: Mapping[str, Any]) -> str | None:
        """Return what is wrong with the mapping for this service, if anything is."""
        wake = hello.get("wake")
        if self._action(wake) == STOP:
            return f"{wake!r} is the service's wake gesture, so it cannot also stop. Map another gesture to stop."
        if isinstance(wake, str) and wake in self._mapping:
            log.warning("%r is the service's wake gesture, so it will never command %s.", wake, self._mapping[wake])
        return mapping_fault(self._mapping, self._device, gestures_of(hello))

    def _action(self, gesture: object) -> str:
        if not isinstance(gesture, str):
            return HOLD
        return self._mapping.get(gesture, HOLD) if self._mapping else gesture

    def _choose(self, command: Command, now: float) -> Order:
        wish = self._action(command.gesture)
        if wish != self._wish:
            self._wish, self._wished = wish, now
        sure = command.state in ("rest", "active")
        if sure and wish != self._done:  # a dropout within one long hold does not make it two
            self._done = HOLD
        if STOP in (wish, self._action(command.message.get("withheld"))):  # It works while the service is asleep too.
            self.stop("the stop gesture")
        if not (self.armed and sure):
            return Order(urgent=True)
        if wish not in self._device.deeds:
            return Order(wish, self._max_speed * command.strength) if self._allows(wish, now) else Order()
        if wish != self._done and now - self._wished >= _DEED_HOLD_S:
            self._done = wish
            if self._allows(wish, now):
                self.do(wish, now)
        return Order()

    def _allows(self, wish: str, now: float) -> bool:
        """Return whether a gesture's action may go to the device, and say once why it may not."""
        objection = None if wish == HOLD else self._device.objection(wish, now)
        if self._landing and wish not in (HOLD, *self._device.deeds):
            objection = "the drone was told to land; take off or arm again"
        if objection and objection != self._objection:
            log.warning("Holding back %s: %s.", wish, objection)
        self._objection = objection
        return wish != HOLD and objection is None
