import json
import os
import subprocess
import sys

import numpy as np

import myorelay
from tests.in_process import refused, run
from tests.support import act, cli, save


def test_calibrate_says_what_it_chose_and_inspect_says_the_same(folder, tmp_path):
    model = tmp_path / "model.onnx"
    printed = cli("calibrate", folder, "-o", model, "--rate", 200, "--ring", "--mains", 50, "--window-ms", 150).stdout
    assert "high-pass 5 Hz; notch 50 Hz" in printed
    assert "Held-out repetition" in printed
    card = json.loads(run("inspect", model, "--json").stdout)
    assert (card["family"], card["window"], card["rest"], card["layout"]["kind"]) == ("gaussian", 30, "rest", "ring")
    assert "notch 50 Hz" in run("inspect", model).stdout


def test_a_labelled_recording_is_calibrated_on_inspected_and_scored(tmp_path):
    steps = [("rest", 3), ("close", 3), ("rest", 3), ("open", 3)] * 2
    codes = np.repeat([0, 10, 0, 16] * 2, 600)
    recording, model = save(tmp_path / "x.csv", np.c_[act(*steps), codes]), tmp_path / "model.onnx"
    assert json.loads(run("inspect", recording, "--json").stdout)["labels"] == {"0": 2400, "10": 1200, "16": 1200}
    run("calibrate", recording, "-o", model, "--rate", 200, "--rest", 0, "--trim-ms", 300)
    commands = json.loads(run("score", model, recording, "--json").stdout)["commands"]
    assert (commands["gestures"], commands["missed_gestures"], commands["false_starts"]) == (4, 0, 0)
    assert "median onset delay ms" in run("score", model, recording).stdout


def test_predict_prints_the_wire(model_path, tmp_path):
    lines = cli("predict", model_path, save(tmp_path / "x.csv", act(("rest", 1), ("close", 1)))).stdout.splitlines()
    messages = list(map(json.loads, lines))
    assert (messages[0]["type"], messages[-1]["reason"]) == ("hello", "the recording has ended")
    assert [m["sample"] for m in messages if m["type"] == "prediction"] == list(range(39, 400, 5))
    assert [(m["event"], m["gesture"]) for m in messages if m["type"] == "event"] == [
        ("start", "close"),
        ("end", "close"),
    ]


def test_refit_and_blend_write_new_files(model_path, tmp_path):
    cued = save(tmp_path / "cued/close/1.csv", act(("close", 2), turn_deg=-45)).parents[1]
    assert "turned by -45 degrees" in run("refit", model_path, cued, "-o", tmp_path / "a.onnx").stdout
    assert "supination" in run("calibrate", cued, "--blend", model_path, "-o", tmp_path / "b.onnx").stdout
    assert "never overwritten" in refused("refit", model_path, cued, "-o", model_path)
    assert "leave out --ring" in refused("calibrate", cued, "--blend", model_path, "-o", tmp_path / "b.onnx", "--ring")


def test_mistakes_give_one_message(folder, model_path, tmp_path):
    timed = tmp_path / "timed.csv"
    np.savetxt(
        timed, np.c_[np.arange(200) / 500, act(("rest", 1))], delimiter=",", header="time,a,b,c,d,e,f,g,h", comments=""
    )
    assert "Give it with --rate" in refused("calibrate", folder, "-o", tmp_path / "m.onnx")
    assert "no file or folder" in refused("calibrate", tmp_path / "none", "-o", tmp_path / "m.onnx")
    assert "has no labels" in refused("calibrate", timed, "-o", tmp_path / "m.onnx")
    assert "is at 500 Hz, but the model takes 200 Hz" in refused("predict", model_path, timed)
    assert "damaged" in refused("predict", timed, timed)
    assert "one window takes 40" in refused("predict", model_path, save(tmp_path / "short.csv", act(("rest", 0.1))))
    assert not (tmp_path / "m.onnx").exists()


def test_a_misspelt_flag_or_command_gets_the_nearest(folder):
    assert "--window-ms" in run("calibrate", folder, "--windw-ms", 1, status=2).stderr
    assert "'calibrate'" in run("calibarte", status=2).stderr


def test_names_cannot_steer_the_terminal(tmp_path):
    for label, gesture in ("[red]rest", "rest"), ("\x1b[2Jclose", "close"):
        save(tmp_path / "data" / label / "1.csv", act((gesture, 1)))
    printed = run("calibrate", tmp_path / "data", "-o", tmp_path / "m.onnx", "--rate", 200).stdout
    for text in printed, run("inspect", tmp_path / "m.onnx").stdout:
        assert "\\x1b[2Jclose, [red]rest" in text


def test_a_name_is_printed_on_a_terminal_that_lacks_its_letters(tmp_path):
    (tmp_path / "x.csv").write_text("a,label\n1,ferm\u00e9\n", "utf-8")
    assert "ferm\\xe9" in cli("inspect", tmp_path / "x.csv", env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout


def test_serving_loads_neither_scipy_nor_onnx(model_path):
    code = (
        "import sys, myorelay, myorelay.cli, myorelay.hosting, myorelay.stream.sources;"
        f"myorelay.Pipeline(myorelay.load_model({str(model_path)!r}));"
        "print(sorted({'scipy', 'onnx', 'torch', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_every_public_name_exists():
    assert all(getattr(myorelay, name).__name__ == name for name in myorelay.__all__)
