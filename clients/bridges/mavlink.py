"""PX4 and ArduPilot, by velocity setpoints. Arming the motors and choosing the flight mode stay with the pilot.

pymavlink only encodes and decodes. Its own connections block, and take some addresses for programs to run.
"""

import logging
import math
from typing import Any

from myorelay.clients.bridges.device import FLIGHT, HOLD, Device, Order
from myorelay.clients.bridges.links import Link, SerialLink, UdpLink, host_and_port
from myorelay.clients.follower import ClientError

try:
    from pymavlink.dialects.v20 import common
except ImportError as error:
    raise ClientError("This needs pymavlink. In the myorelay folder, run: pip install '.[mavlink]'") from error

log = logging.getLogger(__name__)

_FULL_M_S = 2.0
_FULL_RAD_S = math.pi / 2
_VELOCITY_AND_YAW_RATE = 1479  # a set bit marks a field that is to be ignored
_GROUND_STATION = 255
_TAKEOFF_M = 1.5
_CLIMB_S = 5.0
_SILENT_S = 3.0
_KILL = 21196  # disarms even in flight
_OBEYED = (common.MAV_RESULT_ACCEPTED, common.MAV_RESULT_IN_PROGRESS)
_FORMS = "mavlink:udpout:HOST:PORT, mavlink:udpin:HOST:PORT or mavlink:serial:PORT[,BAUD]"


class Mavlink(Device):
    moves = tuple(FLIGHT)
    deeds = ("takeoff", "land")

    def __init__(self, address: str) -> None:
        self._link = _open_link(address)
        self._codec = common.MAVLink(self._link, _GROUND_STATION, common.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._codec.robust_parsing = True
        self._vehicle = 1, 1  # system and component; 0 would command every vehicle on the link
        self._autopilot: int | None = None
        self._began: float | None = None
        self._heard: float | None = None  # None once the silence has been told of
        self._beaten = self._climbing_until = -math.inf

    def send(self, order: Order, now: float) -> None:
        if order.action == HOLD and not order.urgent and now < self._climbing_until:
            return  # any setpoint ends ArduPilot's take-off
        self._climbing_until = -math.inf
        forward, right, up, yaw = order.along(FLIGHT, 1)
        velocity = _FULL_M_S * forward, _FULL_M_S * right, 0 - _FULL_M_S * up
        since_ms = round(1000 * (now - (self._began or now))) % 2**32
        frame = common.MAV_FRAME_BODY_NED, _VELOCITY_AND_YAW_RATE
        self._codec.set_position_target_local_ned_send(
            since_ms, *self._vehicle, *frame, 0, 0, 0, *velocity, 0, 0, 0, 0, _FULL_RAD_S * yaw
        )

    def do(self, deed: str, now: float) -> None:
        here = [math.nan if self._autopilot == common.MAV_AUTOPILOT_PX4 else 0.0] * 3  # yaw, latitude, longitude
        # PX4 takes a height above the sea, and its own setting for NaN. ArduPilot takes one above the ground.
        height_m = math.nan if self._autopilot == common.MAV_AUTOPILOT_PX4 else _TAKEOFF_M
        command, parameters = {
            "takeoff": (common.MAV_CMD_NAV_TAKEOFF, (0, 0, 0, *here, height_m)),
            "land": (common.MAV_CMD_NAV_LAND, (0, 0, 0, *here, here[0])),
            "kill": (common.MAV_CMD_COMPONENT_ARM_DISARM, (0, _KILL, 0, 0, 0, 0, 0)),
        }[deed]
        self._codec.command_long_send(*self._vehicle, command, 0, *parameters)
        climbs = deed == "takeoff" and self._autopilot == common.MAV_AUTOPILOT_ARDUPILOTMEGA
        self._climbing_until = now + _CLIMB_S if climbs else -math.inf

    def tend(self, now: float) -> None:
        if self._began is None:
            self._began = self._heard = now
        for _ in range(50):  # a flood of telemetry must not hold up the next order
            if not (data := self._link.read()):
                break
            for message in self._codec.parse_buffer(data) or ():
                self._hear(message, now)
        if now - self._beaten >= 1:
            self._beaten = now
            self._codec.heartbeat_send(common.MAV_TYPE_GCS, common.MAV_AUTOPILOT_INVALID, 0, 0, common.MAV_STATE_ACTIVE)
        if self._heard is not None and now - self._heard > _SILENT_S:
            self._heard = None
            log.warning("No heartbeat from the vehicle for %g s.", _SILENT_S)

    def close(self) -> None:
        self._link.close()

    def _hear(self, message: Any, now: float) -> None:
        if message.get_type() == "HEARTBEAT" and message.autopilot != common.MAV_AUTOPILOT_INVALID:
            sender = message.get_srcSystem(), message.get_srcComponent()
            if self._autopilot is None:  # the first vehicle stays the only one
                self._vehicle, self._autopilot, self._heard = sender, message.autopilot, None
            if sender == self._vehicle:
                if self._heard is None:
                    log.info("Hearing vehicle %d.", sender[0])
                self._heard = now
        elif message.get_type() == "COMMAND_ACK" and message.result not in _OBEYED:
            self._climbing_until = -math.inf
            log.warning("The vehicle refused command %d. Are its motors armed, and its mode right?", message.command)


def _open_link(address: str) -> Link:
    kind, _, rest = address.partition(":")
    if kind in ("udpout", "udpin", "udp"):  # as in pymavlink, `udp` listens
        return UdpLink(*host_and_port(rest, _FORMS), listening=kind != "udpout")
    if kind == "serial" or address.startswith(("/dev/", "COM")):
        return SerialLink(address.removeprefix("serial:"), 57600)
    return UdpLink(*host_and_port(address, _FORMS))
