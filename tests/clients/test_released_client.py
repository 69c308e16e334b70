"""The bridge and the Python client of the last release, against today's service with axes, a tilt and targets.

A checkout may have no history, so their files are stored unchanged. Never regenerate the archive, which came from

    git archive --format=tar.gz --prefix=myorelay/ e802fb4 \\
        clients/{__init__,follower,python}.py clients/bridges app/cli/bridge.py
"""

import sys
import tarfile
import time

import numpy as np
import pytest

from myorelay import Client
from tests import in_process
from tests.clients.bridges.peers import Bridge, Osc, Vehicle
from tests.support import ROOT, act, save, until

MAIN = """
import logging, typer
from myorelay.app.cli.bridge import bridge
from myorelay.clients import follower

logging.basicConfig(level=logging.INFO)
logging.info("Running %s", follower.__file__)
typer.run(bridge)
"""


@pytest.fixture
def released_bridge(own, tmp_path):
    """Give a function that starts an armed bridge of that release, from a service to a peer."""
    folder = tmp_path / "release"
    with tarfile.open(ROOT / "tests/clients/release-0.1.0.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    (folder / "myorelay/__init__.py").touch()
    (folder / "main.py").write_text(MAIN)

    def start(service, peer, *mapping):
        arguments = peer.target, "--url", service.url, "--arm", *mapping
        bridge = own(Bridge(tmp_path, *arguments, command=(sys.executable, folder / "main.py")))
        bridge.says(f"Running {folder}")
        return bridge

    return start


def test_stop_disarms_it_though_it_knows_no_epochs(start, model_path, own, released_bridge):
    service, peer = start("serve", "--model", model_path, "--source", "sim"), own(Osc())
    service.post("/v1/arm", {"gesture": "close"})
    bridge = released_bridge(service, peer, "--map", "close=up")
    peer.moves()
    service.post("/v1/stop")
    bridge.says("Disarmed: ")
    peer.holds()


def orders_while(peer, condition):
    """Return at least ten orders that the peer got between two moments at which the condition was true."""
    until(condition)
    count = len(peer.orders)
    until(lambda: len(peer.orders) >= count + 10 and condition())
    return peer.orders[count:]


def test_a_single_gesture_moves_as_before_and_a_pair_or_a_tilt_moves_nothing(
    start, axes_model_path, own, released_bridge
):
    service, vehicle = (
        start("serve", "--model", axes_model_path, "--source", "sim", "--tilt", "roll=roll"),
        own(Vehicle()),
    )
    service.post("/v1/arm", {"gesture": ""})
    with Client(service.url) as client:
        until(lambda: client.latest().state == "rest")
        bridge = released_bridge(service, vehicle, "close=up", "open=down", "pronation=land")
        assert not any(orders_while(vehicle, lambda: abs(client.latest().values["roll"]) > 0.2))
        service.post("/v1/arm", {"gesture": "close"})
        vehicle.moves()
        service.post("/v1/arm", {"gesture": "close+pronation"})
        until(lambda: client.latest().gesture == "close+pronation")
        vehicle.holds()
        began = time.monotonic()  # A gesture that is held for 0.6 s would land it.
        orders = orders_while(vehicle, lambda: client.latest().gesture == "close+pronation")
        orders += orders_while(vehicle, lambda: time.monotonic() > began + 1)
        assert not any(orders)
    assert {(forward, right, down > 0, yaw) for forward, right, down, yaw in vehicle.setpoints} == {(0, 0, False, 0)}
    assert (vehicle.deeds, bridge.process.poll()) == ([], None)
    assert "could not be read" not in bridge.log


def test_a_regression_model_gives_only_holds(start, own, released_bridge, tmp_path, brief_fits):
    samples = act(*[("", 1), ("close", 1)] * 10)
    force = np.tile(np.repeat([5.0, 40.0], 200), 10)
    header = ",".join([*(f"emg{i}" for i in range(1, 9)), "force"])
    np.savetxt(tmp_path / "force.csv", np.column_stack([samples, force]), delimiter=",", header=header, comments="")
    model = tmp_path / "force.onnx"
    in_process.run("calibrate", tmp_path / "force.csv", "-o", model, "--rate", 200, "--targets", "force")
    service, peer = (
        start("serve", "--model", model, "--source", save(tmp_path / "emg.csv", samples), "--loop"),
        own(Osc()),
    )
    bridge = released_bridge(service, peer)  # With no mapping, it would pass on any gesture.
    with Client(service.url) as client:
        orders_while(peer, lambda: client.latest().values.get("force", 0) > 20)
    assert (set(peer.commands), bridge.process.poll()) == ({("hold", 0)}, None)
    assert "could not be read" not in bridge.log
