"""What a bridge tells the dashboard, and which of the dashboard's words it obeys."""

import json
import socket
import threading
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from myorelay import Command
from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.dashboard_link import PAGES_CLOSED, DashboardLink
from myorelay.clients.bridges.devices.base import DeviceStatus
from myorelay.clients.bridges.pilot import Pilot
from tests.clients.bridges.peers import ARDUPILOT, PX4, Tello, Vehicle
from tests.clients.bridges.test_pilot import HELLO, REST, gesture
from tests.support import until


def test_a_report_says_why_each_order_is_held_back():
    pilot = Pilot(open_device("sim:drone"), {"close": "up"}, 0.5, HELLO)

    def report(command, now):
        pilot.step(command, now)
        return tuple(pilot.report(now)[field] for field in ("armed", "order", "held_back"))

    assert report(gesture("close"), 0) == (False, None, None)
    pilot.arm()
    assert report(gesture("close"), 1) == (True, "hold", "the drone is on the ground; take off first")
    pilot.do("takeoff", 2)
    assert report(gesture("close"), 2) == (True, "up", None)
    assert report(gesture("wave"), 3) == (True, "hold", "wave is not mapped")
    assert pilot.report(3)["mode"] == "simulated, 2.5 m up"
    assert report(Command(state="no_signal", reason="no samples"), 4) == (True, "hold", "no samples")
    assert "asleep" in report(Command(state="rest", message={"awake": False}), 5)[2]
    pilot.do("takeoff", 6)
    assert [report(REST, now)[2] for now in (6, 10)] == ["the drone has already taken off", None]
    pilot.stop("a reason")
    assert report(gesture("close"), 11) == (False, "hold", "a reason")


@pytest.mark.parametrize(("autopilot", "mode"), [(PX4, "Offboard"), (ARDUPILOT, "Guided")])
def test_a_vehicle_tells_its_mode_and_battery_until_it_falls_silent(autopilot, mode, own):
    vehicle = own(Vehicle(autopilot))
    device = own(open_device(vehicle.target))
    assert device.status(0).link == "down"
    until(lambda: device.poll(0) or device.status(0) == DeviceStatus("up", 64, mode))
    assert device.status(4) == DeviceStatus("down")


def test_a_tello_tells_its_battery_unasked(own):
    tello = own(Tello())
    device, port = own(open_device(tello.target)), tello.socket.getsockname()[1] + 1
    with socket.socket(type=socket.SOCK_DGRAM) as state:
        text = b"pitch:0;h:0;bat:87;baro:12.1;\r\n"
        until(
            lambda: state.sendto(text, ("127.0.0.1", port)) and (device.poll(0) or device.status(0)[:2] == ("up", 87))
        )
    assert (device.status(4).battery_percent, set(tello.deeds)) == (None, {"command"})


class Linked:
    """A bridge's link to a service that sends whatever it is told to."""

    def __init__(self, page_arming):
        self._sockets = []
        self._server = serve(self._listen, "127.0.0.1", 0)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        url = "ws://{}:{}/v1/predictions".format(*self._server.socket.getsockname())
        self.link = DashboardLink(url, None, "drone", page_arming)

    def _listen(self, socket):
        self._sockets.append(socket)
        with suppress(ConnectionClosed):
            list(socket)

    def obeyed(self, *messages):
        """The words that pass at the time 100, in the epoch `now`. A landing is sent last, to show that all came."""
        words = []
        for fields in *messages, {"word": "land"}:
            until(lambda: self._sockets)[0].send(
                json.dumps({"type": "word", "epoch": "now", "report_time": 99.5} | fields)
            )
        until(lambda: words.extend(self.link.words({"epoch": {"id": "now"}}, 100)) or "land" in words)
        return words[:-1]

    def close(self):
        self.link.close()
        self._server.shutdown()


def test_a_page_arms_only_if_it_may_and_never_late_or_across_a_stop(own):
    arm, closed = {"word": "arm"}, {"type": "pages_closed"}
    assert own(Linked(page_arming=False)).obeyed(arm, {"word": "takeoff"}) == []
    linked = own(Linked(page_arming=True))
    assert linked.obeyed(arm | {"epoch": "earlier"}, arm | {"report_time": 98}, {"word": "kill"}, closed) == []
    assert linked.obeyed(arm, {"word": "takeoff"}, closed) == ["arm", "takeoff", PAGES_CLOSED]
    linked.link.void_words(99.6)
    assert linked.obeyed(arm) == []
