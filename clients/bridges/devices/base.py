"""The interface between a bridge and a device."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, NamedTuple

from myorelay.clients.bridges.devices.repeater import Repeater

HOLD = "hold"
STOP = "stop"  # the emergency stop, to which a gesture may be mapped on any device

# Each move's direction along four axes: forward, right, up, and clockwise as seen from above.
FLIGHT = {
    "forward": (1, 0, 0, 0),
    "back": (-1, 0, 0, 0),
    "right": (0, 1, 0, 0),
    "left": (0, -1, 0, 0),
    "up": (0, 0, 1, 0),
    "down": (0, 0, -1, 0),
    "yaw_right": (0, 0, 0, 1),
    "yaw_left": (0, 0, 0, -1),
}
# The same for a hand's grip and wrist.
HAND = {"close": (1, 0), "open": (-1, 0), "supinate": (0, 1), "pronate": (0, -1)}


class Order(NamedTuple):
    """What a device should be doing. `speed` is a share of its full speed.

    An order for several moves at once has an action such as `forward+up`, their combined speed, and each in `parts`.
    """

    action: str = HOLD
    speed: float = 0.0
    urgent: bool = False  # a hold because of doubt, a fault or a stop, rather than because the arm is at rest
    parts: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, speeds: Mapping[str, float]) -> "Order":
        """Return the order to make each of these moves at its speed, which is a hold if there are none."""
        if len(speeds) > 1:
            return cls("+".join(sorted(speeds)), math.hypot(*speeds.values()), parts=tuple(speeds.items()))
        return cls(*next(iter(speeds.items()), (HOLD, 0.0)))

    @property
    def speeds(self) -> dict[str, float]:
        """The speed of each move."""
        return {} if self.action == HOLD else dict(self.parts or [(self.action, self.speed)])

    def along(self, moves: Mapping[str, tuple[int, ...]], full: float) -> list[float]:
        """Return the speed along each axis of `moves`, in units in which full speed is `full`."""
        speeds = self.speeds
        vectors = [[full * speeds.get(move, 0.0) * sign for sign in signs] for move, signs in moves.items()]
        return [sum(components) for components in zip(*vectors, strict=True)]


def opposites_in(moves: Mapping[str, tuple[int, ...]]) -> dict[str, str]:
    """Return the opposite of each move, from a table of directions such as `FLIGHT`."""
    names = {signs: move for move, signs in moves.items()}
    return {move: names[tuple(-sign for sign in signs)] for move, signs in moves.items()}


class DeviceStatus(NamedTuple):
    """What is known of a device. Its link is `one_way` if nothing ever comes back to show that orders arrive."""

    link: Literal["up", "down", "one_way"] = "one_way"
    battery_percent: int | None = None
    mode: str | None = None


class Device(ABC):
    """Something that a bridge drives.

    No method may block or raise when the link is down. Each `now` is in seconds on a monotonic clock.
    """

    moves: ClassVar[tuple[str, ...] | None] = None  # actions that last while a gesture does; None allows any name
    opposites: ClassVar[Mapping[str, str]] = {}  # the move that an axis gives below 0
    deeds: ClassVar[tuple[str, ...]] = ()  # one-off actions, such as a take-off
    clicks: ClassVar[tuple[str, ...]] = ()  # momentary actions, for triggers; any name is one if `moves` is None

    handover: str | None = None  # Set to the cause when another device takes the link. The pilot clears it.
    failure: str | None = None  # Set to the cause when an order may have been lost. The pilot disarms, and clears it.

    def opposite(self, move: str) -> str | None:
        """Return the opposite of a move, if it has one. Where any name is allowed, that of `pan` is `-pan`."""
        if self.moves is None:
            return move[1:] if move.startswith("-") else f"-{move}"
        return self.opposites.get(move)

    def describe_actions(self, names: Sequence[str]) -> str:
        """Return some of the device's actions as an error message lists them."""
        return "any name" if self.moves is None else ", ".join(names)

    def status(self, now: float) -> DeviceStatus:
        return DeviceStatus()

    def veto_reason(self, action: str, now: float) -> str | None:
        """Return why the device must not be given this action now, or None if it may."""
        return None

    @abstractmethod
    def send(self, order: Order, now: float) -> None:
        """Send an order. The pilot calls this on each change, and 20 times a second."""

    def declare_values(self, names: Sequence[str]) -> None:
        """Prepare to publish values with these names, on a device that does. They may change with the model."""
        return

    def send_values(self, values: Mapping[str, float], now: float) -> None:
        """Publish values, on a device that does. A declared name is missing while its value cannot be trusted."""
        return

    def click(self, action: str, now: float) -> None:
        """Send a momentary action, once. By default it is an order with no speed, which the next order replaces."""
        self.send(Order(action), now)

    def do(self, deed: str, now: float) -> None:
        """Carry out one of `deeds`, or `kill` on a device that flies."""
        raise ValueError(deed)

    def poll(self, now: float) -> None:
        """Keep the link alive and read from it. The pilot calls this on every step, whether or not it is armed."""
        return

    @abstractmethod
    def close(self) -> None: ...


class Drone(Device):
    """A device that flies. It is sent `takeoff` once, and `land` or `kill` until it acknowledges them."""

    moves = tuple(FLIGHT)
    opposites = opposites_in(FLIGHT)
    deeds = ("takeoff", "land")

    def __init__(self) -> None:
        self.repeater = Repeater()

    def do(self, deed: str, now: float) -> None:
        if deed == "takeoff":
            self.repeater.end()
            self._transmit(deed, now)
        else:
            self.repeater.begin(deed, now)
            self._send_if_due(now)

    def poll(self, now: float) -> None:
        self._send_if_due(now)

    def _send_if_due(self, now: float) -> None:
        if deed := self.repeater.due(now):
            self._transmit(deed, now)

    @abstractmethod
    def _transmit(self, deed: str, now: float) -> None: ...
