"""Loading and splitting. The sets that are at hand are read for real, and the others from stand-ins."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.io import loadmat

from myorelay import MyorelayError
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.preprocessing.resampling import resample_recording
from myorelay.training.datasets import DATASETS, select
from tests.training.datasets import stand_ins
from tests.training.datasets.stand_ins import (
    emaha_db1_rows,
    emaha_db4_trial,
    noise,
    write_emaha_db4,
    write_hdf5_mat,
    write_mat,
)


def split(spec, root):
    """One person's clips to train and to test on, which must share no sample and lack no class."""
    selection = select(spec, root)
    dataset, (person,) = selection.dataset, selection.people
    clips = selection.load(person)
    train, test = ([clip for clip in clips.items if belongs(clip)] for belongs in (dataset.is_train, dataset.is_test))
    assert not any(np.shares_memory(one.samples, other.samples) for one, other in product(train, test))
    assert not {(c.session, c.repetition, c.label) for c in train} & {(c.session, c.repetition, c.label) for c in test}
    assert {clip.label for clip in train} == {clip.label for clip in test} == set(dataset.labels or clips.labels)
    assert {(clip.person, clip.samples.shape[1]) for clip in clips.items} == {(person, dataset.channels)}
    return train, test


def samples_in(clips):
    return sum(len(clip.samples) for clip in clips)


def rows_in(folder, pattern):
    return sum(len(path.read_bytes().splitlines()) for path in folder.glob(pattern))


def test_everyone_is_found(data):
    people = {name: len(dataset.find_people(data / name)) for name, dataset in DATASETS.items()}
    assert people.items() >= {"myo": 36, "myo-readings": 25, "ciil": 14, "senic": 3, "ninapro-db5": 7}.items()
    assert people.items() >= {"ninapro-db1": 8, "khushaba": 3, "3dc": 3, "intensity": 1, "kaufmann": 1}.items()
    assert people.items() >= {"flexemg": 1, "uci": 3}.items()


@pytest.mark.parametrize(
    ("spec", "clips", "train_files", "test_files", "lead_in"),
    [
        ("ciil:0", (25, 40), "*/subject0/training/*.csv", "*/subject0/trial_*/*.csv", 0),
        ("senic:14", (21, 210), "h14/0/emg_p0_*", "h14/0/emg_p[1-9]*", 600),
        ("khushaba:1", (40, 20), "EMG-S1/*[1-4].csv", "EMG-S1/*[56].csv", 0),
        ("3dc:1", (44, 44), "Participant1/train/EMG/*", "Participant1/test/EMG/*", 0),
        ("intensity", (28, 84), "S1/*Ramp*", "S1/*0P*", 0),
        ("kaufmann", (22, 11), "S0_D?_*", "S0_D120_*", 0),
        ("myo-readings:12345", (84, 168), "*/12345-1/[1-7].txt", "*/12345-[23]/[1-7].txt", 0),
    ],
)
def test_each_row_of_a_table_lands_on_its_side(data, spec, clips, train_files, test_files, lead_in):
    folder = data / spec.partition(":")[0]
    for side, count, files in zip(split(spec, data), clips, (train_files, test_files), strict=True):
        assert (len(side), samples_in(side)) == (count, rows_in(folder, files) - count * lead_in)


def test_myo(data):
    train, test = split("myo:Male0", data)
    assert (len(train), len(test)) == (28, 56)
    (clip,) = [clip for clip in test if (clip.session, clip.repetition, clip.label) == ("Test1", 3, "close")]
    stored = np.fromfile(data / "myo/EvaluationDataset/Male0/Test1/classe_19.dat", "<i2")
    np.testing.assert_array_equal(clip.samples.ravel(), stored)


def test_pretraining_people_are_apart_and_never_tested(data):
    selection = select("myo", data)
    assert (len(selection.people), len(selection.pretraining)) == (17, 19)
    assert select("myo:pretraining", data).people == selection.pretraining
    assert {*selection.pretraining} - {*select("myo:pretraining18", data).people} == {"pre-Male11"}
    clips = selection.load("pre-Male0").items
    assert [(selection.dataset.is_train(c), selection.dataset.is_test(c)) for c in clips] == [(True, False)] * 28


def test_the_myo_readings_that_were_published_with_faults_load(data):
    selection = select("myo-readings", data)
    assert len(selection.load("pre-64917").labels) == 8
    counts = Counter(clip.label for clip in selection.load("pre-69069").items)
    assert (counts["extension"], counts["radial"]) == (12, 6)


@pytest.mark.parametrize(
    ("spec", "file", "held"),
    [
        ("ninapro-db5:1", "ninapro-db5/s1/S1_E1_A1.mat", (2, 5)),
        ("ninapro-db1:1", "ninapro-db1/S1_A1_E1.mat", (2, 5, 7)),
    ],
)
def test_ninapro(data, spec, file, held):
    train, test = split(spec, data)
    stored = loadmat(data / file)
    chosen = (stored["restimulus"].ravel() > 0) & np.isin(stored["rerepetition"].ravel(), held)
    moving = np.vstack([clip.samples for clip in test if clip.label != "rest"])
    np.testing.assert_array_equal(moving, stored["emg"][chosen].astype(np.float32))
    assert samples_in(train + test) == len(stored["emg"])


def test_later_exercises_keep_their_movements_apart(tmp_path):
    stand_ins.write_ninapro(tmp_path / "ninapro-db5/s1/S1_E1_A1.mat")
    stand_ins.write_ninapro(tmp_path / "ninapro-db5/s1/S1_E2_A1.mat", range(1, 18))
    assert len(select("ninapro-db5", tmp_path).load("1").labels) == 12 + 17 + 1
    assert set(select("ninapro-db5:e2", tmp_path).load("1").labels) == {"rest", *(f"e2-{n}" for n in range(1, 18))}
    with pytest.raises(MyorelayError, match=r"S1_E3_A1\.mat is missing"):
        select("ninapro-db5:e3", tmp_path).load("1")


def test_flexemg(data):
    for side in split("flexemg", data):
        assert [(len(clip.samples), clip.admits(999), clip.admits(1000)) for clip in side] == [(5000, False, True)] * 5


def converter(rate_hz):
    def convert(recording):
        return resample_recording(LazyRecording.of(recording), recording.rate_hz, rate_hz, envelope=False)[0].whole()

    return convert


@pytest.mark.parametrize(("spec", "settling_s"), [("flexemg", 1), ("myo-readings:12345", 1.2)])
def test_converted_recordings_are_cut_at_their_own_rate(data, spec, settling_s):
    selection = select(spec, data)
    clips = selection.load(selection.people[0], converter(100))
    assert (clips.rate_hz, {int(clip.admitted.argmax()) for clip in clips.items} - {0}) == (100, {settling_s * 100})


@pytest.mark.parametrize("rate_hz", [200, 985, 2048])
def test_converted_recordings_keep_their_repetitions(tmp_path, rate_hz):
    folder = tmp_path / "emaha-db1"
    write_hdf5_mat(folder / "daily_sub_wise_Train_split/S012_tr.mat", a=emaha_db1_rows([1, 3]))
    write_hdf5_mat(folder / "daily_sub_wise_Test_split/S012_tt.mat", b=emaha_db1_rows([2, 5]))
    plain, converted = (select("emaha-db1", tmp_path).load("12", convert) for convert in (None, converter(rate_hz)))
    assert [(c.label, c.repetition) for c in converted.items] == [(c.label, c.repetition) for c in plain.items]
    assert samples_in(converted.items) == samples_in(plain.items) * rate_hz / 2000


def test_uci(data):
    gestures = "rest", "fist", "flexion", "extension", "radial", "ulnar"
    for side in split("uci:03", data):
        assert [(clip.repetition, clip.label) for clip in side] == list(product((1, 2), gestures))


def test_fors_in_either_letter_case(tmp_path):
    gestures = (
        "Thumb_UP Index Right_Angle Peace Index_Little Thumb_Little Hand_Close Hand_Open Wrist_Extension "
        "Wrist_Flexion Ulner_Deviation Radial_Deviation"
    )
    for orientation, gesture, n in product(("rest", "Pronation", "supination"), gestures.split(), range(1, 6)):
        name = gesture.lower() if n == 2 else gesture
        write_mat(tmp_path / f"fors-emg/Subject7/{orientation}/{name}-{n}.mat", value=np.full((8, 9), len(orientation)))
    train, test = split("fors-emg:7", tmp_path)
    assert (len(train), len(test), {clip.samples[0, 0] for clip in train + test}) == (48, 12, {len("rest")})
    assert len(select("fors-emg", tmp_path).load("7").items) == 180


@pytest.mark.parametrize(("spec", "subjects"), [("capgmyo-a:3", {3: "1"}), ("capgmyo-b:2", {3: "1", 4: "2"})])
def test_capgmyo(tmp_path, spec, subjects):
    for subject, gesture, trial in product(subjects, (*range(1, 9), 100), range(1, 11)):
        stand_ins.write_capgmyo(tmp_path / spec[:9], f"db{spec[8]}", subject, gesture, trial)
    for side, trials in zip(split(spec, tmp_path), ((1, 3, 5, 7, 9), (2, 4, 6, 8, 10)), strict=True):
        files = product(subjects.items(), range(1, 9), trials)
        expected = [(session, 10000 * subject + 100 * gesture + trial) for (subject, session), gesture, trial in files]
        assert [(clip.session, clip.samples[0, 0]) for clip in side] == expected


@pytest.mark.slow
def test_grabmyo(tmp_path):
    for day, gesture, trial in product((1, 2, 3), range(1, 18), range(1, 8)):
        visit = f"session{day}_participant9"
        header = tmp_path / f"grabmyo/Session{day}/{visit}/{visit}_gesture{gesture}_trial{trial}.hea"
        stand_ins.write_wfdb(header, np.full((4, 32), 200 * gesture))
    train, test = split("grabmyo:9", tmp_path)
    assert (len(train), len(test), {clip.repetition for clip in test}) == (3 * 17 * 5, 3 * 17 * 2, {6, 7})
    assert {clip.samples[0, 0] for clip in train + test if clip.label == "rest"} == {17}


def test_emaha_db1_keeps_the_rests_of_joined_trials_apart(tmp_path):
    folder = tmp_path / "emaha-db1"
    write_hdf5_mat(folder / "daily_sub_wise_Train_split/S012_tr.mat", a=emaha_db1_rows([1, 3, 4, 6, 8, 9, 10]))
    tested = write_hdf5_mat(folder / "daily_sub_wise_Test_split/S012_tt.mat", b=emaha_db1_rows([2, 5, 7]))
    train, test = split("emaha-db1:12", tmp_path)
    assert ([len(clip.samples) for clip in test], samples_in(train)) == ([400, 500, 100] * 63, 147_000)
    write_hdf5_mat(tested, b=emaha_db1_rows([2, 5, 7], range(1, 20)))
    with pytest.raises(MyorelayError, match=r"S012_tt\.mat: it lacks the classes 20, 21"):
        split("emaha-db1:12", tmp_path)


def test_emaha_db4_counts_trials_for_each_arm_position(tmp_path):
    names = [f"{activity}_p{position}" for activity in stand_ins.ACTIVITIES.split() for position in (1, 2)]
    trials = [emaha_db4_trial(name, seed) for name in names for seed in range(1, 6)]
    for posture in "Sit", "Stand", "Walk":
        path = write_emaha_db4(tmp_path / f"emaha-db4/Sub03/{posture}.mat", trials)
    train, test = split("emaha-db4:3", tmp_path)
    assert (samples_in(train), samples_in(test)) == (3 * 16 * 3 * 1800, 3 * 16 * 2 * 1800)
    assert [(c.label, c.repetition) for c in test[:4]] == [("rest", 4), ("lifting", 4), ("rest", 5), ("lifting", 5)]
    np.testing.assert_array_equal(test[1].samples, noise(2000, 5, seed=4)[800:1800])
    write_emaha_db4(path, trials[10:])
    with pytest.raises(MyorelayError, match=r"Walk\.mat: it has 7 activities, not 8"):
        split("emaha-db4:3", tmp_path)


@pytest.mark.parametrize("name", DATASETS)
def test_the_file_that_a_message_gives_as_an_example_belongs_to_a_copy(tmp_path, name):
    with pytest.raises(MyorelayError, match=f"no copy of {name}.*(datasets download {name}|a file such as)"):
        select(name, tmp_path)
    (example := tmp_path / name / DATASETS[name].example).parent.mkdir(parents=True)
    example.touch()
    selection = select(name, tmp_path)
    assert example in [file.path for file in selection.files(selection.people[0])]


def test_a_misspelt_person_gets_the_nearest_name(data):
    assert select("recordings", data) is None
    for spec, nearest in ("myo:male3", "Male3"), ("myo:Male0,pretrain", "pretraining"), ("ninapro-db5:E1", "e1"):
        with pytest.raises(MyorelayError, match=f"Did you mean '{nearest}'"):
            select(spec, data)
