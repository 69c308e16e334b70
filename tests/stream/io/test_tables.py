"""Tables as people save them."""

import datetime
import re
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myorelay import MyorelayError, read_recording
from myorelay.stream.io.csv.numbers import number
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import open_lazily

SIGNAL = np.random.default_rng(0).integers(-8000, 8000, (300, 3)) / 4
LABELS = np.repeat(["rest", "fist", "rest"], 100)
NOON = datetime.datetime(2025, 3, 1, 11, 59, 59, 500_000)


def table(header="time_s,a,b,c,label", time=lambda i: i / 200, cell=str, separator=",", more=""):
    rows = [[str(time(i)), *map(cell, row), LABELS[i]] for i, row in enumerate(SIGNAL.tolist())]
    return header.replace(",", separator) + "\n" + "".join(separator.join(row) + more + "\n" for row in rows)


def clock(i, start=NOON):
    return start + datetime.timedelta(milliseconds=5 * i)


def read(folder, content, name="data.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(folder / name, **options)


def assert_clean(recording):
    assert (recording.channels, recording.rate_hz, recording.gaps, recording.notes) == (("a", "b", "c"), 200, (), ())
    np.testing.assert_array_equal(recording.samples, SIGNAL)
    np.testing.assert_array_equal(recording.labels, LABELS)


TABLE = table()
FORMS = {
    "plain": TABLE,
    "windows": TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": TABLE.replace("\n", "\r"),
    "utf-16": table(separator="\t").encode("utf-16"),
    "utf-16 unmarked": TABLE.encode("utf-16-be"),
    "cp1252": table("time (s),a (µV),b [µV],c (mV),label").encode("cp1252"),
    "decimal commas": table(separator=";").replace(".", ","),
    "decimal commas in quotes": table(cell=lambda x: f'"{x}"'.replace(".", ",")),
    "decimal commas and spaces": table(separator=" ").replace(".", ","),
    "thousands": table(cell=lambda x: f'"{x:,}"'),
    "german thousands": table(cell=lambda x: f"{x:,}", separator=";").translate(str.maketrans(",.", ".,")),
    "french thousands": table(cell=lambda x: f"{x:,}".replace(",", "\u202f"), separator=";").replace(".", ","),
    "true minus": TABLE.replace("-", "\u2212"),
    "spaces": table("time (s),a (mV),b,c,label", separator="   "),
    "bars": table(separator=" | "),
    "untidy": "# a note\n\n" + TABLE.replace("\n", ",\n,,,,\n") + "\x1a",
    "title": "sep=,\nRight forearm,,,,\nSubject,7,,,\nRecorded 2025-03-01\n\n" + TABLE,
    "row of units": table("Time,a,b,c,Gesture\nms,mV,mV,mV,", time=lambda i: 5 * i),
    "numpy's header": "# " + TABLE,
    "capitals": table("TIME (MS),a,b,c,CLASS", time=lambda i: 5 * i),
    "labels in two spellings": TABLE.replace("rest", "Rest", 7).replace("fist", "FIST.", 1),
    "unix ms": table("timestamp,a,b,c,label", time=lambda i: 1_740_830_399_500 + 5 * i),
    "micros": table("micros,a,b,c,label", time=lambda i: 5000 * i),
    "unknown names": table("Zeit,a,b,c,Geste"),
    "past noon": table("Uhr,a,b,c,label", time=lambda i: f"{clock(i):%d/%m/%Y %I:%M:%S.%f %p}"),
    "past midnight": table(time=lambda i: clock(i, NOON.replace(hour=23)).isoformat(timespec="milliseconds") + "Z"),
    "other columns": table("time_s,a,b,c,label,AccX,gyro_y,Trial,,Notes", more=",0.1,2,1,,fine"),
    "an index": table(",time_s,a,b,c,label", time=lambda i: f"{i},{i / 200}"),
    "rate in the title": table("Sampling rate (Hz),200\nsample,a,b,c,label", time=lambda i: i % 16),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    assert_clean(read(tmp_path, FORMS[form]))


@pytest.mark.parametrize("time", [lambda i: i / 200, clock, lambda i: clock(i).time(), lambda i: clock(i) - NOON])
def test_a_workbook_reads_as_its_longest_sheet(tmp_path, time):
    book = openpyxl.Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet()
    for row in ["Right forearm"], [], ["Time", "a (mV)", "b", "c", "Label"]:
        sheet.append(row)
    for i, row in enumerate(SIGNAL.tolist()):
        sheet.append([time(i), *row, LABELS[i]])
    book.save(tmp_path / "data.xlsx")
    assert_clean(read_recording(tmp_path / "data.xlsx"))


@pytest.mark.parametrize(
    ("line", "channels", "rate_hz"),
    [
        ("{0}, {1}", ("ch1", "ch2"), None),
        ("flexor:{0},extensor:{1}", ("flexor", "extensor"), None),
        ("{2} -> {0} {1}", ("ch1", "ch2"), 200),
        ("{2} -> EMG1: {0}\tEMG2: {1}", ("EMG1", "EMG2"), 200),
    ],
)
def test_an_arduinos_log(tmp_path, line, channels, rate_hz):
    rows = [line.format(a, b, f"{clock(i):%H:%M:%S.%f}"[:-3]) for i, (a, b, _) in enumerate(SIGNAL)]
    recording = read(tmp_path, "\r\n".join(["Sensor ready", *rows]), "monitor.log")
    assert (recording.channels, recording.rate_hz) == (channels, rate_hz)
    np.testing.assert_array_equal(recording.samples, SIGNAL[:, :2])


@pytest.mark.parametrize("mark", ",.")
def test_whole_numbers_with_thousands_are_told_from_decimals(tmp_path, mark):
    counts = np.random.default_rng(0).integers(500, 1500, (100, 2))
    for values, spelt in (counts, "{:,}"), (counts / 100, "{:.3f}"), (counts / 1000 + 1, "{:g}"):
        rows = (re.sub("[,.]", mark, ";".join(map(spelt.format, row))) for row in values.tolist())
        np.testing.assert_allclose(read(tmp_path, "\n".join(rows)).samples, values)


def test_a_headerless_table_of_the_models_width_is_all_signal(tmp_path):
    content = "".join(f"{i},{a},{i // 100}\n" for i, a in enumerate(SIGNAL[:, 0]))
    assert read(tmp_path, content, expected_channels=3).samples.shape == (300, 3)
    guessed = read(tmp_path, content)
    assert (guessed.samples.shape, set(guessed.labels)) == ((300, 1), {"0", "1", "2"})


def test_a_missing_value_in_the_first_row_makes_no_header(tmp_path):
    np.testing.assert_array_equal(
        read(tmp_path, "n/a,5,6\n1,,3\n4,5,6\n").samples[:2], [[np.nan, 5, 6], [1, np.nan, 3]]
    )
    assert read(tmp_path, "time,1,2\n0,5,6\n0.01,1,2\n").samples.tolist() == [[5, 6], [1, 2]]


def test_a_channel_of_nans_is_kept_and_an_empty_column_is_not(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, "1,nan,,2\n3,nan,,4\n").samples, [[1, np.nan, 2], [3, np.nan, 4]])


def test_channels_are_picked_by_name_or_place(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, TABLE, channels="c,2-1").samples, SIGNAL[:, ::-1])
    for picks, message in ("4", "1 to 3"), ("A", "Did you mean 'a'"), ("1,a", "twice"):
        with pytest.raises(MyorelayError, match=message):
            read(tmp_path, TABLE, channels=picks)
    mixed = table("t,force,EMG [1],EMG [2],label")
    for picks, names in (None, ("EMG [1]", "EMG [2]")), ("force,2", ("force", "EMG [2]")), ("*[1]", ("EMG [1]",)):
        assert read(tmp_path, mixed, channels=picks).channels == names


@pytest.mark.parametrize(
    ("time", "gaps", "note"),
    [
        (lambda i: i / 200 + 0.5 * (i >= 120), (120,), "a gap before sample 120"),
        (lambda i: i % 100 / 200, (100, 200), "2 gaps, the first before sample 100"),
        (lambda i: round(i / 200 + 0.004 * (i % 3 == 1), 3), (), "irregular, with steps from 1 to 9 ms"),
        (lambda i: -(-i // 30) * 0.15 - 0.005 * (i > 270), (), "irregular"),
        (lambda i: max(i, 40) / 200, (), "samples came in one burst"),
    ],
)
def test_untidy_stamps_are_reported_and_give_the_true_rate(tmp_path, caplog, time, gaps, note):
    recording = read(tmp_path, table(time=time))
    assert (recording.rate_hz, recording.gaps) == (200, gaps)
    assert note in caplog.text


def test_held_samples_and_a_false_rate_are_reported(tmp_path, caplog):
    read(tmp_path, "% Sample Rate = 2 kHz\nt,a\n" + "".join(f"{i / 1000},{SIGNAL[i // 10, 0]}\n" for i in range(3000)))
    assert "90 % of its rows only repeat" in caplog.text
    assert "declares 2000 Hz, but its stamps show 1000 Hz" in caplog.text


def test_stamps_in_an_unknown_unit_give_no_rate(tmp_path):
    assert read(tmp_path, table("time,a,b,c,label", time=lambda i: 5 * i)).rate_hz is None


def test_a_long_table_is_the_same_a_block_at_a_time(tmp_path):
    samples, places = np.tile(SIGNAL, (60, 1)), np.arange(18_000)
    stamps, labels = places / 200 + (places >= 4096) + (places >= 9000), places // 7000
    np.savetxt(path := tmp_path / "long.csv", np.column_stack((stamps, samples, labels)), "%g", ",")
    lazy = open_lazily(path, ReadOptions())
    blocks, after_gaps = zip(*lazy.segments(), strict=True)
    starts = np.cumsum([0] + [len(block.samples) for block in blocks[:-1]])
    assert (lazy.length, lazy.metadata.rate_hz, starts[list(after_gaps)].tolist()) == (18_000, 200, [4096, 9000])
    assert max(len(block.samples) for block in blocks) < 5000
    np.testing.assert_array_equal(np.concatenate([block.samples for block in blocks]), samples)
    np.testing.assert_array_equal(np.concatenate([block.labels for block in blocks]), labels.astype(str))
    path.write_text(path.read_text() + "1,2,x,4,5\n")
    with pytest.raises(MyorelayError, match="line 18001, column 3"):
        open_lazily(path, ReadOptions())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n", "no samples"),
        ("1,2\n3,4\n5\n", "line 3 has 1 columns.*cut short"),
        ("5\n1,2\n3,4\n", "line 1 has 1 columns"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 columns"),
        ("1,2\n3,4\noops,6\n", "line 3, column 1 holds 'oops'"),
        ("oops,2,7\n3,4,1\n5,6,1\n", "line 1, column 1 holds 'oops'"),
        ("a,b\noops,2\n3,4\n5,6\n", "line 2, column 1 holds 'oops'"),
        ("# a comment\na,b\n1,2\n#DIV/0!,4\n", "line 4, column 1"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1 names 2 columns, but line 2 has 4.*semicolons"),
        ('a,b\n1,2\n"3,4\n5,6\n', "line 3 has a quotation mark"),
        ("t,a\n10:00:01,1\n10:00:02,2\nTotal,3\n", "line 4, column 1 holds 'Total', which is not a time"),
        ("1,2\n\0", "line 2 holds a zero byte"),
        ("1," * 600 + "1\n", "601 channels, and the limit is 512"),
        ("1," * 200_000, "line 1 is over"),
        ("fs = 1e9\na,b\n1,2\n", "at most 100000 Hz"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_table_is_named_with_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(MyorelayError, match=f"data.csv.*{message}"):
        read(tmp_path, content)


def test_a_label_is_one_however_its_accent_is_typed(tmp_path):
    assert set(read(tmp_path, "a,label\n1,ferm\u00e9\n2,ferme\u0301\n").labels) == {"ferm\u00e9"}


WORDS = "0", "1", "-2.5", "1,5", "1e400", "nan", "10:00:01.5", "t", "time", "label", "a", "x:1", "->", "#", '"', "fs=0"


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*WORDS, *",,,;\t \n\n\n"]), max_size=30).map("".join))
def test_any_text_gives_a_recording_or_a_clear_error(tmp_path_factory, text):
    with suppress(MyorelayError):
        recording = read(tmp_path_factory.getbasetemp(), text)
        assert recording.samples.shape[1] == len(recording.channels)


@settings(max_examples=100)
@given(
    st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(st.floats(-1e6, 1e6), min_size=width, max_size=width), min_size=1, max_size=9)
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "My title\r\n\r\n"]),
)
def test_any_numbers_come_back(tmp_path_factory, rows, marks, encoding, title):
    lines = [[f"emg{i}" for i in range(len(rows[0]))], *([repr(x).replace(".", marks[1]) for x in row] for row in rows)]
    if marks[1] == "," and len(rows[0]) == 1:
        lines = [[*line, ""] for line in lines]  # or nothing would show that the commas part no columns
    content = (title + "".join(marks[0].join(line) + "\r\n" for line in lines)).encode(encoding)
    assert read(tmp_path_factory.getbasetemp(), content).samples.tolist() == rows


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_is_read_with_any_marks(cents, marks):
    assert number(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)), marks[0].strip(" '")) == cents / 100
