"""The auxiliary channels of files: how they are described, where their rows lie, and that they stay out of the EMG."""

import h5py
import numpy as np
import pytest

from myorelay import read_recording
from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.sources.registry import SourceConfig, open_source
from tests import in_process
from tests.stream.io.test_formats import SIGNAL, write_edf, write_xdf
from tests.support import act


def described(recording):
    return [[(c.name, c.kind, c.unit, c.rate_hz) for c in rows.channels] for rows in recording.auxiliary]


def write_table(path, rate_hz=200):
    """Write a second of EMG beside a sensor that fills every fourth row with that row's number."""
    lines = [
        f"{i / rate_hz},{','.join(map(str, row))},{'' if i % 4 else i}"
        for i, row in enumerate(act(("rest", rate_hz / 200)).tolist())
    ]
    path.write_text("\n".join([f"time,{','.join(f'm{i}' for i in range(8))},Roll (deg)", *lines]))
    return path


def test_a_tables_sensor_is_beside_the_signal_unless_it_is_asked_for(tmp_path):
    recording = read_recording(path := write_table(tmp_path / "x.csv"))
    ((_, rows, positions),) = recording.auxiliary
    assert (len(recording.channels), described(recording)) == (8, [[("Roll (deg)", "orientation", "deg", 200)]])
    assert rows[:, 0].tolist() == positions.tolist() == list(range(0, 200, 4))
    asked = read_recording(path, channels="m0,Roll*")
    assert (asked.channels, asked.auxiliary) == (("m0", "Roll (deg)"), ())
    assert "orientation in deg at 200 Hz: Roll (deg)" in in_process.run("inspect", path).stdout


@pytest.mark.parametrize(
    "header",
    [
        "a,b,acc_x,angular_velocity\nmV,mV,m/s2,rad/s",
        "a,b,acc_x,angular_velocity\n[mV],[mV],[m/s2],[rad/s]",
        "a,b,acc_x (m/s2),angular_velocity\N{FULLWIDTH LEFT PARENTHESIS}rad/s\N{FULLWIDTH RIGHT PARENTHESIS}",
    ],
)
def test_a_sensors_unit_is_read_from_its_name_or_from_the_row_below(tmp_path, header):
    np.savetxt(
        path := tmp_path / "x.csv", act(("rest", 1))[:, :4], delimiter=",", header=header, comments="", encoding="utf-8"
    )
    recording = read_recording(path)
    assert recording.channels == ("a", "b")
    assert [each[1:3] for each in described(recording)[0]] == [("acceleration", "m/s2"), ("angular_velocity", "rad/s")]


def test_text_far_down_a_sensors_column_is_a_missing_value_and_the_emg_still_opens(tmp_path):
    rows = [f"{i % 7},{'n/c' if i == 7000 else i % 5},{i % 3}" for i in range(7002)]
    (path := tmp_path / "x.csv").write_text("\n".join(["emg,acc_x,acc_y", *rows]))
    ((_, values, _),) = read_recording(path).auxiliary
    np.testing.assert_array_equal(values[-3:], [[4, 0], [np.nan, 1], [1, 2]])


@pytest.mark.parametrize(("rate_hz", "delay"), [(200, 0), (400, 6)])
def test_a_replay_keeps_the_rows_in_place_through_laps_and_resampling(model, tmp_path, own, rate_hz, delay):
    path, config = write_table(tmp_path / "x.csv", rate_hz), SourceConfig(resample=True)
    source, played, found = own(open_source(str(path), model.card, config, speed=50, loops=2)), 0, []
    while not source.problem:
        if chunk := source.read(0.05):
            found += [
                (at + played, row) for _, rows, ats in chunk.auxiliary for at, (row,) in zip(ats, rows, strict=True)
            ]
            played += len(chunk.samples)
    lap = [(at, i) for i in range(0, rate_hz, 4) if (at := i * 200 / rate_hz + delay) < played / 2]
    np.testing.assert_allclose(found, lap + [(at + played / 2, i) for at, i in lap])


def test_edf_and_wfdb_keep_a_sensors_own_rate(tmp_path):
    recording = read_recording(write_edf(tmp_path / "x.edf"))
    assert described(recording) == [[("Accel X", "acceleration", "", 10)]]
    assert recording.auxiliary[0].positions.tolist() == list(range(0, 400, 20))
    np.arange(250, dtype="<i2").tofile(tmp_path / "x.dat")
    (tmp_path / "x.hea").write_text("x 2 250 50\nx.dat 16x4 1(0)/mV 16 0 0 0 0 a\nx.dat 16 1(0)/g 16 0 0 0 0 acc_x\n")
    recording = read_recording(tmp_path / "x.hea")
    assert described(recording) == [[("acc_x", "acceleration", "g", 250)]]
    assert (recording.auxiliary[0].samples[1, 0], recording.auxiliary[0].positions[1]) == (9, 4)


def test_another_xdf_stream_is_placed_by_its_stamps(tmp_path):
    stamps = 49.99 + np.arange(200) / 50
    sensor = xdf_chunks.stream_header(9, "imu", "Gyroscope", "x", 50, [{"unit": "deg/s"}])
    path = write_xdf(tmp_path / "x.xdf")
    path.write_bytes(path.read_bytes() + sensor + xdf_chunks.number_chunk(9, stamps, np.arange(200.0)[:, None]))
    recording = read_recording(path)
    assert (recording.channels, described(recording)) == (tuple("abc"), [[("x", "angular_velocity", "deg/s", 50)]])
    np.testing.assert_allclose(
        recording.auxiliary[0].positions, 4 * recording.auxiliary[0].samples[:, 0] - 2, atol=1e-6
    )


def test_named_arrays_and_opensignals_hdf5_have_sensors(tmp_path):
    np.savez(tmp_path / "x.npz", emg=SIGNAL, gyro=SIGNAL[:, :2].T, weights=SIGNAL[:, 0], fs=200)
    recording = read_recording(tmp_path / "x.npz")
    assert described(recording) == [[(f"gyro{i}", "angular_velocity", "", 200) for i in (1, 2)]]
    np.testing.assert_array_equal(recording.auxiliary[0].samples, SIGNAL[:, :2])
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_group("device").attrs.update({"sampling rate": 100, "channels": [1, 2]})
        for number, sensor in (1, "EMG"), (2, "ACC"):
            column = file.create_dataset(f"device/raw/channel_{number}", data=SIGNAL[:, [number]])
            column.attrs.update({"label": f"A{number}", "sensor": sensor})
    assert described(read_recording(tmp_path / "x.h5")) == [[("A2", "acceleration", "", 100)]]


@pytest.mark.parametrize(
    ("pattern", "count", "first"),
    [
        ("devices/delsys-trigno/*", 12, ("Mini sensor 10: ACC.X 10", "acceleration", "g", 148.1481)),
        ("devices/openbci-gui/*", 3, ("Accel Channel 0", "acceleration", "g", 250)),
        ("ninapro-db5/s1/S1_E1_A1.mat", 3, ("acc1", "acceleration", "", 200)),
    ],
)
def test_real_accelerometers_show_gravity(data, pattern, count, first):
    recording = read_recording(next(data.glob(pattern)))
    ((channels, rows, positions),) = recording.auxiliary
    assert (len(channels), described(recording)[0][0]) == (count, first)
    assert np.median(np.linalg.norm(rows[:, :3], axis=1)) == pytest.approx(1, abs=0.1)
    assert positions[-1] == pytest.approx(len(recording.samples) - 1, abs=9)
