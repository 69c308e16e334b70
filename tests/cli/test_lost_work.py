"""No command destroys a file, ends in a traceback over the machine's limits, or claims what it did not measure."""

import json
import os
import signal
import subprocess

import numpy as np
import pytest

from myorelay import MyorelayError, load_model, read_recording
from myorelay.stream.io import output
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.loading import DataConfig
from tests.in_process import refused, run
from tests.support import COMMAND, PATIENCE_S, act, cli, refusal, save, until


def test_no_command_replaces_a_recording(folder, model_path, tmp_path):
    recording = next(folder.glob("close/*.csv"))
    disguised = [tmp_path / name for name in ("x.png", "report.json")]
    for path in disguised:
        path.write_bytes(before := recording.read_bytes())
    for arguments in (
        ("calibrate", folder, "--rate", 200, "-o", recording),
        ("refit", model_path, folder, "-o", recording),
        ("train", folder, "--model", "knn", "-o", recording),
        ("export", model_path, folder, "-o", recording),
        ("predict", model_path, next(folder.glob("rest/*.csv")), "--save-adapted", recording),
        ("inspect", recording, "--plot", disguised[0]),
        ("evaluate", folder, "--rate", 200, "-o", tmp_path),
    ):
        assert "never overwritten" in refused(*arguments), arguments
    assert "never overwritten" in run("bench", "latency", "-o", recording, status=2).stderr
    assert "never overwritten" in refusal("serve", "--source", "sim", "--save-adapted", recording)
    assert {path.read_bytes() for path in (recording, *disguised)} == {before}


def test_a_file_of_the_same_kind_or_an_empty_one_may_be_replaced(model_path, tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "myo.dat").write_bytes(b"\x08\0" * 800)
    for path in model_path, tmp_path / "empty":
        output.check_output(path, output.MODEL)
    for path, kind in (tmp_path / "myo.dat", output.MODEL), (model_path, output.PLOT):
        with pytest.raises(MyorelayError, match="never overwritten"):
            output.check_output(path, kind)


def test_a_closed_terminal_saves_the_model_and_closes_the_recordings(start, model_path, tmp_path):
    flags = "--source", "sim", "--record", "served.xdf", "--save-adapted", "adapted.onnx"
    service = start("serve", "--model", model_path, *flags)
    service.listen().wait("prediction")
    with subprocess.Popen([*COMMAND, "record", "--source", "sim", "-o", "recorded.xdf"], cwd=tmp_path) as recording:
        until(lambda: (tmp_path / "recorded.xdf").exists() and (tmp_path / "recorded.xdf").stat().st_size > 5000)
        for process in service.process, recording:
            process.send_signal(signal.SIGHUP)
            assert process.wait(PATIENCE_S) == 0
    assert load_model(tmp_path / "adapted.onnx").card.labels
    assert [read_recording(tmp_path / name).notes for name in ("served.xdf", "recorded.xdf")] == [(), ()]

    whole = (tmp_path / "served.xdf").read_bytes()
    (tmp_path / "cut.xdf").write_bytes(whole[: whole.index(b'{"event": "end"') - 200])
    assert "may be cut short" in run("predict", tmp_path / "cut.xdf").stderr
    assert not cli("predict", tmp_path / "served.xdf").stderr


def test_a_very_long_name_gets_one_line(folder, model_path):
    long = "x" * 300
    for arguments in (
        ("calibrate", long, "-o", "m.onnx"),
        ("calibrate", folder, "-o", long),
        ("predict", long),
    ):
        assert "File name too long" in refused(*arguments), arguments
    assert "File name too long" in refusal("serve", "--source", long)


def test_a_path_without_permission_gets_one_line(model_path, tmp_path):
    locked = save(tmp_path / "locked/close/1.csv", act(("close", 1))).parents[1]
    # Root ignores permissions for as long as it has the capability to.
    as_user = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    locked.chmod(0)
    try:
        for arguments in ("score", model_path, locked / "close"), ("calibrate", tmp_path, "-o", locked / "m.onnx"):
            done = subprocess.run([*as_user, *COMMAND, *arguments], capture_output=True, text=True)
            assert (done.returncode, done.stderr.count("\n"), "Permission denied" in done.stderr) == (1, 1, True)
    finally:
        locked.chmod(0o700)


@pytest.mark.parametrize(("redirection", "cause"), [(">/dev/full", "No space left"), (">&-", "output is closed")])
def test_a_full_disk_or_a_closed_output_gets_one_line(folder, model_path, redirection, cause):
    for arguments in ("predict", model_path, next(folder.glob("rest/*.csv"))), ("inspect", model_path, "--json"):
        done = subprocess.run(["sh", "-c", f'"$@" {redirection}', "sh", *COMMAND, *arguments], stderr=-1, text=True)
        assert (done.returncode, done.stderr.count("\n"), cause in done.stderr) == (1, 1, True), done.stderr


def test_a_flag_that_is_given_twice_gets_a_warning(folder, tmp_path):
    flags = "--model", "knn", "--model", "gaussian", "--rate", 200, "-o", tmp_path / "a.onnx"
    warnings = [line for line in run("train", folder, *flags).stderr.splitlines() if "given 2 times" in line]
    assert warnings == ["warning: --model is given 2 times, and only the last one counts."]


def test_one_guided_repetition_claims_no_accuracy(tmp_path):
    steps = [(label, 2) for label in ("rest", "close", "open", "rest")]  # Rest is cued twice in each repetition.
    for i, (label, samples) in enumerate(zip(steps, np.split(act(*steps), 4), strict=True)):
        save(tmp_path / "data" / label[0] / f"{i}.csv", samples)
    assert "No held-out score" in run("calibrate", tmp_path / "data", "--rate", 200, "-o", tmp_path / "m.onnx").stdout
    assert load_model(tmp_path / "m.onnx").card.provenance.held_out_accuracy is None


def test_score_counts_each_clip_and_misses_those_that_are_really_rest(model_path, tmp_path):
    for i, gesture in enumerate(["close", "rest", "close", "rest", "close"]):
        save(tmp_path / f"close/{i}.csv", act((gesture, 2), seed=i))
    commands = json.loads(run("score", model_path, tmp_path, "--json").stdout)["commands"]
    assert (commands["gestures"], commands["missed_gestures"]) == (5, 2)


@pytest.mark.parametrize("rate_hz", [100, 400])
def test_resampling_leaves_out_the_same_time_after_each_cue(data, rate_hz):
    def left_out_s(reading):
        clips = open_corpus("myo-readings:12345", reading).clips("train")
        assert all(clip.admitted is None or len(clip.admitted) == len(clip.samples) for clip in clips.items)
        return [np.count_nonzero(~clip.admitted) / clips.rate_hz for clip in clips.items if clip.admitted is not None]

    resampled = left_out_s(DataConfig(rate_hz, data_dir=data, resample=True))
    assert resampled == pytest.approx(left_out_s(DataConfig(data_dir=data)), abs=0.011)
    assert max(resampled) > 1
