"""Files that could be read wrongly without a word."""

import re

import edfio
import numpy as np
import pytest

from myorelay import MyorelayError, read_recording
from myorelay.stream.sources.registry import SourceConfig, open_recording
from tests.support import save

RANDOM = np.random.default_rng(0)


def table(tmp_path, values, spelt, mark="."):
    rows = ["\t".join(map(spelt, row)).replace(".", mark) for row in values.tolist()]
    (tmp_path / "x.txt").write_text("\n".join(["a\tb\tc", *rows]))
    return read_recording(tmp_path / "x.txt").samples


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(("low", "high", "parts"), [(450, 570, 3), (1, 9, 7), (900, 1100, 3), (-600, -400, 9)])
def test_averages_with_three_decimals_are_read_as_written(tmp_path, mark, low, high, parts):
    values = (RANDOM.integers(low * parts, high * parts, (300, 3)) / parts).round(3)
    np.testing.assert_array_equal(table(tmp_path, values, "{:.7g}".format, mark), values)


def test_a_mark_that_could_be_either_is_named(tmp_path):
    values = np.where(RANDOM.random((300, 3)) < 0.5, 90_123, 900)
    with pytest.raises(MyorelayError, match=r"whether the '\.' in 90\.123 marks decimals or thousands"):
        table(tmp_path, values, lambda value: f"{value:,}".replace(",", "."))


def test_an_order_that_the_user_gives_for_unnamed_channels_is_not_undone(model, tmp_path):
    samples = RANDOM.integers(-99, 99, (50, 8))
    lazy, _ = open_recording(save(tmp_path / "x.csv", samples), model.card, SourceConfig("8-1"))
    np.testing.assert_array_equal(lazy.whole().samples, samples[:, ::-1])


def test_wfdb_keeps_every_sample_of_a_frame(tmp_path):
    counts = RANDOM.integers(-100, 100, (50, 9))  # in each frame: four of a, four of b, and one of c
    counts.astype("<i2").tofile(tmp_path / "x.dat")
    signals = [f"x.dat {form} 1(0)/mV 16 0 0 0 0 {name}" for form, name in (("16x4", "a"), ("16x4", "b"), ("16", "c"))]
    (tmp_path / "x.hea").write_text("\n".join(["x 3 250 50", *signals, ""]))
    with pytest.raises(MyorelayError, match="a is at 1000 Hz, but c is at 250 Hz"):
        read_recording(tmp_path / "x.hea")
    recording = read_recording(tmp_path / "x.hea", channels="a,b")
    assert recording.rate_hz == 1000
    np.testing.assert_array_equal(recording.samples, np.c_[counts[:, :4].ravel(), counts[:, 4:8].ravel()])


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_the_pauses_of_a_discontinuous_edf_are_gaps_and_its_labels_keep_their_places(tmp_path, suffix):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    marks = [edfio.EdfAnnotation(0.5, 1, "open"), edfio.EdfAnnotation(2.5, 1, "fist")]
    file([signal(RANDOM.normal(size=400), 100, label="EMG")], annotations=marks).write(path := tmp_path / f"x{suffix}")
    # The third and fourth seconds, and the annotation in them, are put five seconds later.
    later = re.sub(rb"\+([23])(?=(\.5)?[\x14\x15])", lambda found: b"+%d" % (int(found[1]) + 5), path.read_bytes())
    path.write_bytes(later.replace(b"DF+C", b"DF+D"))
    recording = read_recording(path)
    assert (recording.gaps, recording.gap_seconds) == ((200,), {200: 5})
    assert recording.labels.tolist() == np.repeat(["", "open", "", "fist", ""], [50, 100, 100, 100, 50]).tolist()
