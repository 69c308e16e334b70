"""The pilot and a drone's protocol, against a peer on loopback, on a clock of the test's own."""

import math
import re
import socket
import time
from contextlib import suppress

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from myorelay import Command
from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.pilot import Pilot
from tests.clients.bridges.peers import ARDUPILOT, GUIDED, IN_AIR, ON_GROUND, PX4, Tello, Vehicle

HELLO = {"model": {"labels": ["rest", "up", "takeoff", "land"], "rest": "rest"}}
TAKEOFF, LAND, KILL = 22, 21, 400


class Flight:
    """An armed bridge, whose peers take their turn after each of its steps rather than on their own threads."""

    def __init__(self, own, *peers, target=None):
        self.peers, self.now = [own(peer) for peer in peers], 0.0
        for peer in peers:
            peer.pause()
            peer.socket.setblocking(False)
        mapping = {name: name for name in HELLO["model"]["labels"][1:]}
        self.pilot = Pilot(own(open_device(target or peers[0].target)), mapping, 0.5, HELLO)
        self.pilot.arm()

    def hold(self, gesture, seconds):
        """Return the speeds that the first peer was given meanwhile."""
        command = Command(state="active", gesture=gesture, strength=1) if gesture else Command(state="rest")
        before = len(self.peers[0].orders)
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            self.pilot.step(command, self.now)
            time.sleep(0.0002)  # for loopback to deliver
            for peer in self.peers:
                with suppress(BlockingIOError):
                    while True:
                        peer.poll()
        return self.peers[0].orders[before:]

    def do(self, deed, then_s=0.1):
        self.pilot.do(deed, self.now)
        return self.hold(None, then_s)


def commands(vehicle):
    return [message.command for message in vehicle.deeds]


@pytest.mark.parametrize(
    ("autopilot", "change", "reason"),
    [
        (ARDUPILOT, {"armed": False}, "motors are not armed"),
        (ARDUPILOT, {"mode": 0}, "not in Guided"),  # Stabilize
        (ARDUPILOT, {"mode": 5}, "not in Guided"),  # Loiter
        (PX4, {"mode": 3 << 16}, "not in Offboard"),  # Position
        (PX4, {"report": lambda: None}, "no heartbeat"),
    ],
)
@pytest.mark.parametrize("landed", [ON_GROUND, IN_AIR])
def test_a_vehicle_that_is_not_ours_to_steer_gets_only_holds(own, caplog, autopilot, change, reason, landed):
    flight = Flight(own, vehicle := Vehicle(autopilot, landed))
    flight.hold(None, 1)
    vars(vehicle).update(change)
    flight.hold(None, 3.5)
    speeds = flight.hold("up", 1) + flight.hold("takeoff", 1) + flight.hold("land", 1) + flight.do("takeoff")
    assert (set(speeds), len(speeds) > 40, vehicle.deeds) == ({0}, True, [])
    assert re.search(f"Holding back up: .*{reason}", caplog.text)
    flight.do("land")
    assert commands(vehicle) == [LAND]


def test_nothing_takes_off_before_a_heartbeat_and_a_landing_names_no_place(own):
    flight = Flight(own, vehicle := Vehicle(system=1))
    vehicle.report = lambda: None
    flight.do("takeoff")
    flight.do("land")
    assert set(commands(vehicle)) == {LAND}
    assert np.isnan([vehicle.deeds[0].param5, vehicle.deeds[0].param6]).all()


@pytest.mark.parametrize(("autopilot", "height", "holds"), [(ARDUPILOT, 1.5, False), (PX4, math.nan, True)])
def test_a_take_off_suits_the_autopilot_and_is_not_sent_again_in_flight(own, autopilot, height, holds):
    flight = Flight(own, vehicle := Vehicle(autopilot, ON_GROUND))
    flight.hold(None, 0.2)
    assert bool(flight.do("takeoff", 1)) == holds
    flight.do("takeoff")
    vehicle.landed = IN_AIR
    flight.hold(None, 10)
    flight.do("takeoff")
    flight.hold("takeoff", 1)
    assert commands(vehicle) == [TAKEOFF]
    np.testing.assert_equal(vehicle.deeds[0].param7, height)
    flight.do("land")
    vehicle.landed = ON_GROUND
    flight.hold(None, 1.1)
    flight.do("takeoff")
    flight.do("kill")
    assert commands(vehicle) == [TAKEOFF, LAND, TAKEOFF, KILL]
    assert (vehicle.deeds[-1].param1, vehicle.deeds[-1].param2) == (0, 21196)


def test_an_upward_gesture_does_not_lift_px4_off_the_ground(own):
    flight = Flight(own, vehicle := Vehicle(PX4, ON_GROUND))
    assert not any(flight.hold("up", 2))
    vehicle.landed = IN_AIR
    assert flight.hold("up", 2)[-1] == 0.5


def test_only_a_fault_or_the_vehicles_own_refusal_of_the_take_off_ends_the_climb(own):
    flight = Flight(own, vehicle := Vehicle(ARDUPILOT, ON_GROUND))
    flight.hold(None, 0.2)
    flight.do("takeoff")
    for system, command, to in (9, TAKEOFF, 0), (7, common.MAV_CMD_DO_SET_MODE, 0), (7, TAKEOFF, 254):
        common.MAVLink(vehicle, system, 1).command_ack_send(command, common.MAV_RESULT_DENIED, target_system=to)
        assert flight.hold(None, 0.3) == []
    common.MAVLink(vehicle, 7, 1).command_ack_send(TAKEOFF, common.MAV_RESULT_DENIED)
    assert flight.hold(None, 0.3)
    assert flight.do("takeoff", 0.3) == []
    flight.pilot.stop("a fault")
    assert flight.hold(None, 0.1)


@pytest.mark.parametrize(("deed", "word"), [("land", "land"), ("kill", "emergency")])
@pytest.mark.parametrize("kind", [Tello, Vehicle])
def test_landing_and_cutting_the_motors_are_repeated_until_they_are_acknowledged(own, caplog, kind, deed, word):
    flight = Flight(own, peer := kind())

    def sent():
        return sum(each != "command" for each in peer.deeds)

    flight.hold(None, 0.2)
    peer.deaf_to, peer.result = {word}, None
    flight.do(deed, 2)
    assert sent() > 4
    peer.deaf_to, peer.result = set(), common.MAV_RESULT_ACCEPTED
    flight.hold(None, 0.5)
    count = sent()
    flight.hold(None, 20)
    assert (sent(), "ACKNOWLEDGED" in caplog.text) == (count, False)

    peer.deaf_to, peer.result = {word}, None
    flight.do(deed, 16)
    count = sent()
    flight.hold(None, 5)
    errors = [record.getMessage() for record in caplog.records if record.levelname == "ERROR"]
    assert (sent(), len(errors), f"NEVER ACKNOWLEDGED {deed}" in errors[-1]) == (count, 2, True)


def test_pressing_land_does_not_prolong_the_repeats_of_a_kill(own):
    flight = Flight(own, vehicle := Vehicle())
    flight.hold(None, 0.2)
    vehicle.result = None
    flight.do("kill", 10)
    flight.do("land", 5.5)
    count = commands(vehicle).count(KILL)
    flight.hold(None, 3)
    assert commands(vehicle).count(KILL) == count


def test_a_repeated_landing_does_not_overrule_a_pilot_who_takes_over(own):
    flight = Flight(own, vehicle := Vehicle(ARDUPILOT))
    flight.hold(None, 0.2)
    vehicle.result = None
    flight.do("land", 1)
    vehicle.mode = GUIDED[ARDUPILOT] + 1
    flight.hold(None, 1.1)
    count = len(vehicle.deeds)
    flight.hold(None, 3)
    assert len(vehicle.deeds) == count


@pytest.mark.parametrize("system", [7, 8])
def test_a_second_vehicle_never_inherits_a_listening_link_in_silence(own, caplog, system):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        address = free.getsockname()
    first, second = Vehicle(), Vehicle(system=system)
    flight = Flight(own, first, second, target="mavlink:udpin:{}:{}".format(*address))
    first.sender = second.sender = address
    first.report()
    assert flight.hold("up", 1)[-1] == 0.5
    first.report = lambda: None
    for _ in range(8):
        second.report()
        flight.hold("up", 1)
    assert (second.orders, "Another vehicle" in caplog.text) == ([], True)
    flight.pilot.arm()
    flight.hold("up", 1)
    assert any(second.orders) == (system == 7)  # The operator may decide that it is the first one, restarted.


def test_a_tello_must_say_ok_and_is_greeted_again_after_a_restart(own, caplog):
    flight = Flight(own, tello := Tello(answer=b"error"))
    flight.hold("takeoff", 3)
    assert (set(tello.deeds), len(tello.deeds) > 2) == ({"command"}, True)
    tello.answer = b"ok"
    assert flight.hold("up", 2)[-1] == 0.5
    flight.do("takeoff")
    flight.do("takeoff")
    assert tello.deeds.count("takeoff") == 1
    tello.in_sdk_mode, tello.deaf_to = False, {"command"}
    flight.hold("up", 5)
    assert "does not answer" in caplog.text
    tello.deaf_to = set()
    assert flight.hold("up", 2)[-1] == 0.5
    flight.do("takeoff")
    assert tello.deeds.count("takeoff") == 2


def test_a_tellos_late_answer_to_its_take_off_does_not_pass_for_that_of_a_lost_landing(own):
    flight = Flight(own, tello := Tello())
    flight.hold(None, 0.2)
    tello.deaf_to = {"takeoff", "land"}
    flight.do("takeoff", 2)
    flight.do("land")
    tello.write(b"ok")
    flight.hold(None, 1)
    assert tello.deeds.count("land") > 2
