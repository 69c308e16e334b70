"""Files that are shaped like those which people publish. Their values are made up."""

import json
import shlex
import shutil

import numpy as np
import pytest

from myorelay import load_model, read_recording
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.loading import DataConfig
from tests.in_process import refused, run
from tests.support import ROOT

CASES = ROOT / "tests/cases"
DIGITS = ("0", "1", "2")
PATTERN = "take_{label}{repetition}.csv"


def numbered(count):
    return tuple(f"ch{i}" for i in range(1, count + 1))


@pytest.mark.parametrize(
    ("file", "channels", "rate_hz", "labels", "first"),
    [
        ("three-decimals/means.tsv", tuple("abcd"), None, None, 551.667),
        ("dataset-like-name/S1_D1_C1.csv", numbered(4), None, None, -0.104),
        ("label-before-counter/run.txt", numbered(2), 1000, set(DIGITS), 1.49),
        ("shimmer/trial.csv", tuple(f"Shimmer_0A0A_EMG_CH{i}_24BIT_CAL" for i in (1, 2)), 512, None, -0.66),
        ("wav/squeeze.wav", numbered(1), 10_000, None, 1500),
        ("noraxon/record.csv", ("FLEXOR RT",), 2000.4, None, -11.6815),
        (
            "trigno-discover/trial.csv",
            tuple(f"EMG 1 of Avanti Sensor {i} (0000{i})" for i in (1, 2)),
            1259.2593,
            None,
            -0.044,
        ),
    ],
)
def test_a_file(file, channels, rate_hz, labels, first):
    recording = read_recording(CASES / file)
    assert (recording.channels, recording.rate_hz, recording.samples[0, 0]) == (channels, rate_hz, first)
    assert labels == (None if recording.labels is None else set(recording.labels))


@pytest.mark.parametrize(
    ("folder", "flags", "channels", "rate_hz", "labels"),
    [
        ("sessions-of-labelled-files", ("--rate", 200), 8, 200, DIGITS),
        ("packed-rows", ("--rate", 200, "--samples-per-row", 8), 8, 200, DIGITS),
        ("constant-label-column", ("--rate", 200), 8, 200, DIGITS),
        ("label-in-file-name", ("--pattern", PATTERN), 2, 200, ("fist", "rest", "spread")),
        ("libemg-folder", ("--rate", 200), 8, 200, ("Hand_Close", "Hand_Open", "No_Motion")),
        ("json-clips", (), 8, 200, ("fist", "rest", "spread")),
        ("pyomyo-vals", (), 8, 50, DIGITS),
    ],
)
def test_a_folder_is_inspected_calibrated_and_scored(tmp_path, folder, flags, channels, rate_hz, labels):
    facts = json.loads(run("inspect", CASES / folder, *flags, "--json").stdout)
    assert (len(facts["channels"]), facts["rate_hz"], tuple(facts["labels"])) == (channels, rate_hz, labels)
    assert (facts["refused"], facts["warnings"]) == ({}, [])
    run("calibrate", CASES / folder, *flags, "-o", tmp_path / "x.onnx")
    card = load_model(tmp_path / "x.onnx").card
    assert (len(card.channels), card.rate_hz, card.labels) == (channels, rate_hz, labels)
    assert card.filters.envelope == (folder == "pyomyo-vals")
    without_rate = flags[2:] if "--rate" in flags else flags
    score = json.loads(run("score", tmp_path / "x.onnx", CASES / folder, *without_rate, "--json").stdout)
    assert score["balanced_accuracy"] > 80


def test_a_folder_for_each_day_is_a_session():
    clips = open_corpus(str(CASES / "sessions-of-labelled-files"), DataConfig(200)).clips("all")
    assert [clip.session for clip in clips.items] == ["day1"] * 8 + ["day2"] * 8


def test_packed_rows_become_samples_in_their_order():
    rows = np.loadtxt(CASES / "packed-rows/2.csv", delimiter=",")
    recording = read_recording(CASES / "packed-rows/2.csv", samples_per_row=8, channels="8,1")
    np.testing.assert_array_equal(recording.samples[:2], [rows[0, [7, 0]], rows[0, [15, 8]]])
    assert recording.labels.tolist() == ["2"] * 8 * len(rows)
    assert "cannot be 7 samples each" in refused("inspect", CASES / "packed-rows/2.csv", "--samples-per-row", 7)
    assert "is for tables" in refused("inspect", CASES / "wav/squeeze.wav", "--samples-per-row", 2)


def test_labels_in_names_are_refused_with_a_pattern_that_fits(tmp_path):
    message = refused("calibrate", CASES / "label-in-file-name", "-o", tmp_path / "x.onnx")
    assert f"--pattern {shlex.quote(PATTERN)}, which gives fist, rest, spread" in message


def test_the_sensors_of_trigno_discover_keep_their_own_rate():
    (accelerometers,) = read_recording(CASES / "trigno-discover/trial.csv").auxiliary
    assert [channel.rate_hz for channel in accelerometers.channels] == [148.1481] * 2
    assert accelerometers.positions[1] == pytest.approx(8.5)


@pytest.mark.parametrize("name", ["R_{r}_C_{c}.csv", "R_{r}_C_{c}_EMG.csv", "C_{c}_R_{r}.csv"])
def test_libemgs_other_names_and_its_metadata(tmp_path, name):
    described = {"continuous": False}
    for c, label in enumerate(["No_Motion", "Hand_Close", "Hand_Open"]):
        for r in range(2):
            shutil.copy(CASES / f"libemg-folder/C_{c}_R_{r}_emg.csv", tmp_path / name.format(c=c, r=r))
            described[f"data/R_{r}_C_{c}.csv"] = {"rep_idx": r, "class_idx": c, "class_name": label}
    assert open_corpus(str(tmp_path), DataConfig(200)).clips("all").labels == DIGITS
    (tmp_path / "metadata.json").write_text(json.dumps(described))
    found, expected = (
        {
            (clip.label, clip.repetition, clip.digest)
            for clip in open_corpus(str(each), DataConfig(200)).clips("all").items
        }
        for each in (tmp_path, CASES / "libemg-folder")
    )
    assert found == expected
    assert {repetition for _, repetition, _ in found} == {1, 2}


def test_from_libemgs_folder_to_a_served_model_takes_two_commands(start, tmp_path):
    done = run("calibrate", CASES / "libemg-folder", "--rate", 200, "-o", tmp_path / "me.onnx")
    assert "C_0_R_0_imu.csv" in done.stderr
    fist = CASES / "libemg-folder/C_1_R_1_emg.csv"
    service = start("serve", "--model", tmp_path / "me.onnx", "--source", fist, "--loop")
    assert service.listen().wait("prediction", label="Hand_Close")


def test_a_model_suggests_the_number_of_samples_in_a_packed_row(model_path):
    assert "--samples-per-row 8" in refused("predict", model_path, CASES / "packed-rows/2.csv")
