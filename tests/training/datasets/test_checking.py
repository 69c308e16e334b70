"""`myorelay datasets` and `datasets check`."""

import json
import shutil
from itertools import product

import numpy as np
import pytest

from myorelay import MyorelayError
from myorelay.training.datasets import select
from myorelay.training.datasets.checking import check_person
from tests import in_process
from tests.support import save
from tests.training.datasets.stand_ins import noise, write_ninapro


@pytest.fixture
def copy(tmp_path):
    """Two whole people in the Myo set's layout, and one for pretraining."""
    evaluated = [f"EvaluationDataset/Male{n}/{name}" for n, name in product((0, 1), ("training0", "Test0", "Test1"))]
    for session in *evaluated, "PreTrainingDataset/Male0/training0":
        (tmp_path / "myo" / session).mkdir(parents=True)
        for i in range(28):
            noise(400, 8).astype("<i2").tofile(tmp_path / f"myo/{session}/classe_{i}.dat")
    return tmp_path / "myo"


def findings(spec, root):
    selection = select(spec, root)
    return [(finding.fatal, finding.message) for finding in check_person(selection, selection.people[0])]


def test_the_list_has_credits_and_local_copies(copy):
    listed = {
        entry["name"]: entry
        for entry in json.loads(in_process.run("datasets", "--data-dir", copy.parent, "--json").stdout)
    }
    assert (listed["myo"]["people"], listed["myo"]["licence"]) == (["Male0", "Male1", "pre-Male0"], "GPL-3.0")
    assert (listed["emaha-db4"]["people"], listed["emaha-db4"]["downloadable"]) == ([], False)
    rows = {
        line.split()[0]: line for line in in_process.run("datasets", "--data-dir", copy.parent).stdout.splitlines()[1:]
    }
    assert rows.keys() == listed.keys()
    assert all(entry["credit"] in rows[name] for name, entry in listed.items())
    assert "3 people" in rows["myo"]


def test_a_short_clip_is_noted_and_does_no_harm(copy):
    noise(60, 8).astype("<i2").tofile(copy / "EvaluationDataset/Male1/Test0/classe_8.dat")
    note, summary = in_process.run("datasets", "check", "myo", "--data-dir", copy.parent).stdout.splitlines()
    assert note.endswith("classe_8.dat: repetition 2 of radial is short: 0.30 s, where 2.00 s is usual.")
    assert summary.endswith("3 of 3 people can be used.")


def test_every_fault_is_listed_at_once(copy):
    person = copy / "EvaluationDataset/Male1"
    shutil.rmtree(person / "Test1")
    (person / "Test0/classe_3.dat").write_bytes(bytes(17))
    for i in 6, 13, 20, 27:
        (person / f"training0/classe_{i}.dat").unlink()
    (copy / "PreTrainingDataset/Male0/training0/classe_0.dat").write_bytes(b"")
    done = in_process.run("datasets", "check", "myo", "--data-dir", copy.parent, "--json", status=1)
    report = json.loads(done.stdout)
    assert report["unusable"] == ["Male1", "pre-Male0"]
    assert "cannot be used: Male1, pre-Male0" in done.stderr
    expected = [f"classe_{i}.dat is missing" for i in (6, 13, 20, 27)]
    expected += ["Test1 is missing", "cut short", "no open to train on", "empty"]
    for finding, words in zip(report["findings"], expected, strict=True):
        assert words in finding["message"]
    assert findings("myo:Male0", copy.parent) == []
    with pytest.raises(MyorelayError, match=r"classe_6\.dat is missing, and so are 31 more.*datasets check myo"):
        select("myo", copy.parent).load("Male1")


@pytest.mark.parametrize(
    ("flaw", "fatal", "words"),
    [
        ({"surplus_labels": 2}, False, "7248 samples but 7250 labels; both are trimmed"),
        ({"surplus_labels": -1}, False, "7251 samples but 7250 labels; both are trimmed"),
        ({"surplus_labels": 500}, True, "6750 samples but 7250 labels, so they cannot be lined up"),
        ({"movements": range(1, 12)}, True, "lacks the class 12"),
    ],
)
def test_flawed_labels(tmp_path, flaw, fatal, words):
    write_ninapro(tmp_path / "ninapro-db5/s1/S1_E1_A1.mat", **flaw)
    first = findings("ninapro-db5", tmp_path)[0]
    assert first[0] == fatal
    assert words in first[1]


def test_an_exercise_that_only_some_have_is_noted(tmp_path):
    for person in 1, 2:
        write_ninapro(tmp_path / f"ninapro-db5/s{person}/S{person}_E1_A1.mat")
    write_ninapro(tmp_path / "ninapro-db5/s2/S2_E2_A1.mat", range(1, 18))
    ((fatal, message),) = findings("ninapro-db5:1", tmp_path)
    assert (fatal, "S1_E2_A1.mat is missing" in message) == (False, True)
    assert findings("ninapro-db5:2", tmp_path) == findings("ninapro-db5:e1,1", tmp_path) == []


def test_flawed_tables(tmp_path):
    for day, gesture in product((1, 61), range(11)):
        save(tmp_path / f"kaufmann/S0_D{day}_C{gesture}.csv", noise(500, 4))
    save(tmp_path / "kaufmann/S0_D1_C1.csv", np.vstack([noise(500, 4), [np.nan] * 4]))
    save(tmp_path / "kaufmann/S0_D1_C2.csv", noise(500, 3))
    save(tmp_path / "kaufmann/S0_D61_C8.csv", noise(300, 4))
    expected = [
        (True, "3 channels, not 4"),
        (True, "no flexion to train on"),
        (True, "no close to test on"),
        (False, "4 values that are not numbers"),
        (False, "close is short"),
    ]
    for (fatal, message), (is_fatal, words) in zip(findings("kaufmann", tmp_path), expected, strict=True):
        assert (fatal, words in message) == (is_fatal, True), message


def test_the_one_short_file_of_3dc_is_found(data):
    ((fatal, message),) = findings("3dc:1", data)
    assert not fatal
    assert "train/EMG/3dc_EMG_gesture_3_5.txt" in message


def test_mistakes_on_the_command_line(tmp_path):
    assert "Did you mean 'ninapro-db5'" in in_process.refused("datasets", "check", "ninapro_db5")
    assert "a file such as" in in_process.refused("datasets", "check", "khushaba", "--data-dir", tmp_path)
    assert "Put --data-dir after `check`" in in_process.refused("datasets", "--data-dir", tmp_path, "check", "myo")


def test_the_warning_of_a_datasets_own_reader_is_a_finding(tmp_path, caplog):
    rows = np.column_stack([noise(2000, 8), np.repeat([0, 2], 1000)])
    path = save(tmp_path / "myo-readings/evaluation/12345-1/2.txt", rows)
    path.write_text("1,2,3\n" + path.read_text())
    assert (False, f"{path}: garbled rows are left out, at line 1.") in findings("myo-readings", tmp_path)
    assert not caplog.text
