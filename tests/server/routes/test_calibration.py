"""A guided calibration, over HTTP and in the terminal."""

import json
import os
import pty
import select
import subprocess

import numpy as np
from websockets.sync.client import connect

from myorelay import load_model, read_recording
from tests import in_process
from tests.support import COMMAND, PATIENCE_S, Outlet, act, cli, until

QUICK = {"repetitions": 2, "hold_s": 1, "pause_s": 0.5, "layout": "ring"}


def follow(outlet, *gestures):
    """One cue with each gesture."""
    outlet.push(act(*[step for gesture in gestures for step in (("rest", 0.7), (gesture, 0.8))]))


def perform(outlet, service, *gestures):
    follow(outlet, *gestures)
    return until(lambda: service.get("/v1/calibration")["review"])


def test_confused_gestures_are_named_and_redone_alone_and_the_result_is_kept(start, tmp_path):
    outlet, odd = Outlet(), "=../<b>open"
    flags = "--source", f"lsl:{outlet.name}", "--folder", tmp_path / "kept", "--stall-ms", 30_000
    service = start("serve", *flags)
    client = service.listen()
    assert client.wait("hello")["model"] is None
    outlet.wait()
    until(lambda: service.get("/v1/health")["source"]["rate_hz"])
    service.post("/v1/calibration/start", QUICK | {"gestures": ["close", odd, "flexion"]})
    review = perform(outlet, service, *["rest", "close", "close", "flexion", "rest"] * 2)
    assert review["redo"] == [odd, "close"]

    assert service.post("/v1/calibration/redo", {"gestures": [odd]})["cue"]["of"] == 2
    assert service.post("/v1/calibration/cancel")["review"] == review
    service.post("/v1/calibration/redo", {"gestures": [odd]})
    review = perform(outlet, service, "open", "open")
    assert (review["redo"], client.predictions) == ([], [])
    (second,) = service.post("/v1/calibration/accept")["saved"]
    assert client.wait("hello", lambda hello: hello["model"])["model"]["layout"]["kind"] == "ring"
    assert outlet.play_until(act(("open", 1.5)), client, gesture=odd)["sample"] > 12 * 300

    files = [path.name for path in sorted((tmp_path / "kept").rglob("*.*"))]
    assert files == [
        name for model in ("draft", "model") for name in ("calibration.json", f"{model}.onnx", "recording.csv")
    ]
    in_process.run("calibrate", tmp_path / "kept" / second / "recording.csv", "-o", tmp_path / "again.onnx", "--ring")
    again, kept = load_model(tmp_path / "again.onnx").card, load_model(tmp_path / "kept" / second / "model.onnx").card
    np.testing.assert_allclose(again.classes.means, kept.classes.means, atol=1e-5)
    assert start("serve", *flags, "--restore").get("/v1/model") == service.get("/v1/model")
    kept = next(tmp_path.rglob("model.onnx"))
    assert "never overwritten" in in_process.refused("serve", *flags, "--restore", "--save-adapted", kept)


def test_a_gap_begins_the_cue_again_and_a_flat_signal_gives_no_model_but_keeps_its_recording(start, tmp_path):
    outlet = Outlet()
    service = start("serve", "--source", f"lsl:{outlet.name}", "--folder", tmp_path)
    outlet.wait()
    until(lambda: service.get("/v1/health")["source"]["rate_hz"])
    service.post("/v1/calibration/start", QUICK | {"gestures": ["close"], "repetitions": 1})
    outlet.push(np.ones((250, 8)))
    until(lambda: service.get("/v1/calibration")["cue"]["holding"])
    outlet.clock += 1
    outlet.push(np.zeros((900, 8)))
    assert not until(lambda: service.get("/v1/calibration")["review"])["usable"]
    status, answer = service.request("/v1/calibration/accept", "POST")
    assert (status, "is flat" in answer["detail"]) == (400, True)
    (recording,) = tmp_path.glob("*/recording.csv")
    assert not read_recording(recording).samples.any()


def test_commands_stop_during_a_calibration_and_a_cancel_brings_the_old_model_back(start, model_path):
    service = start("serve", "--model", model_path, "--source", "sim")
    client, before = service.listen(), service.get("/v1/model")
    service.post("/v1/arm", {"gesture": "close"})
    client.wait("event", event="start")
    for bad, words in ({"layout": "ring:2x8"}, "16 electrodes"), ({"hold_s": 0}, "holds of 1"):
        assert words in service.request("/v1/calibration/start", "POST", bad)[1]["detail"]
    for path in "calibration/start", "calibration/restore", "arm":
        assert service.request(f"/v1/{path}", "POST", {}, Origin="http://other.example")[0] == 403
    assert service.get("/v1/calibration")["phase"] == "idle"
    service.post("/v1/calibration/start", {})
    client.wait("event", event="end")
    client.wait_for_reason("calibration")
    assert service.request("/v1/calibration/accept", "POST")[0] == 400
    service.post("/v1/calibration/cancel")
    assert client.wait("hello", lambda hello: hello["model"])["model"] == before
    client.wait("prediction")


def test_the_terminal_gives_the_same_cues(tmp_path):
    flags = "--gestures", "close", "--repetitions", 1, "--hold-s", 1, "--pause-s", 0.5, "--folder", tmp_path, "--json"
    done = cli("calibrate", "--source", "sim", "-o", tmp_path / "m.onnx", *flags, input="")
    assert "[2/3] NOW hold close" in done.stderr
    assert "[3/3] NOW move your arm about" in done.stderr
    assert json.loads(done.stdout)["model"]["provenance"]["simulated"]
    assert read_recording(next(tmp_path.glob("*/recording.csv"))).simulated


def test_the_terminal_offers_to_redo_what_is_confused(tmp_path):
    outlet, (keyboard, terminal) = Outlet(), pty.openpty()
    flags = "--gestures", "a,b", "--hold-s", "1", "--pause-s", "0.5", "--folder", tmp_path, "-o", tmp_path / "m.onnx"
    line = [*COMMAND, "calibrate", "--source", f"lsl:{outlet.name}", *flags]
    with subprocess.Popen(line, stdin=terminal, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        os.write(keyboard, b"y\n")
        for count, gestures in (8, ["rest", "close", "close", "rest"] * 2), (4, ["close", "open"] * 2):
            said = next(said for said in process.stderr if f"[1/{count}]" in said)
            follow(outlet.wait(), *gestures)
        assert "Confused or faint: a, b" in said
        assert "No gestures are confused" in process.communicate(timeout=PATIENCE_S)[0]
    os.close(keyboard)
    os.close(terminal)


def test_mistakes_give_one_message(tmp_path):
    model = tmp_path / "m.onnx"
    assert "either DATA, or --source" in in_process.refused("calibrate", "-o", model)
    assert "Leave out --gestures" in in_process.refused("calibrate", tmp_path, "-o", model, "--gestures", "a")
    assert "No calibration has been saved" in in_process.refused(
        "serve", "--source", "sim", "--restore", "--folder", tmp_path
    )
    (tmp_path / "file").touch()
    assert "Cannot save in" in in_process.refused(
        "calibrate", "--source", "sim", "-o", model, "--folder", tmp_path / "file"
    )


def test_the_routes_cue_a_trigger_and_then_a_background_that_waits_to_be_finished(start):
    service = start("serve", "--source", "push", "--stall-ms", 30_000)
    with connect(service.url.replace("predictions", "samples?rate_hz=200&channels=8"), proxy=None) as sender:

        def cue_after(seconds, number):
            sender.send(act(("rest", seconds)).astype("<f4").tobytes())
            return until(lambda: (cue := service.get("/v1/calibration")["cue"])["number"] == number and cue)

        until(lambda: service.get("/v1/health")["source"]["rate_hz"])
        plan = {"gestures": [], "repetitions": 1, "triggers": ["snap"], "trigger_repetitions": 2, "background_s": None}
        service.post("/v1/calibration/start", QUICK | plan)
        assert cue_after(1.5, 2)["kind"] == "trigger"
        assert service.request("/v1/calibration/finish", "POST")[0] == 400
        assert {"kind": "background", "left_s": None, "length_s": None}.items() <= cue_after(5, 5).items()
        assert service.post("/v1/calibration/finish")["phase"] in ("fitting", "review")


def test_in_the_terminal_enter_finishes_the_background_unless_it_came_before(tmp_path):
    keyboard, terminal = pty.openpty()
    flags = "--gestures", "a", "--repetitions", "1", "--hold-s", "1", "--pause-s", "0.5", "--background-s", "inf"
    line = ["calibrate", "--source", "sim", *flags, "--folder", tmp_path, "-o", tmp_path / "m.onnx"]
    with subprocess.Popen([*COMMAND, *line], stdin=terminal, stderr=subprocess.PIPE, text=True) as process:
        os.write(keyboard, b"\n")
        assert "for up to 1800 s" in next(said for said in process.stderr if "[4/4]" in said)
        assert not select.select([process.stderr], [], [], 0.5)[0]
        os.write(keyboard, b"\n")
        assert process.wait(PATIENCE_S) == 0
    os.close(keyboard)
    os.close(terminal)
    assert "Without a terminal" in in_process.refused(*line)
