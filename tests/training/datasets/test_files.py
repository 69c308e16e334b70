"""Single files of the public datasets, as `inspect`, `predict` and `replay` read them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat

from myorelay import MyorelayError, read_recording
from myorelay.training.data.loading import load_clips
from tests import in_process
from tests.support import cli, save
from tests.training.datasets import stand_ins
from tests.training.datasets.stand_ins import (
    emaha_db4_trial,
    noise,
    write_emaha_db4,
    write_hdf5_mat,
    write_mat,
    write_wfdb,
)

GRABMYO = "session1_participant1_gesture16_trial1"
UCI_HEADER = "time\t" + "".join(f"channel{n}\t" for n in range(1, 9)) + "class\n"


@pytest.mark.parametrize(
    ("file", "channels", "rate_hz", "labels"),
    [
        ("ciil/ElectrodeShift/subject0/training/R_0_C_3.csv", 8, 200, {"extension"}),
        ("senic/h14/0/emg_p0_r0_open_hand.csv", 8, 200, {"", "open_hand"}),
        ("khushaba/EMG-S1/T-I1.csv", 2, 4000, {"thumb_index"}),
        ("3dc/Participant1/test/EMG/3dc_EMG_gesture_0_10.txt", 10, 1000, {"pinch"}),
        ("intensity/S1/S1_Ramp_C1_R2.csv", 8, 1000, {"rest"}),
        ("kaufmann/S0_D120_C10.csv", 4, 2048, {"point"}),
        ("myo-readings/evaluation/12345-1/0.txt", 8, None, {"0"}),
        ("myo-readings/pretraining/64917-1/2.txt", 8, None, {"0", "2"}),
    ],
)
def test_a_bare_table_is_known_by_its_name(data, file, channels, rate_hz, labels):
    recording = read_recording(data / file)
    assert (len(recording.channels), recording.rate_hz, set(recording.labels)) == (channels, rate_hz, labels)


def test_a_table_that_only_has_such_a_name_is_read_as_it_stands(tmp_path):
    for name, channels in ("HC-1.csv", 3), ("R_0_C_0.csv", 8), ("1_raw_data_2024.txt", 8):
        recording = read_recording(save(tmp_path / name, noise(100, channels)))
        assert (recording.rate_hz, recording.labels) == (None, None)


def test_flexemg_comes_in_the_order_of_its_grid_with_its_cues(data):
    path = data / "flexemg/001-Session1Train/001-001.mat"
    recording, grid = read_recording(path), loadmat(data / "flexemg/arraymap.mat")["arraymap"].ravel()
    np.testing.assert_array_equal(recording.samples, loadmat(path)["raw"][:, grid - 1])
    assert recording.channels == tuple(f"ch{n}" for n in grid)
    assert list(recording.labels[::5000]) == ["rest", "lower", "open", "raise", "fist", ""]
    assert list(recording.labels[4999::5000]) == ["rest", "lower", "open", "raise", "fist"]


def test_fors_is_turned_to_samples_by_channels(data):
    path = data / "fors-emg/Hand_Close-1.mat"
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.samples, loadmat(path)["value"].T)
    assert (recording.rate_hz, set(recording.labels)) == (985, {"close"})


def test_uci_keeps_only_new_values_and_so_has_about_the_rate_it_is_given(data):
    path = data / "uci/01/1_raw_data_13-12_22.03.16.txt"
    recording = read_recording(path)
    assert len(recording.samples) / recording.rate_hz == pytest.approx(65.661, rel=0.02)  # the file's last time
    assert np.diff(recording.samples, axis=0).any(axis=1).all()
    assert set(recording.labels) == {"", "rest", "fist", "flexion", "extension", "radial", "ulnar"}
    assert len(read_recording(path, label_column="class").samples) == 63196


def test_a_last_uci_row_without_its_class_is_left_out(tmp_path, caplog):
    rows = [f"{time}" + f"\t{value}" * 8 + f"\t{code}" for time, value, code in ((1, 5, 0), (2, 5, 0), (3, 6, 2))]
    (path := tmp_path / "1_raw_data_10-51_07.04.16.txt").write_text(UCI_HEADER + "\n".join(rows) + "\n4" + "\t7" * 8)
    recording = read_recording(path)
    assert (list(recording.samples[:, 0]), list(recording.labels)) == ([5, 6], ["", "fist"])
    assert "ends in the middle of a row" in caplog.text


def test_a_few_garbled_myo_readings_are_left_out_and_many_are_refused(tmp_path, caplog):
    path = save(tmp_path / "12345-1/2.txt", np.column_stack([noise(2000, 8), np.repeat([0, 2], 1000)]))
    good = path.read_text()
    path.write_text("1,2,3\n" + good)
    np.testing.assert_array_equal(read_recording(path).samples, noise(2000, 8))
    assert "at line 1." in caplog.text
    path.write_text(good + "1,2,3\n" * 11)
    with pytest.raises(MyorelayError, match="line 2001 has 3 columns"):
        read_recording(path)


def test_capgmyos_extra_gestures_have_no_label(tmp_path):
    fist, extra = (read_recording(stand_ins.write_capgmyo(tmp_path, "dba", 1, gesture, 1)) for gesture in (6, 100))
    assert (fist.samples.shape, fist.rate_hz, set(fist.labels), extra.labels) == ((200, 128), 1000, {"fist"}, None)


@pytest.mark.parametrize("suffix", [".hea", ".dat"])
def test_grabmyo_opens_by_either_file_without_its_unused_inputs(tmp_path, suffix):
    header = write_wfdb(tmp_path / "Ana's [data]" / f"{GRABMYO}.hea", noise(100, 32))
    recording = read_recording(header.with_suffix(suffix))
    np.testing.assert_allclose(recording.samples, np.delete(noise(100, 32), [16, 23, 24, 31], axis=1) / 200)
    assert (recording.channels[15:17], recording.rate_hz, set(recording.labels)) == (("F16", "W1"), 2048, {"close"})


def test_a_record_in_a_folder_of_gestures_counts_once(tmp_path):
    write_wfdb(tmp_path / "fist/one.hea", noise(100, 2), "U1 left", rate_hz=500)
    clips = load_clips(tmp_path)
    assert (len(clips.items), clips.channels, clips.rate_hz) == (1, ("U1", "left"), 500)


@pytest.mark.parametrize(
    ("damaged", "content", "message"),
    [
        (".hea", None, r"header, \S+\.hea, is missing"),
        (".dat", None, r"signal file, \S+\.dat, is missing"),
        (".dat", bytes(640), "cut short"),
        (".hea", b"\xff nonsense", "damaged"),
    ],
)
def test_half_a_record_is_refused(tmp_path, damaged, content, message):
    path = write_wfdb(tmp_path / f"{GRABMYO}.hea", noise(100, 32)).with_suffix(damaged)
    path.write_bytes(content) if content else path.unlink()
    with pytest.raises(MyorelayError, match=message):
        read_recording(path.with_suffix(".dat" if damaged == ".hea" else ".hea"))


@pytest.mark.parametrize("turned", [False, True])
def test_emaha_db1_is_labelled_by_its_active_segments(tmp_path, turned):
    rows = stand_ins.emaha_db1_rows([2], activities=[21])
    recording = read_recording(write_hdf5_mat(tmp_path / "S001_tt.mat", whatever=rows.T if turned else rows))
    np.testing.assert_array_equal(recording.samples, rows[:5].T)
    assert list(recording.labels) == ["rest"] * 400 + ["21"] * 500 + ["rest"] * 100
    assert recording.rate_hz == 2000


@pytest.mark.parametrize("start_s", [0, 60])
def test_emaha_db4_is_labelled_by_its_markers(tmp_path, start_s):
    trial = emaha_db4_trial("Waving_p2", markers_s=np.add([0, 0.1, 0.4], start_s))
    recording = read_recording(write_emaha_db4(tmp_path / "Sit.mat", [trial]))
    np.testing.assert_array_equal(recording.samples, noise(2000, 5))
    assert list(recording.labels) == ["rest"] * 400 + ["waving"] * 1200 + [""] * 400
    assert recording.rate_hz == 4000


FLEXEMG_PLAN = {"labelnames": "Fist", "sequence": 1, "reps": 1, "timerest": 50, "timegest": 100}


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: write_mat(path, emg="words", stimulus=1), "no `emg` matrix"),
        (lambda path: write_mat(path.with_stem("Peace-1"), value=noise(100, 8)), r"shape \(100, 8\)"),
        (lambda path: write_mat(path.with_stem("Peace-1"), value="words"), "FORS-EMG's files, but not their contents"),
        (lambda path: write_mat(path, data=noise(100, 8), gesture=1, trial=1), "samples x 128"),
        (lambda path: write_mat(path, raw=noise(100, 96), p=FLEXEMG_PLAN), "100 samples but cues for 150"),
        (lambda path: write_mat(path, Data={"movements": 1}), "variables of EMAHA-DB4's files"),
        (lambda path: write_emaha_db4(path, [emaha_db4_trial("Zipper_p1", 0, (0, 9, 10))]), "'Zipper_p1' lacks"),
        (lambda path: write_hdf5_mat(path, x=noise(9, 100)), "one matrix of 10 rows"),
    ],
)
def test_a_matlab_file_of_another_shape_is_refused(tmp_path, write, message):
    with pytest.raises(MyorelayError, match=message):
        read_recording(write(tmp_path / "S001_tr.mat"))


@pytest.mark.parametrize("write", [write_mat, write_hdf5_mat])
def test_a_matlab_file_that_is_cut_short_is_refused(tmp_path, write):
    path = write(tmp_path / "S001_tr.mat", value=noise(8, 1000))
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(MyorelayError, match="damaged"):
        read_recording(path)


def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch):
    files = {
        "wfdb": write_wfdb(tmp_path / "x.hea", noise(9, 32)),
        "h5py": write_hdf5_mat(tmp_path / "S001_tr.mat", x=noise(10, 9)),
    }
    for module, path in files.items():
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(MyorelayError, match=rf"needs {module}.*\[formats\]"):
            read_recording(path)


def test_a_table_is_read_without_the_heavy_libraries(tmp_path):
    program = "import sys, myorelay; myorelay.read_recording(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program, save(tmp_path / "HC-1.csv", noise(9, 2))])
    assert not {b"scipy", b"h5py", b"wfdb", b"pooch"} & set(loaded.split())


def test_a_record_is_inspected_and_replayed_with_no_flags_for_its_rate(tmp_path):
    header = write_wfdb(tmp_path / f"{GRABMYO}.hea", noise(100, 32))
    assert json.loads(in_process.run("inspect", header, "--json").stdout)["labels"] == {"close": 100}
    assert "Pushed 100 samples" in cli("replay", header, "--no-wait", "--name", tmp_path.name).stdout


@pytest.mark.parametrize("variables", [{"emg": noise(99, 4)}, {"emg": noise(99, 4), "Data": 1, "value": 2}])
def test_a_matlab_file_is_loaded_once_though_every_dataset_is_offered_it(tmp_path, monkeypatch, variables):
    loads = []
    monkeypatch.setattr("scipy.io.matlab.loadmat", lambda *a, **k: loads.append(a) or loadmat(*a, **k))
    assert read_recording(write_mat(tmp_path / "x.mat", **variables)).samples.shape == (99, 4)
    assert len(loads) == 1
