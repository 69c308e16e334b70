"""Fitting a memory through the commands and the API, and scoring everyday activity."""

import json

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline, calibrate, load_model
from myorelay.training.data.simulated import simulated_background, simulated_movements
from myorelay.training.evaluation.stream_metrics import trigger_metrics
from myorelay.training.memory.fitting import add_background
from tests.in_process import refused, run
from tests.stream.memory.test_memory import starts, triggers
from tests.support import FORMATS, act, save

pytestmark = pytest.mark.usefixtures("brief_fits")
RATE = "--rate", 200


def cued(path, gestures=("rest", "close", "open"), short=("snap",), seed=1):
    """Write one recording in which each movement has its label, and its surroundings have none."""
    lines = ["a,b,c,d,e,f,g,h,label"]
    for clip in simulated_movements(gestures, short, trigger_repetitions=6, seed=seed).items:
        for samples, label in (clip.before, ""), (clip.samples, clip.label), (clip.after, ""):
            lines += [",".join([*(f"{value:.2f}" for value in row), label]) for row in samples]
    path.write_text("\n".join(lines))
    return path


def commands(model, data):
    return json.loads(run("score", model, data, "--json").stdout)["commands"]


def test_background_and_triggers_go_from_files_to_events_and_scores(tmp_path):
    data, model = cued(tmp_path / "cued.csv"), tmp_path / "model.onnx"
    for seed in 2, 3:
        save(tmp_path / f"day/part {seed}/typing.csv", simulated_background(15, seed=seed))
    said = run("calibrate", data, "-o", model, *RATE, "--background", tmp_path / "day", "--triggers", "snap").stdout
    assert "s of background; triggers: snap" in said
    assert load_model(model).card.summary()["memory"]["background_s"] == pytest.approx(30, abs=0.2)

    later = save(tmp_path / "later.csv", act(("rest", 2), ("snap", 2), ("close", 1), ("rest", 1)))
    events = [m for m in map(json.loads, run("predict", model, later).stdout.splitlines()) if m["type"] == "event"]
    assert [(m["event"], m["gesture"]) for m in events] == [("trigger", "snap"), ("start", "close"), ("end", "close")]
    scored = commands(model, cued(tmp_path / "test.csv", seed=8))
    names = "gestures", "missed_gestures", "triggers", "missed_triggers", "false_triggers"
    assert [scored[name] for name in names] == [6, 0, 6, 0, 0]
    unlabelled = commands(model, later)
    assert (unlabelled["false_starts_per_hour"], unlabelled["false_triggers_per_hour"]) == (600, 600)


def test_background_is_added_later_and_outlives_a_blend(tmp_path):
    plain, wary, blended = (tmp_path / f"{name}.onnx" for name in ("plain", "wary", "blended"))
    run("calibrate", cued(tmp_path / "cued.csv", ("rest", "close", "open", "flexion"), ()), "-o", plain, *RATE)
    day, other_day = (save(tmp_path / f"{seed}.csv", simulated_background(60, seed=seed)) for seed in (2, 7))
    run("calibrate", "--blend", plain, "--background", day, "-o", wary)
    assert commands(wary, other_day)["false_starts"] == 0 < commands(plain, other_day)["false_starts"]

    run("calibrate", cued(tmp_path / "more.csv", ("rest", "close", "extension"), ()), "--blend", wary, "-o", blended)
    assert load_model(blended).card.summary()["memory"] == load_model(wary).card.summary()["memory"]
    tour = act(("rest", 1), ("open", 1), ("rest", 1), ("extension", 1))
    assert starts(Pipeline(load_model(blended)).push(tour)) == ["open", "extension"]


def test_a_model_may_have_only_triggers(tmp_path):
    data = cued(tmp_path / "cued.csv", ["rest"])
    pipeline = Pipeline(
        calibrate(data, rate_hz=200, layout="ring", triggers=["snap"], background=[simulated_background()])
    )
    for _ in range(2):
        predictions = pipeline.push(act(("rest", 2), ("snap", 2), ("close", 2)))
        assert (triggers(predictions), starts(predictions)) == (["snap"], [])
        pipeline.gap(seconds=60)  # as if the band had been off


def test_a_correction_ends_one_false_command_and_keeps_the_gestures(memory_model):
    first, again = (act(("rest", 2), ("movement 6", 1), ("rest", 1), seed=seed) for seed in (1, 2))
    assert starts(Pipeline(memory_model).push(again))
    corrected = add_background(memory_model, [first], correction=True)
    assert not starts(Pipeline(corrected).push(again))
    assert starts(Pipeline(corrected).push(act(("rest", 2), ("close", 1), ("rest", 1), ("open", 1)))) == [
        "close",
        "open",
    ]


def test_mistakes_are_refused_with_their_cause(tmp_path):
    data, day = cued(tmp_path / "cued.csv"), save(tmp_path / "day.csv", simulated_background(5))
    (tmp_path / "empty").mkdir()
    for arguments, cause in (
        ((data, *RATE, "--triggers", "snpa"), "Did you mean 'snap'"),
        ((data, *RATE, "--triggers", "rest"), "cannot be a trigger"),
        ((data, *RATE, "--background", data), "must hold none of the gestures"),
        ((data, *RATE, "--background", tmp_path / "empty"), "empty"),
        ((data, *RATE, "--background", save(tmp_path / "six.csv", act(("rest", 5))[:, :6])), "6 channels"),
        ((data, *RATE, "--background", save(tmp_path / "short.csv", act(("rest", 0.1)))), "no unbroken stretch"),
        ((data, *RATE, "--background", save(tmp_path / "volts.csv", 1e-6 * act(("rest", 5)))), "calibration's unit"),
        ((data, *RATE, "--background", save(tmp_path / "loud.csv", 1e3 * act(("rest", 5)))), "calibration's unit"),
        ((cued(tmp_path / "no rest.csv", ("close", "open")), *RATE, "--background", day), "need a rest class"),
        (("--blend", FORMATS / "model-1.onnx", "--background", day), "Calibrate again"),
    ):
        assert cause in refused("calibrate", *arguments, "-o", tmp_path / "model.onnx")
    assert not (tmp_path / "model.onnx").exists()
    with pytest.raises(MyorelayError, match="samples x 8 channels"):
        calibrate(data, rate_hz=200, background=simulated_background(5))


def test_each_kind_of_mistaken_trigger_is_counted(memory_model):
    labels = np.repeat(["", "snap", "", "snap", "", "double_tap", ""], [1000, 100, 1000, 100, 1000, 100, 900])
    events = [(500, "snap"), (1110, "snap"), (1190, "snap"), (2210, "double_tap"), (3330, "double_tap")]
    assert trigger_metrics(labels, events, memory_model.card) == {
        "triggers": 3,
        "missed_triggers": 1,
        "wrong_triggers": 2,
        "false_triggers": 1,
        "false_triggers_per_hour": 200,
        "median_trigger_delay_ms": 100,
    }
