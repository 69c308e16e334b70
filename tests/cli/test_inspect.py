import json
import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import pytest

from myorelay import load_model, read_recording
from myorelay.stream.preprocessing.diagnostics import diagnose
from tests.in_process import run
from tests.support import COMMAND, ROOT, cli, save


def test_hum_and_each_kind_of_bad_channel_are_named_and_drawn(tmp_path):
    time_s = np.arange(5000) / 1000
    samples = np.random.default_rng(0).standard_normal((5000, 9)) + 512
    samples[:, 0] += 9 * np.sin(2 * np.pi * 60 * time_s)
    samples[:, 1], samples[:, 2], samples[:, 3] = 0, samples[:, 2].clip(511.5, 512.5), 99 * samples[:, 3]
    samples[:500, 4] = np.nan
    path = save(tmp_path / "$x$.csv", np.column_stack((time_s + (time_s > 3), samples, time_s // 2.5)))
    facts = json.loads(run("inspect", path, "--json", "--plot", tmp_path / "x.svg").stdout)
    assert facts["bad_channels"] == {"ch1": "hum", "ch2": "flat", "ch3": "clipped", "ch4": "noisy", "ch5": "nan"}
    assert (facts["rate_hz"], facts["hum_hz"], facts["gaps"], facts["missing_values"]) == (1000, [60], [3001], 500)
    assert (facts["seconds"], facts["labels"]) == (5, {"0": 2500, "1": 2500})
    assert "ch3 (clipped)" in (tmp_path / "x.svg").read_text()
    assert "60 Hz" in run("inspect", path).stdout


def test_a_terminal_shows_a_bar_while_a_folder_is_read():
    terminal, its_end = pty.openpty()
    line, shown = [*COMMAND, "inspect", ROOT / "tests/cases/json-clips"], b""
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=its_end, env={"TERM": "xterm", "LANG": "C.UTF-8"}
    ) as process:
        os.close(its_end)
        with suppress(OSError), os.fdopen(terminal, "rb", 0) as screen:  # It fails once the command has ended.
            while written := screen.read(4096):
                shown += written
        assert b"fist (2.0 s in 2)" in process.stdout.read()
    assert ("━" in shown.decode(), b"Reading 1.json" in shown) == (True, True)


@pytest.mark.parametrize(
    ("file", "mains_hz"),
    [("khushaba/EMG-S1/HC-1.csv", 50), ("intensity/S1/S1_20P_C2_R1.csv", 60), ("kaufmann/S0_D1_C1.csv", None)],
)
def test_real_hum_is_found_and_good_channels_pass(data, file, mains_hz):
    recording = read_recording(data / file)
    lines_hz, faults = diagnose(recording.samples, recording.rate_hz, envelope=False)
    assert mains_hz in (None, *lines_hz[:1])
    assert set(faults.values()) <= {"hum"}


@pytest.mark.parametrize(
    "folder", ["myoware", pytest.param("opensignals-plux/classification_game/data", marks=pytest.mark.slow)]
)
def test_a_devices_files_calibrate_train_predict_and_replay_as_they_are(data, folder, tmp_path):
    folder, model = data / "devices" / folder, tmp_path / "me.onnx"
    file = min(folder.rglob("*.*"))
    run("train", folder, "--model", "tree", "-o", model, "--window-ms", 1000)
    run("calibrate", folder, "-o", model)
    last = [m for m in map(json.loads, run("predict", model, file).stdout.splitlines()) if m["type"] == "prediction"][
        -1
    ]
    assert last["label"] in load_model(model).card.labels
    length = json.loads(run("inspect", file, "--json").stdout)["samples"]
    assert f"Pushed {length} " in cli("replay", file, "--no-wait", "--speed", 100, "--name", tmp_path.name).stdout
