"""A running show: the operator's words, a bridge that hangs or cannot start, and Ctrl-C."""

import os
import pty
import signal
import subprocess
import time

import psutil

from myorelay import read_recording
from tests.clients.bridges.peers import Hand, Osc, Tello
from tests.support import PATIENCE_S, until

SHOW = """
[service]
folder = "kept"

[sessions.ana]
source = "sim"
model = "{model}"
record = true

[sessions.ben]
source = "sim"
model = "{model}"

[bridges.drone]
target = "{first.target}"
session = "ana"
map = {{ close = "up" }}

[bridges.other]
target = "{second.target}"
session = "ben"
map = {{ close = "{second.action}" }}
"""


def begin(start, tmp_path, model_path, first, second, stdin):
    (tmp_path / "show.toml").write_text(SHOW.format(model=model_path, first=first, second=second))
    show = start("run", "show.toml", "--no-browser", stdin=stdin)
    for name in "ana", "ben":
        show.post(f"/v1/sessions/{name}/arm", {"gesture": "close"})
        until(lambda name=name: show.device(f"/v1/sessions/{name}/devices"))
    return show


def bridge_process(show, name):
    return next(child for child in psutil.Process(show.process.pid).children() if f"--name={name}" in child.cmdline())


def test_a_bridge_that_hangs_comes_back_disarmed_and_ctrl_c_leaves_every_device_holding(
    start, model_path, own, tmp_path
):
    tello, lamp, (keyboard, terminal) = own(Tello()), own(Osc()), pty.openpty()
    show = begin(start, tmp_path, model_path, tello, lamp, terminal)

    def press(key, done):
        """Press the key until `done`, since a busy machine can make two presses look like one paste."""
        until(lambda: done() or not (os.write(keyboard, key), time.sleep(0.3)))

    press(b"\x01", lambda: any(tello.orders))
    assert not lamp.orders
    bridge_process(show, "drone").suspend()
    until(lambda: "The bridge drone stopped answering" in show.log)
    tello.holds()
    assert until(show.device)["held_back"] == "the bridge has been restarted"

    press(b"\x01", lambda: tello.orders[-1])
    os.write(keyboard, b"\x0e")
    until(lambda: "go to the bridge other" in show.log)
    press(b"\x01", lambda: any(lamp.orders))
    assert show.request("/v1/sessions/ben", "DELETE")[0] == 409
    bridges = psutil.Process(show.process.pid).children()
    show.process.send_signal(signal.SIGINT)
    assert show.process.wait(PATIENCE_S) == 0
    assert (tello.orders[-5:], lamp.orders[-5:]) == ([0] * 5, [0] * 5)
    assert not any(bridge.is_running() for bridge in bridges)
    (recording,) = tmp_path.glob("kept/sessions/*/recordings/*.xdf")
    assert ("ana" in recording.parts, read_recording(recording).simulated) == (True, True)
    os.close(keyboard)
    os.close(terminal)


def test_words_name_a_bridge_and_one_that_cannot_start_again_says_why(start, model_path, own, tmp_path):
    tello, hand = own(Tello()), Hand()
    show = begin(start, tmp_path, model_path, tello, hand, subprocess.PIPE)

    def say(line):
        print(line, file=show.process.stdin, flush=True)

    until(lambda: any(hand.orders) or say("arm other") or time.sleep(0.1))
    assert not tello.orders
    say("arm dorne")
    hand.holds()
    say("land")
    until(lambda: "land" in tello.deeds)
    hand.close()
    bridge_process(show, "other").kill()
    until(
        lambda: "Cannot open the serial port" in (show.get("/v1/sessions/ben/devices")["devices"][0]["problem"] or "")
    )
    say("quit")
    assert show.process.wait(PATIENCE_S) == 0
