import json
import os
import subprocess
import sys

import numpy as np
import pytest

import myorelay
from myorelay.training.data.simulated import simulated_clips
from tests.support import act, cli, refusal, save, save_clips


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return save_clips(tmp_path_factory.mktemp("data"), simulated_clips())


def test_calibrate_says_what_it_chose_and_inspect_says_the_same(folder, tmp_path):
    model = tmp_path / "model.onnx"
    said = cli("calibrate", folder, "-o", model, "--rate", 200, "--ring", "--mains", 50, "--window-ms", 150).stdout
    assert "high-pass 5 Hz; notch 50 Hz" in said
    assert "Held-out repetition" in said
    card = json.loads(cli("inspect", model, "--json").stdout)
    assert (card["family"], card["window"], card["rest"], card["layout"]["kind"]) == ("gaussian", 30, "rest", "ring")
    assert "notch 50 Hz" in cli("inspect", model).stdout


def test_a_labelled_recording_is_calibrated_on_inspected_and_scored(tmp_path):
    steps = [("rest", 3), ("close", 3), ("rest", 3), ("open", 3)] * 2
    codes = np.repeat([0, 10, 0, 16] * 2, 600)
    recording, model = save(tmp_path / "x.csv", np.c_[act(*steps), codes]), tmp_path / "model.onnx"
    assert json.loads(cli("inspect", recording, "--json").stdout)["labels"] == {"0": 2400, "10": 1200, "16": 1200}
    cli("calibrate", recording, "-o", model, "--rate", 200, "--rest", 0, "--trim-ms", 300)
    commands = json.loads(cli("score", model, recording, "--json").stdout)["commands"]
    assert (commands["gestures"], commands["missed_gestures"], commands["false_starts"]) == (4, 0, 0)
    assert "median onset delay ms" in cli("score", model, recording).stdout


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
    assert "turned by -45 degrees" in cli("refit", model_path, cued, "-o", tmp_path / "a.onnx").stdout
    assert "supination" in cli("calibrate", cued, "--blend", model_path, "-o", tmp_path / "b.onnx").stdout
    assert "never overwritten" in refusal("refit", model_path, cued, "-o", model_path)
    assert "leave out --ring" in refusal("calibrate", cued, "--blend", model_path, "-o", tmp_path / "b.onnx", "--ring")


def test_mistakes_give_one_message(folder, model_path, tmp_path):
    timed = tmp_path / "timed.csv"
    np.savetxt(
        timed, np.c_[np.arange(200) / 500, act(("rest", 1))], delimiter=",", header="time,a,b,c,d,e,f,g,h", comments=""
    )
    assert "Give it with --rate" in refusal("calibrate", folder, "-o", tmp_path / "m.onnx")
    assert "no file or folder" in refusal("calibrate", tmp_path / "none", "-o", tmp_path / "m.onnx")
    assert "has no labels" in refusal("calibrate", timed, "-o", tmp_path / "m.onnx")
    assert "is at 500 Hz, but the model takes 200 Hz" in refusal("predict", model_path, timed)
    assert "damaged" in refusal("predict", timed, timed)
    assert "one window takes 40" in refusal("predict", model_path, save(tmp_path / "short.csv", act(("rest", 0.1))))
    assert not (tmp_path / "m.onnx").exists()


def test_a_misspelt_flag_or_command_gets_the_nearest(folder):
    assert "--window-ms" in cli("calibrate", folder, "--windw-ms", 1, status=2).stderr
    assert "'calibrate'" in cli("calibarte", status=2).stderr


def test_names_cannot_steer_the_terminal(tmp_path):
    for label, gesture in ("[red]rest", "rest"), ("\x1b[2Jclose", "close"):
        save(tmp_path / "data" / label / "1.csv", act((gesture, 1)))
    said = cli("calibrate", tmp_path / "data", "-o", tmp_path / "m.onnx", "--rate", 200).stdout
    for text in said, cli("inspect", tmp_path / "m.onnx").stdout:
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
