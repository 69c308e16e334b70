"""The bridge's safety rules, apart from any clock, socket or keyboard."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from myorelay.clients.bridges.device import HOLD, STOP, Device, Order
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
        if fault := mapping_fault(mapping, device, gestures_of(hello)):
            raise ClientError(fault)
        self._device, self._mapping, self._max_speed = device, mapping, max_speed
        self._model: object = hello.get("model")
        self._fault: str | None = None
        self.armed = self._in_charge = False
        self._order, self._sent = Order(), -math.inf
        self._wish, self._wished, self._done = HOLD, 0.0, HOLD

    def arm(self) -> None:
        if self._fault:
            log.warning("Cannot arm. %s", self._fault)
        elif not self.armed:
            self.armed = self._in_charge = True
            self._wish = HOLD
            log.info("Armed: gestures now reach the device.")

    def stop(self, why: str) -> None:
        """Hold, until the operator arms it again."""
        if self.armed:
            log.warning("Disarmed: %s.", why)
        self.armed = False

    def do(self, deed: str, now: float) -> None:
        """Landing and cutting the motors need no arming."""
        if not self._device.deeds:
            log.warning("This device does not fly.")
        elif deed == "takeoff" and not self.armed:
            log.warning("Arm the bridge before taking off.")
        else:
            log.info("Sending %s.", deed)
            self._device.do(deed, now)
            if deed == "kill":
                self.stop("the motors were cut")

    def meet(self, hello: Mapping[str, Any]) -> None:
        """Under another model a gesture may mean something else, so the operator must arm it again."""
        if (model := hello.get("model")) in (None, self._model):
            return
        self._fault = mapping_fault(self._mapping, self._device, gestures_of(hello))
        if self._fault or self._model is not None:
            self.stop(self._fault.removesuffix(".") if self._fault else "the service has another model")
        self._model = model

    def step(self, command: Command, now: float) -> None:
        self._device.tend(now)
        order = self._choose(command, now)
        changed = (order.action, order.urgent) != (self._order.action, self._order.urgent)
        if self._in_charge and (changed or now - self._sent >= _SEND_EVERY_S):
            self._device.send(order, now)
            if changed and self.armed:
                log.info("%s%s", order.action, f" ({command.reason or command.state})" * order.urgent)
            self._order, self._sent = order, now

    def _choose(self, command: Command, now: float) -> Order:
        wish = HOLD
        if command.gesture is not None:
            wish = self._mapping.get(command.gesture, HOLD) if self._mapping else command.gesture
        if wish != self._wish:
            self._wish, self._wished = wish, now
        sure = command.state in ("rest", "active")
        if sure and wish != self._done:  # a dropout within one long hold does not make it two
            self._done = HOLD
        if wish == STOP:
            self.stop("the stop gesture")
        if not (self.armed and sure):
            return Order(urgent=True)
        if wish not in self._device.deeds:
            return Order() if wish == HOLD else Order(wish, self._max_speed * command.strength)
        if wish != self._done and now - self._wished >= _DEED_HOLD_S:
            self._done = wish
            self.do(wish, now)
        return Order()
