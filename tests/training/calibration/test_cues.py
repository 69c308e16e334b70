import csv
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myorelay import MyorelayError, Recording, read_recording
from myorelay.stream.io.formats.cued import FORMAT_VERSION, read_cued, stored_axes, write_cued
from myorelay.stream.sources.simulator import RELAXED, Controls, SimulatedArm
from myorelay.training.calibration.cues import BackgroundStep, CuePlan, Prompter, as_recording, with_redone
from myorelay.training.calibration.labelling import find_movement, find_steady_start
from myorelay.training.calibration.store import CalibrationStore
from tests.support import FORMATS, act


@pytest.mark.parametrize("reaction_s", [0.2, 0.6, 1.1])
def test_the_label_begins_soon_after_the_muscle_does(reaction_s):
    samples = act(("rest", 2 + reaction_s), ("close", 3 - reaction_s)) + 500
    assert 0.2 < find_steady_start(samples, 400, 200) / 200 - 2 - reaction_s < 0.4


@given(st.integers(1, 900))
def test_any_chunking_gives_the_same_holds(size):
    plan, samples = CuePlan(("close",), 1, 1, 0.5), act(("close", 5))
    prompter = Prompter(plan, plan.cues(), 200)
    for i in range(0, len(samples), size):
        prompter.feed(samples[i : i + size])
    assert [take.cue[:3] for take in prompter.takes] == [("rest", 1, False), ("close", 1, False), ("rest", 1, True)]
    np.testing.assert_array_equal(np.vstack([take.samples for take in prompter.takes]), samples[:900])


@pytest.mark.parametrize("reaction_s", [-0.15, 0.4, 1.3])
def test_a_triggers_label_covers_both_taps_and_leaves_out_the_gesture_before(reaction_s):
    arm = SimulatedArm()
    arm.controls = Controls(RELAXED)
    arm.make_trigger("double_tap")
    samples = np.vstack([act(("close", 0.5), ("rest", 1.5 + reaction_s)), arm.generate(round(200 * (2 - reaction_s)))])
    movement = find_movement(samples + 500, 400, 200)
    assert np.array([movement.start, movement.stop]) / 200 - 2 - reaction_s == pytest.approx([0, 0.42], abs=0.06)


def test_a_trigger_that_was_not_made_gets_no_label():
    assert not find_movement(act(("close", 0.5), ("rest", 3.5)), 400, 200)
    assert not find_movement(np.zeros((800, 8)), 400, 200)


def test_triggers_are_shared_among_the_rounds_and_rest_comes_last():
    cues = CuePlan(("close",), 2, triggers=("snap",), trigger_repetitions=5).cues()
    assert [cue.label for cue in cues] == [
        "rest",
        "close",
        *["snap"] * 3,
        "rest",
        "rest",
        "close",
        *["snap"] * 2,
        "rest",
    ]
    assert [cue.repetition for cue in cues if cue.kind == "trigger"] == [1, 2, 3, 4, 5]


def test_a_gap_or_a_redo_breaks_the_recording_but_keeps_the_end_of_the_gesture_before():
    plan, ramp = CuePlan(("a", "b"), 1, 1, 0.5), np.arange(5000.0)[:, None] * np.ones(8)
    first, again = Prompter(plan, plan.cues(), 200), Prompter(plan, plan.cues(["b"]), 200)
    first.feed(ramp[:340])
    first.restart_cue()
    first.feed(ramp[1000:])
    again.feed(ramp[3000:])
    recording = as_recording(with_redone(first.takes, again.takes), SimulatedArm().info)
    stretches = np.split(recording.samples[:, 0], recording.gaps)
    assert [(each[0], len(each)) for each in stretches] == [(0, 340), (1000, 400), (1600, 300), (3000, 300)]
    assert [label for label, _ in groupby(recording.labels) if label] == ["rest", "a", "rest", "b"]


def test_background_keeps_what_came_before_a_gap_and_ends_at_its_limit():
    step = BackgroundStep(None, SimulatedArm().info)
    step.feed(np.ones((900, 8)), after_gap=True)
    assert step.recording() is None
    step.feed(np.ones((300, 8)), after_gap=True)
    assert {"elapsed_s": 6, "left_s": None, "length_s": None, "limit_s": 1800}.items() <= step.prompt().items()
    step.feed(np.ones((400_000, 8)))
    assert (step.done, len(step.recording().samples), step.recording().gaps) == (True, 1800 * 200, (900,))
    with pytest.raises(MyorelayError, match="may last 78 s"):
        BackgroundStep(100, replace(SimulatedArm().info, rate_hz=2000, channels=tuple(map(str, range(128)))))


@pytest.mark.parametrize(
    "fields",
    [{"triggers": ("close",)}, {"triggers": ("rest",)}, {"trigger_repetitions": 1}]
    + [{"background_s": seconds} for seconds in (-30, 1, 1801, float("nan"))],
)
def test_a_bad_plan_is_refused(fields):
    with pytest.raises(MyorelayError):
        CuePlan(**fields)


@pytest.mark.parametrize("gestures", [(), ("a", "a"), ("Rest",), ("",), ("a\nb",), ("x" * 61,)])
def test_bad_names_are_refused(gestures):
    with pytest.raises(MyorelayError):
        CuePlan(gestures)


@given(
    st.lists(
        st.text("=+-@'\",;#% \t1.0aé/", min_size=1).map(str.strip).filter(bool), min_size=3, max_size=3, unique=True
    )
)
def test_any_name_comes_back_as_it_was_and_is_no_formula(names):
    written = Recording(np.array([[0.1, np.nan]] * 3), tuple(names[:2]), 1259.259, np.array(names))
    content = write_cued(written)
    read = read_cued(content)
    assert (read.channels, read.rate_hz, read.labels.tolist()) == (written.channels, 1259.259, names)
    np.testing.assert_array_equal(read.samples, written.samples)
    assert not any(
        cell.strip().startswith(tuple("=+-@")) for row in csv.reader(content.decode().splitlines()) for cell in row
    )


STORED_AXES = {"grip, 1": ("=close", "öffnen/auf"), "wrist": ("flexion",)}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_recording_of_every_format_opens_whole(version):
    read = read_recording(FORMATS / f"cued-{version}.csv")
    assert (read.samples.shape, read.rate_hz, read.simulated) == ((30, 8), 200, True)
    assert read.labels[::10].tolist() == ["", "rest", "=close"]
    assert read.gaps == ((10, 25) if version > 1 else ())
    axes = stored_axes(FORMATS / f"cued-{version}.csv")
    assert axes == (STORED_AXES if version > 2 else {})
    assert write_cued(read, axes) == (FORMATS / f"cued-{version}.csv").read_bytes()


def test_a_recording_that_a_spreadsheet_saved_again_keeps_its_names_and_its_mark(tmp_path):
    (tmp_path / "x.csv").write_text((FORMATS / "cued-1.csv").read_text().replace(",", ";"), "utf-8-sig")
    read = read_recording(tmp_path / "x.csv")
    assert (read.labels[-1], read.rate_hz, read.simulated) == ("=close", 200, True)


def test_the_axes_outlive_a_spreadsheet_and_a_damaged_line_of_them_is_refused(tmp_path):
    first, axes, *table = (FORMATS / "cued-3.csv").read_text().replace(",", ";").splitlines()
    path = tmp_path / "x.csv"
    path.write_text("\r\n".join([f'"{first}";;;;;;;;;', f'"{axes}";;;;;;;;;', *table]), "utf-8-sig")
    assert (stored_axes(path), read_recording(path).samples.shape) == (STORED_AXES, (30, 8))
    path.write_text("\n".join([first, "# axes grip", *table]))
    with pytest.raises(MyorelayError, match="axes is damaged"):
        stored_axes(path)
    assert stored_axes(tmp_path) == {}


def test_a_newer_recording_is_refused():
    with pytest.raises(MyorelayError, match="format 4"):
        read_cued((FORMATS / "cued-1.csv").read_bytes().replace(b"recording 1", b"recording 4"))


def test_the_store_never_reuses_a_folder_and_knows_its_newest(model, tmp_path):
    store = CalibrationStore(tmp_path)
    entries = [store.new_entry() for _ in range(12)]
    for entry in entries[:-1]:
        model.save(entry / "model.onnx")
    assert store.names() == [entry.name for entry in entries[-2::-1]]
    with pytest.raises(MyorelayError, match="no saved calibration"):
        store.load("../elsewhere")
