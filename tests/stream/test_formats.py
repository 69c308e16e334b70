from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from myorelay import MyorelayError, read_recording

SIGNAL = np.random.default_rng(0).integers(-400, 400, (300, 3)) / 4
LABELS = np.repeat(["rest", "fist", "rest"], 100)
TABLE = "time_s,a,b,c,label\n" + "".join(
    f"{i / 200},{a},{b},{c},{label}\n" for i, ((a, b, c), label) in enumerate(zip(SIGNAL, LABELS, strict=True))
)


def read(folder, content, name="data.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(folder / name, **options)


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", " "),
        "# a note\n\n" + TABLE.replace("\n", ",\n") + ",,,,\n",
    ],
    ids=["plain", "windows", "utf-16", "decimal-comma", "spaces", "untidy"],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    recording = read(tmp_path, content)
    assert (recording.channels, recording.rate_hz) == (("a", "b", "c"), 200)
    np.testing.assert_array_equal(recording.samples, SIGNAL)
    np.testing.assert_array_equal(recording.labels, LABELS)


def test_a_headerless_table_of_the_models_width_is_all_signal(tmp_path):
    content = "".join(f"{i},{a},{i // 100}\n" for i, a in enumerate(SIGNAL[:, 0]))
    assert read(tmp_path, content, expected_channels=3).samples.shape == (300, 3)
    guessed = read(tmp_path, content)
    assert (guessed.samples.shape, set(guessed.labels)) == ((300, 1), {"0", "1", "2"})


def test_channels_are_picked_by_name_or_place(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, TABLE, channels="c,2-1").samples, SIGNAL[:, ::-1])
    for picks, message in ("4", "1 to 3"), ("A", "Did you mean 'a'"), ("1,a", "twice"):
        with pytest.raises(MyorelayError, match=message):
            read(tmp_path, TABLE, channels=picks)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.csv", "", "empty"),
        ("x.csv", "a,b\n", "no samples"),
        ("x.csv", "1,2\n3,4\n5\n", "line 3 has 1 columns"),
        ("x.csv", "1,2\n3,4\noops,6\n", "line 3, column 1 holds 'oops'"),
        ("x.csv", b"\x00\x01\x02", "not a text table"),
        ("x.dat", b"\x00" * 17, "cut short"),
        ("x.mat", b"MATLAB, but no more", "damaged"),
        ("x.wav", b"RIFF", "must end in"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, message):
    with pytest.raises(MyorelayError, match=f"{name}.*{message}"):
        read(tmp_path, content, name)


@given(st.text('0123456789.,;-e \t\n"#nat', max_size=80))
def test_any_text_gives_a_recording_or_a_clear_error(tmp_path_factory, text):
    with suppress(MyorelayError):
        recording = read(tmp_path_factory.getbasetemp(), text)
        assert recording.samples.shape[1] == len(recording.channels)


def test_ninapro_labels_that_are_a_little_off_are_trimmed_with_a_notice(tmp_path, caplog):
    path = tmp_path / "S1.mat"
    for count in 298, 302:
        savemat(path, {"emg": SIGNAL, "restimulus": np.arange(count)[:, None] // 150})
        recording = read_recording(path)
        assert len(recording.samples) == len(recording.labels) == min(count, 300)
        assert f"300 samples but {count} labels" in caplog.text
    savemat(path, {"emg": SIGNAL, "restimulus": np.zeros((200, 1))})
    with pytest.raises(MyorelayError, match="300 samples but 200 labels"):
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


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (tmp_path / "x.csv").write_text("# a comment\na,b\n1,2\n#DIV/0!,4\n")
    with pytest.raises(MyorelayError, match="line 4, column 1"):
        read_recording(tmp_path / "x.csv")


def test_a_label_is_one_however_its_accent_is_typed(tmp_path):
    (tmp_path / "x.csv").write_text("a,label\n1,ferm\u00e9\n2,ferme\u0301\n", "utf-8")
    assert set(read_recording(tmp_path / "x.csv").labels) == {"ferm\u00e9"}
