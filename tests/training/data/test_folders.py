"""Patterns, folders that hold more than EMG, and columns whose role only the whole folder shows."""

import json
from pathlib import PurePath

import numpy as np
import pytest
from scipy.io import wavfile

from myorelay import MyorelayError
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.folders import all_recordings
from myorelay.training.data.loading import DataConfig, load_clips
from myorelay.training.data.patterns import NamePattern, suggest_pattern
from tests.in_process import refused, run
from tests.support import save

RANDOM = np.random.default_rng(0)
CONFIG = DataConfig(200)


def emg(*other_columns, channels=4):
    return np.column_stack(
        [RANDOM.integers(-50, 50, (300, channels)), *(np.resize(each, 300) for each in other_columns)]
    )


def fill(folder, names, make=emg):
    for name in names.split():
        save(folder / name, make())
    return folder


def roles(folder, pattern=None, members=None):
    clips = open_corpus(str(folder), DataConfig(200, pattern=pattern), members).clips("all")
    return [(clip.person.replace(folder.name, ""), clip.session, clip.label, clip.repetition) for clip in clips.items]


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("take_{label}{repetition}.csv", "a/take_hand_open12.CSV", {"label": "hand_open", "repetition": "12"}),
        ("{person}/{session}_{label}", "x/ann/d1_fist.txt", {"person": "ann", "session": "d1", "label": "fist"}),
        ("{person}\\{person}-{label}-*.csv", "s1/s1-fist-10.45.csv", {"person": "s1", "label": "fist"}),
        ("{person}/{person}-{label}.csv", "s1/s2-fist.csv", None),
        ("[a] (b)+{label}.csv", "[a] (b)+o\u0308ffnen.csv", {"label": "öffnen"}),
        ("take_{label}.csv", "retake_fist.csv", None),
    ],
)
def test_a_pattern_matches_the_end_of_a_path(pattern, path, fields):
    assert NamePattern(pattern).match(PurePath(path)) == fields


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{lable}.csv", "Did you mean 'label'"),
        ("{label.csv", "not closed"),
        ("{person}{label}", "divides"),
        ("*a" * 9, "at most 8"),
    ],
)
def test_a_bad_pattern_is_refused(pattern, message):
    with pytest.raises(MyorelayError, match=message):
        NamePattern(pattern)


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        ("fist rest", "{label}"),
        ("0_1 0_2 1_1 1_2", "{label}_{repetition}"),
        ("S1_G1_R1 S2_G2_R1 S1_G2_R2", "S{person}_G{label}_R{repetition}"),
        ("ann-rest-1 bob-fist-2", "{person}-{label}-{repetition}"),
        ("emg_hand_open_r1 emg_rest_r1 emg_rest_r2", "emg_{label}_r{repetition}"),
        ("1-hand-open 2-rest", "{repetition}-{label}"),
    ],
)
def test_the_suggested_pattern_fits(names, pattern):
    assert suggest_pattern([PurePath(f"{name}.csv") for name in names.split()])[0] == f"{pattern}.csv"


def test_names_give_people_sessions_and_repetitions(tmp_path):
    fill(tmp_path, "bob/d10_fist0.csv bob/d2_Fist1.csv ann/d2_fist1.csv ann/d2_rest0.csv ann/other.csv")
    expected = [("ann", "2", "fist", 2), ("ann", "2", "rest", 1), ("bob", "2", "fist", 2), ("bob", "10", "fist", 1)]
    assert roles(tmp_path, "{person}/d{session}_{label}{repetition}.csv") == expected
    assert roles(tmp_path, "d{session}_{label}{repetition}.csv") == expected
    with pytest.raises(MyorelayError, match=r"No name such as ann/d2_fist1\.csv fits"):
        roles(tmp_path, "take{label}.csv")


def test_a_pattern_without_a_label_leaves_it_to_the_folder(tmp_path):
    fill(tmp_path, "fist/ann_1.csv rest/bob_2.csv")
    assert roles(tmp_path, "{person}_{repetition}") == [("ann", "", "fist", 1), ("bob", "", "rest", 2)]


@pytest.mark.parametrize(
    ("folders", "codes", "are_labels"),
    [
        ("monday tuesday", [0, 1, 2], False),
        ("run1 run2", [0, 1], False),
        ("fist open", [0, 1], True),
        ("class1 class2", [0, 1], True),
        ("fist rest", [1, 2, 3], True),
    ],
)
def test_folders_are_gestures_unless_their_files_share_several_labels(tmp_path, folders, codes, are_labels):
    fill(tmp_path, " ".join(f"{name}/1.csv" for name in folders.split()), lambda: emg(np.repeat(codes, 50)))
    clips = load_clips(tmp_path, CONFIG)
    assert (len(clips.channels), clips.labels) == (4, tuple(folders.split() if are_labels else map(str, codes)))


@pytest.mark.parametrize("folders", ["day1 day2", "sub-01 sub-02", "2024-05-01 2024-05-02", "test train"])
def test_days_and_people_never_become_gestures(tmp_path, folders):
    fill(tmp_path, " ".join(f"{folder}/M{m}T{t}.csv" for folder in folders.split() for m in "12" for t in "12"))
    with pytest.raises(MyorelayError, match=r"--pattern 'M\{label\}T\{repetition\}\.csv'"):
        load_clips(tmp_path, CONFIG)


def test_a_libemg_session_without_its_json_takes_the_names_of_the_others_and_training_comes_first(tmp_path):
    fill(tmp_path, "testing/R_0_C_0.csv testing/R_0_C_1.csv training/R_0_C_0.csv training/R_0_C_1.csv")
    (tmp_path / "training/collection_details.json").write_text('{"class_map": {"0": "rest", "1": "fist"}}')
    assert [role[1:3] for role in roles(tmp_path)] == [
        (s, x) for s in ("training", "testing") for x in ("rest", "fist")
    ]
    fill(tmp_path, "later/R_0_C_0.csv")
    (tmp_path / "later/collection_details.json").write_text('{"class_map": {"0": "fist", "1": "rest"}}')
    with pytest.raises(MyorelayError, match="testing does not name its classes, and the other folders differ"):
        roles(tmp_path)


def test_people_with_days_of_labelled_files_are_not_taken_for_sessions(tmp_path):
    fill(tmp_path, "ann/mon/1.csv ann/tue/1.csv bob/mon/1.csv", lambda: emg(np.repeat([0, 1, 2], 100)))
    for members in (None, "session", "person"):
        assert [role[:2] for role in roles(tmp_path, None, members)[::3]] == [
            ("ann", "mon"),
            ("ann", "tue"),
            ("bob", "mon"),
        ]


def test_a_label_column_that_is_constant_in_some_files_is_labels_in_all(tmp_path):
    save(tmp_path / "a.csv", emg(0))
    save(tmp_path / "b.csv", emg(np.repeat([0, 7], 150)))
    clips = load_clips(tmp_path, CONFIG)
    assert (len(clips.channels), [clip.label for clip in clips.items]) == (4, ["0", "0", "7"])


def test_a_column_that_repeats_the_folders_label_is_left_out(tmp_path):
    for code, label in enumerate(["rest", "fist"]):
        save(tmp_path / label / "1.csv", emg(code)[:, ::-1])
    assert load_clips(tmp_path, CONFIG).channels == ("ch2", "ch3", "ch4", "ch5")


def test_an_electrode_that_is_steady_only_at_rest_stays(tmp_path):
    save(tmp_path / "rest/1.csv", emg(np.repeat([3, 4], 150)))
    save(tmp_path / "fist/1.csv", emg(channels=5))
    assert len(load_clips(tmp_path, CONFIG).channels) == 5


def test_other_files_are_passed_over_and_each_is_listed_with_its_reason(tmp_path):
    fill(tmp_path, "EMG/pose/1.csv EMG/rest/1.csv EMG/rest/1_gyro.csv EMG/rest/old/1.csv IMU/rest/1.csv")
    rest = tmp_path / "EMG/rest"
    np.savetxt(rest / "2.csv", emg(channels=2), delimiter=",", header="acc_x,acc_y", comments="")
    wavfile.write(rest / "voice.wav", 8000, np.zeros(99, np.int16))
    for name in ("README.txt", "protocol.txt", "photo.png", "app.json"):
        (rest / name).write_text("Sit down.\nRelax.\nBegin.\n")
    (rest / "3.csv").write_text("1,2,3,4\n" * 9 + "1,2\n")
    facts = json.loads(run("inspect", tmp_path, "--rate", 200, "--json", "--plot", tmp_path / "x.svg").stdout)
    assert facts["labels"] == {label: {"clips": 1, "samples": 300, "seconds": 1.5} for label in ("pose", "rest")}
    assert {name.removeprefix("EMG/rest/"): reason for name, reason in facts["passed_over"].items()} == {
        "1_gyro.csv": "named as another sensor's",
        "2.csv": "its columns are another sensor's",
        "IMU/rest/1.csv": "in another sensor's folder",
        "README.txt": "named as notes or metadata",
        "app.json": "in another format than the recordings",
        "old/1.csv": "at another depth than the recordings",
        "photo.png": "not a recording's suffix",
        "protocol.txt": "none of its rows is numbers",
        "voice.wav": "in another format than the recordings",
    }
    assert "line 10 has 2 columns" in facts["refused"]["EMG/rest/3.csv"]
    assert "pose" in (tmp_path / "x.svg").read_text()
    assert "line 10 has 2 columns" in refused("calibrate", tmp_path, "--rate", 200, "-o", tmp_path / "x.onnx")
    (rest / "3.csv").unlink()
    done = run("calibrate", tmp_path, "--rate", 200, "-o", tmp_path / "x.onnx")
    assert all(name in done.stderr for name in ("1_gyro.csv", "2.csv", "protocol.txt"))


@pytest.mark.parametrize("name", ["fist/1.parquet", "fist/1.json"])
def test_a_folder_without_recordings_names_what_it_holds(tmp_path, name):
    (tmp_path / "fist").mkdir()
    for path in (name, name.replace("1", "2")):
        (tmp_path / path).write_text('{"channels": [1, 2, 3]}')
    message = refused("calibrate", tmp_path, "-o", tmp_path / "x.onnx")
    assert "holds no recordings." in message
    assert f"Passed over: {name}" in message


def test_background_names_the_files_that_it_passes_over(tmp_path, caplog):
    fill(tmp_path, "walk.csv desk/typing.csv desk/monday/phone.csv walk_imu.csv")
    assert set(all_recordings(tmp_path)) == {tmp_path / "walk.csv", tmp_path / "desk/typing.csv"}
    assert "desk/monday/phone.csv (more than one folder down)" in caplog.text
    assert "walk_imu.csv" in caplog.text
