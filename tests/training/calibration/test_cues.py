import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myorelay import MyorelayError, Recording, read_recording
from myorelay.stream.io.formats.cued import FORMAT_VERSION, read_cued, write_cued
from myorelay.training.calibration.cues import CuePlan, Prompter, find_steady_start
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
    assert [hold.cue for hold in prompter.holds] == [("rest", 1, False), ("close", 1, False), ("rest", 1, True)]
    np.testing.assert_array_equal(np.vstack([hold.samples for hold in prompter.holds]), samples[:900])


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


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_recording_of_every_format_opens_whole(version):
    read = read_recording(FORMATS / f"cued-{version}.csv")
    assert (read.samples.shape, read.rate_hz, read.simulated) == ((30, 8), 200, True)
    assert read.labels[::10].tolist() == ["", "rest", "=close"]


def test_a_recording_that_a_spreadsheet_saved_again_keeps_its_names_and_its_mark(tmp_path):
    (tmp_path / "x.csv").write_text((FORMATS / "cued-1.csv").read_text().replace(",", ";"), "utf-8-sig")
    read = read_recording(tmp_path / "x.csv")
    assert (read.labels[-1], read.rate_hz, read.simulated) == ("=close", 200, True)


def test_a_newer_recording_is_refused():
    with pytest.raises(MyorelayError, match="format 2"):
        read_cued((FORMATS / "cued-1.csv").read_bytes().replace(b"recording 1", b"recording 2"))


def test_the_store_never_reuses_a_folder_and_knows_its_newest(model, tmp_path):
    store = CalibrationStore(tmp_path)
    entries = [store.new_entry() for _ in range(12)]
    for entry in entries[:-1]:
        model.save(entry / "model.onnx")
    assert store.names() == [entry.name for entry in entries[-2::-1]]
    with pytest.raises(MyorelayError, match="no saved calibration"):
        store.load("../elsewhere")
