"""Steers PX4 and ArduPilot vehicles with MAVLink velocity setpoints.

Arming the motors and choosing the flight mode are left to the vehicle's human pilot. pymavlink only encodes and decodes
here, because its own connections block, and treat some addresses as programs to run.
"""

import logging
import math
from typing import Any

from myorelay.clients.bridges.devices.base import FLIGHT, HOLD, DeviceStatus, Drone, Order
from myorelay.clients.bridges.devices.links import Link, SerialLink, TcpLink, UdpLink, UdpListener, host_and_port
from myorelay.clients.follower import ClientError

try:
    from pymavlink.dialects.v20 import common

    from myorelay.clients.bridges.devices.vehicle import CLIMB_S, SILENT_S, Vehicle, sender_of
except ImportError as error:
    raise ClientError("This needs pymavlink. In the myorelay folder, run: pip install '.[mavlink]'") from error

log = logging.getLogger(__name__)

_FULL_M_S = 2.0
_FULL_RAD_S = math.pi / 2
_VELOCITY_AND_YAW_RATE = 1479  # a set bit marks a field that is to be ignored
_GROUND_STATION, _COMPONENT = 255, common.MAV_COMP_ID_ONBOARD_COMPUTER
_DEFAULT_VEHICLE = 1, 1  # system and component; 0 would command every vehicle on the link
_TAKEOFF_M = 1.5
_KILL = 21196  # disarms even in flight
_COMMANDS = {
    "takeoff": common.MAV_CMD_NAV_TAKEOFF,
    "land": common.MAV_CMD_NAV_LAND,
    "kill": common.MAV_CMD_COMPONENT_ARM_DISARM,
}
_ACCEPTED = (common.MAV_RESULT_ACCEPTED, common.MAV_RESULT_IN_PROGRESS)
_FORMS = "mavlink:udpout:HOST:PORT, mavlink:udpin:HOST:PORT, mavlink:tcp:HOST:PORT or mavlink:serial:PORT[,BAUD]"


class Mavlink(Drone):
    """Commands the first vehicle that sends a heartbeat, and no other."""

    def __init__(self, address: str) -> None:
        super().__init__()
        self._link = _open_link(address)
        self._codec = _codec(self._link)
        self._vehicle: Vehicle | None = None
        self._ignored: set[tuple[int, int]] = set()
        self._began: float | None = None
        self._warned_of_silence = False
        self._heartbeat_sent_at = self._climbing_until = -math.inf

    def status(self, now: float) -> DeviceStatus:
        if self._vehicle is None or self._vehicle.is_silent(now):
            return DeviceStatus("down")
        return DeviceStatus("up", self._vehicle.battery_percent, self._vehicle.mode_name)

    def veto_reason(self, action: str, now: float) -> str | None:
        return self._vehicle.veto_reason(action, now) if self._vehicle else "no vehicle has sent a heartbeat"

    def send(self, order: Order, now: float) -> None:
        """Send a setpoint. Holds go out in every mode, since PX4 enters Offboard only while setpoints are arriving."""
        if order.action == HOLD and not order.urgent and now < self._climbing_until:
            return  # any setpoint ends ArduPilot's take-off
        self._climbing_until = -math.inf
        if self._vehicle is None:
            return
        forward, right, up, yaw = order.along(FLIGHT, 1)
        velocity = _FULL_M_S * forward, _FULL_M_S * right, 0 - _FULL_M_S * up
        since_ms = round(1000 * (now - (self._began or now))) % 2**32
        frame = common.MAV_FRAME_BODY_NED, _VELOCITY_AND_YAW_RATE
        self._codec.set_position_target_local_ned_send(
            since_ms, *self._vehicle.address, *frame, 0, 0, 0, *velocity, 0, 0, 0, 0, _FULL_RAD_S * yaw
        )

    def poll(self, now: float) -> None:
        if self._began is None:
            self._began = now
        for _ in range(50):  # a flood of telemetry must not hold up the next order
            if not (data := self._link.read()):
                break
            if isinstance(self._link, UdpListener) and self._link.sender != self._link.peer:
                self._on_other_sender(self._link, data, now)
            else:
                for message in self._codec.parse_buffer(data) or ():
                    self._on_message(message, now)
        if now - self._heartbeat_sent_at >= 1:
            self._heartbeat_sent_at = now
            self._codec.heartbeat_send(common.MAV_TYPE_GCS, common.MAV_AUTOPILOT_INVALID, 0, 0, common.MAV_STATE_ACTIVE)
        is_silent = self._vehicle.is_silent(now) if self._vehicle else now - self._began > SILENT_S
        if is_silent and not self._warned_of_silence:
            self._warned_of_silence = True
            log.warning("No heartbeat from the vehicle for %g s.", SILENT_S)
        super().poll(now)

    def close(self) -> None:
        self._link.close()

    def _transmit(self, deed: str, now: float) -> None:
        vehicle = self._vehicle
        is_ardupilot = bool(vehicle and vehicle.is_ardupilot)
        # For yaw, latitude and longitude, 0 means "unchanged" to ArduPilot. To any other autopilot, 0 is a place.
        unchanged = 0.0 if is_ardupilot else math.nan
        # PX4 takes a height above sea level, or NaN for its own setting. ArduPilot takes a height above the ground.
        height_m = math.nan if vehicle and vehicle.is_px4 else _TAKEOFF_M
        parameters = {
            "takeoff": (0, 0, 0, unchanged, unchanged, unchanged, height_m),
            "land": (0, 0, 0, unchanged, unchanged, unchanged, unchanged),
            "kill": (0, _KILL, 0, 0, 0, 0, 0),
        }[deed]
        repeats = 0 if deed == "takeoff" else min(self.repeater.sent - 1, 255)
        target = vehicle.address if vehicle else _DEFAULT_VEHICLE
        self._codec.command_long_send(*target, _COMMANDS[deed], repeats, *parameters)
        self._climbing_until = now + CLIMB_S if deed == "takeoff" and is_ardupilot else -math.inf
        if vehicle and deed == "takeoff":
            vehicle.took_off_at = now

    def _on_other_sender(self, link: UdpListener, data: bytes, now: float) -> None:
        """Handle a datagram from an address that is not the peer's.

        A vehicle that restarts sends from a different port, but so does a second vehicle with the same system id.
        """
        for heartbeat in filter(_is_vehicle_heartbeat, _codec(link).parse_buffer(data) or ()):
            known = self._vehicle
            if known and not (known.is_silent(now) and sender_of(heartbeat) == known.address):
                self._ignore(heartbeat)
                continue
            if known:
                self.handover = f"vehicle {known.address[0]} now calls from another address, and may be another one"
                self.repeater.give_up()
            link.peer, self._vehicle = link.sender, None
            self._on_message(heartbeat, now)

    def _on_message(self, message: Any, now: float) -> None:
        if self._vehicle is None and _is_vehicle_heartbeat(message):
            self._vehicle, self._warned_of_silence = Vehicle(message, now), False
            log.info("Hearing vehicle %d.", self._vehicle.address[0])
        elif self._vehicle is None or sender_of(message) != self._vehicle.address:
            if _is_vehicle_heartbeat(message):
                self._ignore(message)
        elif message.get_type() == "HEARTBEAT":
            self._on_heartbeat(self._vehicle, message, now)
        elif message.get_type() == "EXTENDED_SYS_STATE":
            self._vehicle.on_landed_state(message.landed_state)
        elif message.get_type() == "SYS_STATUS":  # A vehicle that does not know its battery sends -1.
            self._vehicle.battery_percent = message.battery_remaining if 0 <= message.battery_remaining <= 100 else None
        elif message.get_type() == "COMMAND_ACK":
            self._on_acknowledgement(self._vehicle, message)

    def _on_heartbeat(self, vehicle: Vehicle, heartbeat: Any, now: float) -> None:
        was_armed, old_mode = vehicle.is_armed, vehicle.mode
        vehicle.on_heartbeat(heartbeat, now)
        if self._warned_of_silence:
            self._warned_of_silence = False
            log.info("Hearing vehicle %d.", vehicle.address[0])
        if was_armed and not vehicle.is_armed:
            self.repeater.end()
        elif self.repeater.deed == "land" and vehicle.mode != old_mode:
            # Either it is landing, or its pilot has taken over and must not be overruled.
            log.warning("The vehicle has changed its mode, so land is no longer sent. Check that it is landing.")
            self.repeater.end()

    def _on_acknowledgement(self, vehicle: Vehicle, ack: Any) -> None:
        is_ours = ack.target_system in (0, _GROUND_STATION) and ack.target_component in (0, _COMPONENT)
        deed = next((name for name in ("takeoff", self.repeater.deed) if name and _COMMANDS[name] == ack.command), None)
        if not (is_ours and deed):
            return
        accepted = ack.result in _ACCEPTED
        if not accepted:
            log.error("The vehicle refused %s, with result %d.", deed, ack.result)
        if deed == "takeoff":
            if not accepted:
                self._climbing_until, vehicle.took_off_at = -math.inf, None
        elif ack.result != common.MAV_RESULT_TEMPORARILY_REJECTED:
            self.repeater.end()
            if accepted:
                vehicle.took_off_at = None

    def _ignore(self, heartbeat: Any) -> None:
        if (sender := sender_of(heartbeat)) not in self._ignored:
            self._ignored.add(sender)
            log.warning("Another vehicle, with system id %d, is on this link. It is ignored.", sender[0])


def _codec(link: Link) -> Any:
    codec = common.MAVLink(link, _GROUND_STATION, _COMPONENT)
    codec.robust_parsing = True
    return codec


def _is_vehicle_heartbeat(message: Any) -> bool:
    return bool(message.get_type() == "HEARTBEAT" and message.autopilot != common.MAV_AUTOPILOT_INVALID)


def _open_link(address: str) -> Link:
    kind, _, rest = address.partition(":")
    if kind in ("udpin", "udp"):  # as in pymavlink, `udp` listens
        return UdpListener(*host_and_port(rest, _FORMS))
    if kind == "tcp":
        return TcpLink(*host_and_port(rest, _FORMS))
    if kind == "serial" or address.startswith(("/dev/", "COM")):
        return SerialLink(address.removeprefix("serial:"), 57600)
    return UdpLink(*host_and_port(rest if kind == "udpout" else address, _FORMS))
