"""Text files in each encoding. Short and mostly numeric ones are those that a detector gets wrong."""

import logging
from itertools import product

import charset_normalizer
import edfio
import numpy as np
import pytest

from myorelay import MyorelayError, read_recording
from myorelay.stream.io.csv.encoding import guess_encoding
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import open_lazily

UNICODE = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"
HEADERS = "", "a,b,label", "a (µV),b [µV],label", "señal 1,señal 2,label", "# ±5 µV, 20 °C, “Müller”\na,b,label"
WESTERN = "fist", "Flexión", "öffnen", "Öffnen", "schließen", "fermé", "mão", "næve", "œil", "l\u2019index"
OTHER = "握拳", "кулак", "pięść", "グー", "👍"


def write(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_short_tables_are_decoded_as_they_were_written(tmp_path, encoding):
    labels = WESTERN if encoding == "cp1252" else WESTERN + OTHER
    random = np.random.default_rng(0)
    for header, label, separator, rows, digits in product(HEADERS, labels, ",\t", (3, 40), (0, 3)):
        lines = [f"{a:.{digits}f},{b:.{digits}f},{label}" for a, b in random.normal(0, 50, (rows, 2))]
        text = "\r\n".join([header, *lines, ""]).lstrip().replace(",", separator)
        path = write(tmp_path / "x.csv", text, encoding)
        assert path.read_bytes().decode(guess_encoding(path)).removeprefix("\ufeff") == text


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
@pytest.mark.parametrize("rows", [1, 50_000])
def test_the_first_accent_may_come_late(tmp_path, encoding, rows):
    text = "a,label\n" + "12,rest\n" * rows + "3,Flexión"
    recording = read_recording(write(tmp_path / "x.csv", text, encoding))
    assert (recording.channels, recording.labels[-1]) == (("a",), "Flexión")


@pytest.mark.parametrize("encoding", UNICODE)
def test_a_character_may_lie_across_the_end_of_the_sample(tmp_path, encoding):
    for length in *range(500, 516), *range(1012, 1026):
        path = write(tmp_path / "x.csv", "1,22\n" * 99 + "2" * (length - 495) + "握👍ó\n1,2\n", encoding)
        assert "握👍ó" in path.read_bytes().decode(guess_encoding(path))


def test_a_file_is_sampled_once_and_briefly(tmp_path, monkeypatch):
    sizes, detect = [], charset_normalizer.from_bytes
    monkeypatch.setattr(
        charset_normalizer, "from_bytes", lambda data, **k: sizes.append(len(data)) or detect(data, **k)
    )
    open_lazily(write(tmp_path / "x.csv", "a,label\n" + "12,öffnen\n" * 20_000, "cp1252"), ReadOptions()).whole()
    assert len(sizes) == 1
    assert sizes[0] < 2000


@pytest.mark.parametrize(("encoding", "label"), [("cp1251", "кулак"), ("shift_jis", "グー"), ("cp1250", "pięść")])
def test_a_named_encoding_overrides_the_guess(tmp_path, encoding, label):
    path = write(tmp_path / "x.csv", f"a,label\n1,{label}\n2,{label}\n", encoding)
    assert set(read_recording(path, encoding=encoding).labels) == {label}


@pytest.mark.parametrize("rows", [3, 20, 2000])
@pytest.mark.parametrize(
    ("encoding", "label", "guessed"),
    [("cp932", "グー", True), ("cp1250", "pěsť", True), ("mac_roman", "mère", False), ("cp850", "Rück", False)],
)
def test_a_code_page_that_windows_1252_cannot_decode_still_gives_its_samples(tmp_path, encoding, label, guessed, rows):
    recording = read_recording(write(tmp_path / "x.csv", "a,b,label\n" + f"0.5,-2,{label}\n" * rows, encoding))
    np.testing.assert_array_equal(recording.samples, [[0.5, -2]] * rows)
    assert len(set(recording.labels)) == 1
    assert recording.labels[0] == label or not guessed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_byte_order_mark_is_dropped_under_a_named_encoding(tmp_path, encoding):
    assert read_recording(write(tmp_path / "x.csv", "\ufeffa,b\n1,2\n", encoding), encoding=encoding).channels[0] == "a"


def test_a_guess_of_windows_1252_is_reported(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    read_recording(write(tmp_path / "x.csv", "a,label\n1,кулак\n", "cp1251"))
    assert "read as cp1252. If its names or labels look wrong, give --encoding" in caplog.text


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"a,b\n1,2\n", "klingon", "'klingon' is not a known text encoding"),
        (b"a,b\n1,2\n", "hex", "'hex' is not a known text encoding"),
        (b"a,label\n1,rest\n2,\xf6ffnen\n", "utf-8", "not utf-8 text: the byte 0xf6, near line 3,"),
        (b"a,label\n1,rest\n", "utf-16", "not utf-16 text"),
        (b"a,label\n1,\xc3\xb6\n" + b"1,rest\n" * 5000 + b"2,\xf6\n", None, "not utf-8 text.*0xf6, near line 5003,"),
        ("a,label\n1,xy\n".encode("utf-32"), None, "not text in a known encoding"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_decoded_is_refused_with_the_cause(tmp_path, content, encoding, message):
    (tmp_path / "x.csv").write_bytes(content)
    with pytest.raises(MyorelayError, match=f"x.csv: .*{message}.*--encoding"):
        read_recording(tmp_path / "x.csv", encoding=encoding)


def test_a_sidecar_is_read_in_the_named_encoding(tmp_path):
    edfio.Edf([edfio.EdfSignal(np.arange(100.0), 100)]).write(path := tmp_path / "sub-1_emg.edf")
    write(tmp_path / "sub-1_events.tsv", "onset\tduration\ttrial_type\n0\t1\t" + "кулак", "cp1251")
    assert set(read_recording(path, encoding="cp1251").labels) == {"кулак"}
    with pytest.raises(MyorelayError, match=r"sidecar sub-1_events\.tsv.*not utf-8 text"):
        read_recording(path, encoding="utf-8")
