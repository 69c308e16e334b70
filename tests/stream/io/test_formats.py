"""Devices' real files, and the binary formats as their own libraries write them."""

import json
import shutil
from contextlib import suppress

import edfio
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from myorelay import MyorelayError, read_recording
from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.io.labels import marker_labels
from myorelay.training.data.loading import load_clips
from tests.training.datasets.stand_ins import noise, write_hdf5_mat, write_mat

SIGNAL = noise(400, 3)
LABELS = np.repeat(["rest", "fist", "", "rest"], 100)
EDF = "edf-bids/*/sub-01/emg/*.edf"


def numbered(prefix, count, first=1):
    return tuple(f"{prefix}{i}" for i in range(first, first + count))


@pytest.mark.parametrize(
    ("pattern", "rate_hz", "channels", "first"),
    [
        ("bitalino/*", 1000, ("A1",), [500]),
        ("brainflow/*", 200, numbered("ch", 4), [-1960.425638, -1689.956073]),
        ("delsys-trigno/*", 1259.259, ("Mini sensor 10: EMG 10", "Mini sensor 11: EMG 11"), [0, 0]),
        (EDF, 2000, numbered("EMG", 32, 0), [0.00260399]),
        ("myoware/*/*", 10, ("Nilai ADC",), [989]),
        ("openbci-gui/*", 250, numbered("EXG Channel ", 8, 0), [61379.36, 49492.89]),
        ("opensignals-plux/*/*/*.txt", 1000, ("CH1", "CH2"), []),
        ("opensignals-plux/*.h5", 1000, ("PORT3_CHN1",), []),
        ("xdf/clock_resets.xdf", 100, numbered("ch", 8), []),
        ("xdf/empty_streams.xdf", 1, ("ch:00",), [0]),
        ("xdf/minimal.xdf", 10, numbered("ch", 3), [192, 255, 238]),
    ],
)
def test_a_devices_files_open_with_no_flag(data, pattern, rate_hz, channels, first):
    recordings = [read_recording(path) for path in sorted((data / "devices").glob(pattern))]
    assert {(each.rate_hz, each.channels) for each in recordings} == {(rate_hz, channels)}
    assert all(np.isfinite(each.samples).all() for each in recordings)
    assert recordings[0].samples[0, : len(first)] == pytest.approx(first, rel=1e-5)


def test_a_c3d_file_gives_its_emg_and_any_other_channel_by_name(data):
    recording = read_recording(path := data / "devices/c3d/markers_analogs.c3d")
    assert (recording.rate_hz, recording.samples.shape, recording.channels[0]) == (2000, (11600, 32), "Delt_ant.EMG1")
    assert read_recording(path, channels="Biceps*,Voltage.1").channels == ("Biceps.EMG4", "Voltage.1")


def test_what_is_amiss_in_real_files_is_reported(data):
    delsys = read_recording(next(data.glob("devices/delsys-trigno/*")))
    assert delsys.samples[-1].tolist() == [0.0002955825, -1.762417e-05]
    assert delsys.notes == ("it is cut short: its header promises 81141 samples, and it has 2519.",)
    resets = read_recording(data / "devices/xdf/clock_resets.xdf")
    assert resets.gaps == (12876,)
    assert "declares 100 Hz, but its stamps show 92.88 Hz" in resets.notes[1]
    assert read_recording(data / "devices/xdf/minimal.xdf").labels[2:6].tolist() == ["Hello", "World", "from", "LSL"]


def test_delsys_channels_keep_their_own_rates(data):
    path = next(data.glob("devices/delsys-trigno/*"))
    assert read_recording(path, channels="*ACC.X*").rate_hz == 148.1481
    with pytest.raises(MyorelayError, match=r"EMG 10 is at 1259\.26 Hz, but .*ACC\.X 10 is at 148\.148 Hz.*--channels"):
        read_recording(path, channels="1,*ACC.X 10")


def test_folders_of_devices_files_are_labelled(data):
    assert load_clips(data / "devices/myoware").labels == ("GENGGAM", "RELAKS", "TEKUK")
    game = load_clips(data / "devices/opensignals-plux/classification_game/data")
    assert (game.labels, len(game.items)) == (("no action", "paper", "scissor", "stone"), 20)


def test_held_samples_are_left_out_whatever_the_file_is_named(data, tmp_path):
    recording = read_recording(shutil.copy(data / "uci/01/1_raw_data_13-12_22.03.16.txt", tmp_path / "mine.txt"))
    assert recording.notes[0].startswith("its samples are held: 6651 of its 63196 rows")


@pytest.mark.parametrize("board", ["GANGLION", "CYTON", "CYTON_DAISY", "SYNTHETIC", "UNICORN"])
@pytest.mark.filterwarnings("ignore:pkg_resources")
def test_a_file_that_brainflow_wrote(board, tmp_path):
    from brainflow import BoardIds, BoardShim, DataFilter

    about = BoardShim.get_board_descr(BoardIds[f"{board}_BOARD"])
    rows, rate_hz = noise(about["num_rows"], 600), about["sampling_rate"]
    rows[0], rows[-2], rows[-1] = np.arange(600) % 256, 1.7e9 + np.arange(600) / rate_hz, 3 * (np.arange(600) == 100)
    DataFilter.write_file(rows, str(path := tmp_path / "board.csv"), "w")
    if board == "UNICORN":
        with pytest.raises(MyorelayError, match=r"BrainFlow's.*--channels"):
            read_recording(path)
        return
    recording = read_recording(path)
    assert (about["timestamp_channel"], recording.rate_hz) == (len(rows) - 2, rate_hz)
    np.testing.assert_array_equal(recording.samples, rows[about["emg_channels"]].T)
    assert recording.labels.tolist() == [""] * 100 + ["3"] * 500


def write_edf(path, rates_hz=(200, 200, 200)):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(SIGNAL[:: 200 // hz, i], hz, label=name, physical_range=(-100, 100))
        for i, (name, hz) in enumerate(zip("abc", rates_hz, strict=True))
    ]
    marks = (0, None, "rest"), (0.5, 0.5, "fist"), (1.5, None, "rest")
    others = [signal(np.arange(20.0), 10, label="Accel X")]
    file(signals + others, annotations=[edfio.EdfAnnotation(*mark) for mark in marks]).write(path)
    return path


def write_xdf(path, *names):
    stamps = 50 + np.arange(400) / 200
    content = xdf_chunks.file_header({}) + xdf_chunks.stream_header(1, "cues", "Markers")
    content += xdf_chunks.text_chunk(1, [(49, "rest"), (50.5, "fist_start"), (51, "fist_end"), (51.5, "rest")])
    for i, name in enumerate(names or ["band"]):
        content += xdf_chunks.stream_header(2 + i, name, "EEG" if name == "cap" else "EMG", "abc", 200)
        content += b"".join(
            xdf_chunks.number_chunk(2 + i, stamps[j : j + 100], SIGNAL[j : j + 100] + i) for j in range(0, 400, 100)
        )
    path.write_bytes(content)
    return path


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["trial/emg"], file["trial/labels"], file["trial/names"] = (
            SIGNAL,
            LABELS.astype("S"),
            np.array([*"abc"], "S"),
        )
        file["trial/emg"].attrs["fs"] = 200


def fields():
    array = np.zeros(400, [("time", "f8"), *((name, "i2") for name in "abc"), ("label", "U4")])
    array["time"], (array["a"], array["b"], array["c"]), array["label"] = np.arange(400) / 200, SIGNAL.T, LABELS
    return array


CELLS = {"names": np.array([*"abc"], dtype=object), "labels": LABELS.astype(object)}
WRITERS = {
    "x.edf": write_edf,
    "x.bdf": write_edf,
    "x.xdf": write_xdf,
    "x.h5": write_hdf5,
    "x.npy": lambda path: np.save(path, fields()),
    "x.npz": lambda path: np.savez(path, X=SIGNAL.T, y=LABELS, sampling_rate=200, channels=[*"abc"]),
    "x.mat": lambda path: savemat(path, {"Data": SIGNAL, "Fs": 200, "gains": np.eye(3), **CELLS}),
    "struct.mat": lambda path: savemat(
        path, {"trial": {"EMG": SIGNAL.T, "acc": SIGNAL, "t": fields()["time"], **CELLS}}
    ),
    "vectors.mat": lambda path: savemat(path, {name: fields()[name].copy() for name in fields().dtype.names}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_recording(name, tmp_path):
    WRITERS[name](tmp_path / name)
    recording = read_recording(tmp_path / name)
    assert (recording.channels, recording.rate_hz, recording.notes) == (("a", "b", "c"), 200, ())
    np.testing.assert_allclose(recording.samples, SIGNAL, atol=0.01)
    np.testing.assert_array_equal(recording.labels, LABELS)
    np.testing.assert_allclose(read_recording(tmp_path / name, channels="c,1").samples, SIGNAL[:, [2, 0]], atol=0.01)


def test_matlab_7_3_and_a_bare_matrix(tmp_path):
    codes = np.arange(400.0)[:, None] // 100
    np.save(tmp_path / "x.npy", np.hstack((SIGNAL, codes)).T)
    write_hdf5_mat(tmp_path / "x.mat", signal=SIGNAL, label=codes, fs=np.array([[200.0]]))
    write_hdf5_mat(tmp_path / "nina.mat", emg=SIGNAL, restimulus=codes, frequency=np.array([[200.0]]))
    for name, rate_hz in ("x.npy", None), ("x.mat", 200), ("nina.mat", 200):
        recording = read_recording(tmp_path / name)
        np.testing.assert_array_equal(recording.samples, SIGNAL)
        assert (recording.rate_hz, recording.labels[100::100].tolist()) == (rate_hz, ["1", "2", "3"])


def test_bids_sidecars_give_the_kinds_of_channel_and_the_labels(tmp_path):
    path = write_edf(tmp_path / "sub-1_task-x_emg.edf")
    (tmp_path / "sub-1_task-x_channels.tsv").write_text("name\ttype\tstatus\na\tEMG\tbad\nb\tECG\tgood\nc\tEMG\tgood\n")
    (tmp_path / "sub-1_task-x_events.tsv").write_text("onset\tduration\ttrial_type\n0\t1\topen\n1.5\tn/a\tpinch\n")
    path.with_suffix(".json").write_text(json.dumps({"SamplingFrequency": 250}))
    clips = load_clips(tmp_path)
    assert (clips.channels, [(c.label, len(c.samples)) for c in clips.items]) == (
        ("a", "c"),
        [("open", 200), ("pinch", 100)],
    )
    assert [note.split(": ")[-1][:25] for note in read_recording(path).notes] == ["its sidecar states 250 Hz", "a."]


def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path):
    assert read_recording(write_xdf(tmp_path / "one.xdf", "cap", "band")).samples[0, 0] == SIGNAL[0, 0] + 1
    for path, message, picks, expected in (
        (
            write_xdf(tmp_path / "x.xdf", "left", "right"),
            "streams: left, right.*'left/\\*'",
            "right/2",
            SIGNAL[:, 1] + 1,
        ),
        (
            write_mat(tmp_path / "x.mat", one=SIGNAL, two=-SIGNAL),
            "matrices: one, two.*'one/\\*'",
            "two/*",
            -SIGNAL[:, 0],
        ),
        (write_edf(tmp_path / "x.edf", (200, 100, 200)), "a is at 200 Hz, but b is at 100", "b", SIGNAL[::2, 1]),
    ):
        with pytest.raises(MyorelayError, match=message):
            read_recording(path)
        np.testing.assert_allclose(read_recording(path, channels=picks).samples[:, 0], expected, atol=0.01)


def test_markers_hold_until_the_next_or_their_end():
    markers = (
        (1, None, "a"),
        (3, None, "b/start"),
        (5, None, "c"),
        (5, None, "b/stop"),
        (6, 7, "d"),
        (8, None, "x" * 99),
    )
    assert "".join(label or "." for label in marker_labels(9, markers)) == ".aabbcd.."
    assert marker_labels(3, [(5, None, "late")]) is None


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "x.xdf"])
def test_a_file_that_is_cut_short_is_refused(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(MyorelayError, match=f"{name}.*cut short"):
        read_recording(path)


def test_a_c3d_file_that_is_cut_short_is_refused(data, tmp_path):
    (path := tmp_path / "x.c3d").write_bytes((data / "devices/c3d/markers_analogs.c3d").read_bytes()[:1_000_000])
    with pytest.raises(MyorelayError, match=r"cut short in frame \d+ of 580"):
        read_recording(path)


def test_an_xdf_file_that_is_cut_short_opens_up_to_there(tmp_path):
    path = write_xdf(tmp_path / "x.xdf")
    path.write_bytes(path.read_bytes()[:-5])
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.samples, SIGNAL[:300])
    assert "cut short or damaged at byte" in recording.notes[0]


@pytest.mark.parametrize("name", ["x.xdf", "x.edf", "x.npy", "x.npz"])
@given(place=st.integers(0, 1500), junk=st.binary(min_size=1, max_size=4))
def test_any_damage_gives_a_recording_or_a_clear_error(name, tmp_path_factory, place, junk):
    WRITERS[name](path := tmp_path_factory.getbasetemp() / name)
    content = path.read_bytes()
    path.write_bytes(content[:place] + junk + content[place + len(junk) :])
    with suppress(MyorelayError):
        recording = read_recording(path)
        assert recording.samples.shape[1] == len(recording.channels)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.csv", b"", "empty"),
        ("x.dat", b"\x00" * 17, "cut short"),
        ("x.mat", b"MATLAB, but no more", "damaged"),
        ("x.mp3", b"ID3", "must end in one of"),
        ("x.csv", b"XDF:\x01", r"begins as an XDF file does, so its name must end in \.xdf"),
        ("x.txt", b"PK\x03\x04", r"must end in \.xlsx or \.npz"),
        ("x.edf", b"\x93NUMPY", r"must end in \.npy"),
        ("x.xlsx", b"1,2\n3,4\n", r"begins as text.*name it \.csv"),
        ("x.xdf", b"XDF:", "none of its streams"),
        ("x.c3d", b"\x02P" + bytes(99), "damaged"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(MyorelayError, match=f"{name}.*{message}"):
        read_recording(tmp_path / name)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{}]))
    np.savez(tmp_path / "x.npz", emg=np.array([{}]))
    for name in "x.npy", "x.npz":
        with pytest.raises(MyorelayError, match="pickled"):
            read_recording(tmp_path / name)


def test_a_file_beyond_the_limits_is_refused_unread(tmp_path):
    with (tmp_path / "x.csv").open("wb") as file:
        file.truncate(9 << 30)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("emg", (1 << 30, 8), "f4", chunks=True)
    np.save(tmp_path / "x.npy", np.zeros((600, 600), "i1"))
    for name, message in ("x.csv", "limit is 8 GiB"), ("x.h5", "at most 536,870,912"), ("x.npy", "limit is 512"):
        with pytest.raises(MyorelayError, match=message):
            read_recording(tmp_path / name)


def test_ninapro_labels_that_are_a_little_off_are_trimmed_with_a_notice(tmp_path, caplog):
    path = tmp_path / "S1.mat"
    for count in 398, 402:
        savemat(path, {"emg": SIGNAL, "restimulus": np.arange(count)[:, None] // 150})
        recording = read_recording(path)
        assert len(recording.samples) == len(recording.labels) == min(count, 400)
        assert f"400 samples but {count} labels" in caplog.text
    savemat(path, {"emg": SIGNAL, "restimulus": np.zeros((200, 1))})
    with pytest.raises(MyorelayError, match="400 samples but 200 labels"):
        read_recording(path)


@pytest.mark.parametrize(
    ("pattern", "channels", "rate_hz", "label"),
    [
        ("myo/EvaluationDataset/Male0/Test0/classe_12.dat", 8, 200, "close"),
        ("ninapro-db5/*/*_E1_A1.mat", 16, 200, "12"),
        ("ninapro-db1/*.mat", 10, None, "rest"),
        ("myo-readings/evaluation/*/7.txt", 8, None, "7"),
    ],
)
def test_real_files(data, pattern, channels, rate_hz, label):
    recording = read_recording(min(data.glob(pattern)))
    assert (len(recording.channels), recording.rate_hz) == (channels, rate_hz)
    assert label in recording.labels
