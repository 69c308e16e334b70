"""A column of labels, a counter, a battery's level or a status is never a channel without a word."""

import json

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from myorelay import MyorelayError, read_recording
from tests.support import save

COUNT = 3000
EMG = np.random.default_rng(0).integers(-90, 90, (COUNT, 3))
ROWS = np.arange(COUNT)
LABELS = ROWS // 250 % 3
OTHERS = {
    "a battery in per cent": 97 - ROWS // 1100,
    "a battery in volts": 3.91 - ROWS // 700 / 100,
    "a trial's number": ROWS // 750,
    "a counter of two bits": ROWS % 4,
    "a packet's number": ROWS // 5 % 256,
    "a countdown": 200 - ROWS % 200,
}


def written(tmp_path, columns, header=None, suffix=".csv"):
    path, table = tmp_path / f"x{suffix}", np.column_stack(columns)
    if suffix == ".mat":
        savemat(path, {"data": table})
    elif suffix == ".json":
        path.write_text(json.dumps(table.tolist()))
    else:
        np.savetxt(path, table, "%.9g", ",", header=header or "", comments="")
    return path


@pytest.mark.parametrize("suffix", [".csv", ".mat", ".json"])
@pytest.mark.parametrize("other", OTHERS)
def test_labels_are_told_from_other_columns_in_any_place(tmp_path, other, suffix):
    for columns in ([LABELS, EMG, OTHERS[other]], [EMG[:, 0], OTHERS[other], LABELS, EMG[:, 1:]]):
        recording = read_recording(written(tmp_path, columns, suffix=suffix))
        np.testing.assert_array_equal(recording.samples, EMG)
        assert recording.labels.tolist() == list(map(str, LABELS))


@pytest.mark.parametrize("header", ["ch1,ch2,ch3,ch4", "EMG1,EMG2,EMG3,EMG4", "a,b,c,mode"])
def test_labels_are_no_channel_under_any_name(tmp_path, header):
    recording = read_recording(written(tmp_path, [EMG, LABELS], header))
    assert (recording.channels, set(recording.labels)) == (tuple(header.split(",")[:3]), {"0", "1", "2"})


def test_a_column_that_is_asked_for_is_a_channel_and_the_others_keep_their_numbers(tmp_path):
    path = written(tmp_path, [LABELS, EMG])
    np.testing.assert_array_equal(read_recording(path, channels="2-4").samples, EMG)
    assert set(read_recording(path, channels="2-4").labels) == {"0", "1", "2"}
    assert read_recording(path, channels="1-4").samples.shape == read_recording(path, expected_channels=4).samples.shape
    assert read_recording(path, guess_labels=False).samples.shape == EMG.shape
    np.testing.assert_array_equal(
        read_recording(written(tmp_path, [ROWS % 4, EMG]), channels="2-3").samples, EMG[:, :2]
    )


@pytest.mark.parametrize("flat", [np.full(COUNT, 128), ROWS % 500 == 0])
def test_a_flat_column_is_named_and_is_kept_only_if_it_may_be_an_electrode(tmp_path, caplog, flat):
    assert len(read_recording(written(tmp_path, [EMG, flat], "s1,s2,s3,sync")).channels) == 3
    assert len(read_recording(written(tmp_path, [EMG, flat], "s1,s2,s3,s4")).channels) == 4
    assert "no signal in column 4 (s4)" in caplog.text


def test_a_quiet_envelope_and_held_rows_are_signal(tmp_path):
    burst = np.where(abs(ROWS - 2500) < 40, abs(EMG[:, 0]), 0)
    assert len(read_recording(written(tmp_path, [EMG, burst])).channels) == 4
    assert len(read_recording(written(tmp_path, [EMG[ROWS // 30]])).channels) == 3


@pytest.mark.parametrize("name", ["HC-1.csv", "S1_20P_C1_R1.csv", "emg_p0_r0_fist.csv", "S0_D1_C0.csv"])
def test_a_name_alone_makes_no_file_a_public_datasets(tmp_path, name):
    for channels in (2, 4, 8):
        recording = read_recording(save(tmp_path / name, np.tile(EMG, 3)[:, :channels]))
        assert (recording.rate_hz, recording.labels) == (None, None)


@pytest.mark.parametrize(
    "content",
    [
        {"acc": {"frequency": 50, "data": EMG[:700].tolist()}, "emg": {"frequency": 200, "data": EMG.tolist()}},
        {"rate": 200, "samples": EMG.T.tolist()},
        {"fs": 200, "freq": 50, "samples": EMG.tolist()},
        {"rate": "200"} | dict(zip("abc", EMG.T.astype(str).tolist(), strict=True)),
        [{"time": i / 200, "emg": row} for i, row in enumerate(EMG.tolist())],
        {"fs": 200, "rows": [dict(zip("abc", row, strict=True)) for row in EMG.tolist()]},
    ],
)
def test_json_of_any_usual_shape(tmp_path, content):
    (tmp_path / "x.json").write_text(json.dumps(content), "utf-16")
    recording = read_recording(tmp_path / "x.json")
    np.testing.assert_array_equal(recording.samples, EMG)
    assert recording.rate_hz == 200


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({"emg": [*EMG.tolist(), [1]], "acc": EMG.tolist()}), "`emg` has rows of unequal length"),
        (json.dumps([EMG.tolist()] * 2), "a file of its own"),
        ('{"emg": [1, 2', "not JSON at line 1"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["ragged", "several", "cut", "deep"],
)
def test_bad_json_is_named(tmp_path, text, message):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(MyorelayError, match=message):
        read_recording(tmp_path / "x.json")


@pytest.mark.parametrize("stored", [EMG.astype(np.int16), EMG.astype(np.float32), (EMG + 128).astype(np.uint8)])
def test_wav_of_any_depth_and_one_that_is_cut_short(tmp_path, stored):
    wavfile.write(path := tmp_path / "x.wav", 2000, stored)
    np.testing.assert_array_equal(read_recording(path).samples, EMG)
    path.write_bytes(path.read_bytes()[:-1200])
    with pytest.raises(MyorelayError, match="cut short"):
        read_recording(path)
