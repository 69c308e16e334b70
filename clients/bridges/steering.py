"""Combines the moves of gestures and axes into one order, within the speed limit and each axis's rate limit."""

import logging
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from myorelay.clients.bridges.axes import AxisMapping
from myorelay.clients.bridges.devices.base import Device, Order
from myorelay.clients.bridges.outputs import ServiceOutputs

log = logging.getLogger(__name__)

# After a longer break in an axis's steering, the wearer may have let the arm drop, so the axis must return to 0 first.
_LONGEST_BREAK_S = 1.0
_LONGEST_STEP_S = 0.05  # The time of a pause or a stall is not saved up for one jump in speed.


class _Request(NamedTuple):
    move: str
    strength: float  # a share of the speed limit
    axis: str | None = None  # None for a gesture


class Steering:
    """Makes the order of an armed bridge whose command is certain. It reads no clock.

    The rate limit holds back only a gain in speed. So the device never moves faster than the wearer now asks, or in
    another direction, and nothing that ends a move is delayed.
    """

    def __init__(self, device: Device, axes: Mapping[str, AxisMapping], max_speed: float) -> None:
        self._device, self._axes, self._max_speed = device, axes, max_speed
        self._granted: dict[tuple[str | None, str], float] = {}  # the last strength, by axis and move
        self._in_control_at: dict[str, float] = {}  # when each axis was last at 0, or free to steer
        self._ordered_at = -math.inf
        self._held_back: dict[str, str] = {}  # a move for each reason, at the last order

    @property
    def held_back(self) -> str | None:
        """Why the last order left out a move that was asked for, or None."""
        return next(iter(self._held_back), None)

    def pause(self) -> None:
        """Note that the device is being held still, so that each axis gathers speed from 0 again."""
        self._granted = {}

    def reset(self) -> None:
        """Let no axis steer until it has been seen at 0."""
        self._granted, self._in_control_at, self._held_back = {}, {}, {}

    def order(
        self,
        moves: Iterable[tuple[str, float]],
        values: Mapping[str, float],
        outputs: ServiceOutputs,
        landing: bool,
        now: float,
    ) -> Order:
        """Return the order for the gestures' `moves`, each with its strength, and for the mapped `values`."""
        requests = [_Request(*move) for move in moves] + self._axis_requests(values, outputs, now)
        requests = self._allowed(requests, landing, now)
        asked = {request.move for request in requests}
        requests = [request for request in requests if self._device.opposite(request.move) not in asked]
        scale = 1 / max(math.hypot(*_strongest(requests).values()), 1)
        requests = [each._replace(strength=min(scale * each.strength, self._ceiling(each, now))) for each in requests]
        self._granted, self._ordered_at = {(each.axis, each.move): each.strength for each in requests}, now
        return Order.of({move: self._max_speed * strength for move, strength in _strongest(requests).items()})

    def _axis_requests(self, values: Mapping[str, float], outputs: ServiceOutputs, now: float) -> list[_Request]:
        requests = []
        for name, axis in self._axes.items():
            if name not in values:
                continue
            deflection = axis.deflection(values[name], outputs.targets.get(name))
            if deflection == 0:
                self._in_control_at[name] = now
            elif move := axis.direction if deflection > 0 else self._device.opposite(axis.direction):
                requests.append(_Request(move, abs(deflection), name))
        return requests

    def _allowed(self, requests: list[_Request], landing: bool, now: float) -> list[_Request]:
        """Return the requests that nothing vetoes. The reason for a veto is logged when it first applies."""
        allowed, held_back = [], {}
        for request in requests:
            if reason := self._veto_reason(request, landing, now):
                held_back[reason] = request.move
                continue
            allowed.append(request)
            if request.axis is not None:
                self._in_control_at[request.axis] = now
        for reason, move in held_back.items():
            if reason not in self._held_back:
                log.warning("Holding back %s: %s.", move, reason)
        self._held_back = held_back
        return allowed

    def _veto_reason(self, request: _Request, landing: bool, now: float) -> str | None:
        if landing:
            return "the drone was told to land; take off or arm again"
        if reason := self._device.veto_reason(request.move, now):
            return reason
        if request.axis is not None and now - self._in_control_at.get(request.axis, -math.inf) > _LONGEST_BREAK_S:
            return f"{request.axis!r} must return to neutral first"
        return None

    def _ceiling(self, request: _Request, now: float) -> float:
        """Return the greatest strength that the rate limit allows."""
        if request.axis is None or (rate_limit := self._axes[request.axis].rate_limit) == math.inf:
            return math.inf
        step_s = min(now - self._ordered_at, _LONGEST_STEP_S)
        return self._granted.get((request.axis, request.move), 0.0) + rate_limit * step_s


def _strongest(requests: list[_Request]) -> dict[str, float]:
    """Return the greatest strength that is asked of each move, since two requests for one move do not add up."""
    strengths: dict[str, float] = {}
    for move, strength, _ in requests:
        strengths[move] = max(strength, strengths.get(move, 0.0))
    return strengths
