"""Tracks the state that a MAVLink vehicle reports, which decides the orders that it may be given."""

import math
from typing import Any

from pymavlink.dialects.v20 import common

SILENT_S = 3.0
CLIMB_S = 5.0

_PX4_OFFBOARD = 6  # as the main mode, which is the third byte of `custom_mode`
_COPTER_GUIDED, _ROVER_AND_PLANE_GUIDED = 4, 15
_PX4_MODES = {1: "Manual", 2: "Altitude", 3: "Position", 4: "Auto", 5: "Acro", 6: "Offboard", 7: "Stabilized"}
_COPTER_MODES = {0: "Stabilize", 1: "Acro", 2: "AltHold", 3: "Auto", 4: "Guided", 5: "Loiter", 6: "RTL", 9: "Land"}
_ROVERS_AND_PLANES = (common.MAV_TYPE_GROUND_ROVER, common.MAV_TYPE_SURFACE_BOAT, common.MAV_TYPE_FIXED_WING)


def sender_of(message: Any) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()


class Vehicle:
    """A vehicle's state, starting from its first heartbeat. `address` is its system id and component id."""

    def __init__(self, heartbeat: Any, now: float) -> None:
        self.address = sender_of(heartbeat)
        self._landed_state: int = common.MAV_LANDED_STATE_UNDEFINED
        self.took_off_at: float | None = None  # when the bridge sent a take-off that no report has shown yet
        self.battery_percent: int | None = None
        self.on_heartbeat(heartbeat, now)

    def on_heartbeat(self, heartbeat: Any, now: float) -> None:
        self._heartbeat, self._heartbeat_at = heartbeat, now
        if not self.is_armed or self._reports_airborne:
            self.took_off_at = None

    def on_landed_state(self, state: int) -> None:
        self._landed_state = state
        if self._reports_airborne:
            self.took_off_at = None

    @property
    def is_ardupilot(self) -> bool:
        return bool(self._heartbeat.autopilot == common.MAV_AUTOPILOT_ARDUPILOTMEGA)

    @property
    def is_px4(self) -> bool:
        return bool(self._heartbeat.autopilot == common.MAV_AUTOPILOT_PX4)

    @property
    def is_armed(self) -> bool:
        return bool(self._heartbeat.base_mode & common.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def mode(self) -> int:
        return int(self._heartbeat.custom_mode)

    @property
    def mode_name(self) -> str:
        """The flight mode in words, or else its number."""
        name = None
        if self.is_px4:
            name = _PX4_MODES.get(self.mode >> 16 & 0xFF)
        elif self._is_guided:
            name = "Guided"
        elif self.is_ardupilot and self._heartbeat.type not in _ROVERS_AND_PLANES:
            name = _COPTER_MODES.get(self.mode)
        return (name or f"mode {self.mode}") + ("" if self.is_armed else ", motors off")

    def is_silent(self, now: float) -> bool:
        return now - self._heartbeat_at > SILENT_S

    def veto_reason(self, action: str, now: float) -> str | None:
        """Return why a movement, a take-off or a gesture's landing must be held back, or None if it may be sent."""
        if self.is_silent(now):
            return f"the vehicle has sent no heartbeat for {SILENT_S:g} s"
        if not self.is_armed:
            return "the vehicle's motors are not armed"
        if not self._is_guided:
            return f"the vehicle is not in {'Offboard' if self.is_px4 else 'Guided'} mode, so its pilot has control"
        if action == "takeoff":
            return "the vehicle has already taken off" if self._is_airborne(now) else None
        # In Offboard, an upward velocity would lift PX4 off without the hold that a take-off gesture needs.
        on_ground = self._landed_state == common.MAV_LANDED_STATE_ON_GROUND
        return "the vehicle is on the ground; take off first" if on_ground and action != "land" else None

    @property
    def _is_guided(self) -> bool:
        if self.is_px4:
            return self.mode >> 16 & 0xFF == _PX4_OFFBOARD
        if self.is_ardupilot:
            return self.mode == (
                _ROVER_AND_PLANE_GUIDED if self._heartbeat.type in _ROVERS_AND_PLANES else _COPTER_GUIDED
            )
        return bool(self._heartbeat.base_mode & common.MAV_MODE_FLAG_GUIDED_ENABLED)

    @property
    def _reports_airborne(self) -> bool:
        if self._landed_state != common.MAV_LANDED_STATE_UNDEFINED:
            return bool(self._landed_state != common.MAV_LANDED_STATE_ON_GROUND)
        # ArduPilot sends its landed state only on request, but its heartbeat reports standby until it is in the air.
        return self.is_ardupilot and self._heartbeat.system_status == common.MAV_STATE_ACTIVE

    def _is_airborne(self, now: float) -> bool:
        """Return whether the vehicle is in the air, or is assumed to be after a take-off.

        A take-off takes a while to show in its reports. If it never reports its landed state, it counts as airborne
        until a landing.
        """
        reports = self.is_ardupilot or self._landed_state != common.MAV_LANDED_STATE_UNDEFINED
        counts_for_s = CLIMB_S if reports else math.inf
        return self._reports_airborne or (self.took_off_at is not None and now - self.took_off_at < counts_for_s)
