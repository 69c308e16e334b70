"""What a bridge needs of a device."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from myorelay.clients.bridges.devices.insistence import Insistence

HOLD = "hold"
STOP = "stop"  # the emergency stop, to which a gesture may be mapped on any device

# Forward, right, up, and clockwise seen from above.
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


class Order(NamedTuple):
    """What a device should be doing. `speed` is a share of its full speed."""

    action: str = HOLD
    speed: float = 0.0
    urgent: bool = False  # a hold because of doubt, a fault or a stop, rather than because the arm is at rest

    def along(self, moves: Mapping[str, tuple[int, ...]], full: float) -> list[float]:
        """The speed along each axis of `moves`."""
        still = [0 for _ in next(iter(moves.values()))]
        return [full * self.speed * sign for sign in moves.get(self.action, still)]


class Device(ABC):
    """No method may block or raise when the link is down. Instants are seconds on a monotonic clock."""

    moves: ClassVar[tuple[str, ...] | None] = None  # actions that last while a gesture does; None allows any name
    deeds: ClassVar[tuple[str, ...]] = ()  # actions that are done once

    handover: str | None = None  # Set to the cause when another device takes the link. The pilot clears it.

    def objection(self, action: str, now: float) -> str | None:
        """Return why the device must not be given this move or deed now, if it must not."""
        return None

    @abstractmethod
    def send(self, order: Order, now: float) -> None:
        """Called on each change, and 20 times a second."""

    def do(self, deed: str, now: float) -> None:
        """One of `deeds`, or on a device that flies, `kill`."""
        raise ValueError(deed)

    def tend(self, now: float) -> None:
        """Keep the link alive and read from it, armed or not."""
        return

    @abstractmethod
    def close(self) -> None: ...


class Drone(Device):
    """A device that flies. It is sent `takeoff` once, and `land` or `kill` until it acknowledges them."""

    moves = tuple(FLIGHT)
    deeds = ("takeoff", "land")

    def __init__(self) -> None:
        self.insistence = Insistence()

    def do(self, deed: str, now: float) -> None:
        if deed == "takeoff":
            self.insistence.end()
            self._transmit(deed, now)
        else:
            self.insistence.begin(deed, now)
            self._insist(now)

    def tend(self, now: float) -> None:
        self._insist(now)

    def _insist(self, now: float) -> None:
        if deed := self.insistence.due(now):
            self._transmit(deed, now)

    @abstractmethod
    def _transmit(self, deed: str, now: float) -> None: ...
