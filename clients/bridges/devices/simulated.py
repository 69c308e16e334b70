"""A drone and a hand that exist only in the bridge, for rehearsing a show with no hardware."""

from myorelay.clients.bridges.devices.base import FLIGHT, HAND, Device, DeviceStatus, Drone, Order, opposites_in
from myorelay.clients.follower import ClientError

_FULL_M_S = 2.0
_TAKEOFF_M, _LOWEST_M, _HIGHEST_M = 1.5, 0.3, 10.0
_FLIGHT_S = 900.0  # on one battery, which is changed at each landing
_FULL_GRIPS_S = 2.0


def open_simulated(address: str) -> Device:
    if address not in ("drone", "hand"):
        raise ClientError("Give the target as sim:drone or sim:hand.")
    return SimulatedDrone() if address == "drone" else SimulatedHand()


class SimulatedDrone(Drone):
    """Keeps only its height and its battery, and lands when that is empty."""

    def __init__(self) -> None:
        super().__init__()
        self._height_m = self._climb_m_s = self._flown_s = self._polled_at = 0.0

    def status(self, now: float) -> DeviceStatus:
        place = f"{self._height_m:.1f} m up" if self._height_m else "on the ground"
        return DeviceStatus("up", round(100 * (1 - self._flown_s / _FLIGHT_S)), f"simulated, {place}")

    def veto_reason(self, action: str, now: float) -> str | None:
        if action == "takeoff":
            return "the drone has already taken off" if self._height_m else None
        return None if self._height_m or action == "land" else "the drone is on the ground; take off first"

    def send(self, order: Order, now: float) -> None:
        self._climb_m_s = order.along(FLIGHT, _FULL_M_S)[2]

    def poll(self, now: float) -> None:
        seconds, self._polled_at = now - self._polled_at, now
        if self._height_m:
            self._height_m = min(max(self._height_m + self._climb_m_s * seconds, _LOWEST_M), _HIGHEST_M)
            self._flown_s += seconds
        if self._flown_s >= _FLIGHT_S:
            self._transmit("land", now)

    def close(self) -> None:
        """Do nothing, since there is nothing to release."""

    def _transmit(self, deed: str, now: float) -> None:
        self._height_m, self._flown_s = _TAKEOFF_M if deed == "takeoff" else 0.0, 0.0
        self.repeater.end()


class SimulatedHand(Device):
    """Keeps only its grip."""

    moves = tuple(HAND)
    opposites = opposites_in(HAND)

    def __init__(self) -> None:
        self._closed = self._closing_per_s = self._polled_at = 0.0

    def status(self, now: float) -> DeviceStatus:
        return DeviceStatus("up", mode=f"simulated, {100 * self._closed:.0f} % closed")

    def send(self, order: Order, now: float) -> None:
        self._closing_per_s = order.along(HAND, _FULL_GRIPS_S)[0]

    def poll(self, now: float) -> None:
        seconds, self._polled_at = now - self._polled_at, now
        self._closed = min(max(self._closed + self._closing_per_s * seconds, 0.0), 1.0)

    def close(self) -> None:
        """Do nothing, since there is nothing to release."""
