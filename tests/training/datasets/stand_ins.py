"""Files in the published layouts of datasets, filled with made-up samples."""

import h5py
import numpy as np
from scipy.io import savemat

GRABMYO_INPUTS = " ".join(f"F{n}" for n in range(1, 17)) + " U1 W1 W2 W3 W4 W5 W6 U2 U3 W7 W8 W9 W10 W11 W12 U4"
ACTIVITIES = "Lifting PushingTable PullingTable PhoneToEar Waving Zipper PuttingGlasses TVRemote"


def noise(samples, channels, seed=0):
    return np.random.default_rng(seed).integers(-100, 100, (samples, channels)).astype(float)


def write_mat(path, **variables):
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, variables)
    return path


def write_ninapro(path, movements=range(1, 13), surplus_labels=0):
    """Six repetitions of each movement, each of 50 samples after 50 of rest."""
    pairs = [pair for movement in movements for n in range(1, 7) for pair in ((0, 0), (movement, n))]
    codes = np.repeat([*pairs, (0, 0)], 50, axis=0)
    samples = noise(len(codes) - surplus_labels, 16)
    return write_mat(path, emg=samples, restimulus=codes[:, :1], rerepetition=codes[:, 1:], frequency=200)


def write_capgmyo(folder, database, subject, gesture, trial):
    """Every value spells out the file that it is in."""
    path = folder / f"{database}-preprocessed-{subject:03}/{subject:03}-{gesture:03}-{trial:03}.mat"
    samples = np.full((200, 128), 10000 * subject + 100 * gesture + trial, np.int32)
    return write_mat(path, data=samples, subject=subject, gesture=gesture, trial=trial)


def write_wfdb(header, counts, names=GRABMYO_INPUTS, rate_hz=2048):
    """Format 16, at 200 counts a millivolt."""
    header.parent.mkdir(parents=True, exist_ok=True)
    counts.astype("<i2").tofile(header.with_suffix(".dat"))
    signals = "".join(f"{header.stem}.dat 16 200(0)/mV 16 0 0 0 0 {name}\n" for name in names.split())
    header.write_text(f"{header.stem} {counts.shape[1]} {rate_hz} {len(counts)}\n{signals}")
    return header


def write_hdf5_mat(path, **matrices):
    """As MATLAB 7.3 does: its own header, then HDF5 with the axes reversed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, matrix in matrices.items():
            file[name] = matrix.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def emaha_db1_rows(repetitions, activities=range(1, 22)):
    """Each trial has 400 samples of rest, 500 that are active, and 100 of rest. The cue is 50 samples early."""
    marker, active = np.repeat([0, 1, 2], [350, 500, 150]), np.repeat([0, 1, 0], [400, 500, 100])
    trials = [
        np.vstack([noise(1000, 5, trial).T, marker, [activity] * 1000, active, [n] * 1000, [trial] * 1000])
        for activity in activities
        for n in repetitions
        for trial in [10 * (activity - 1) + n]
    ]
    return np.hstack(trials)


def emaha_db4_trial(name, seed=0, markers_s=(0, 0.2, 0.45)):
    """Half a second."""
    signals = {f"signal_{n}": {"frequency": 4000, "data": x} for n, x in enumerate(noise(2000, 5, seed).T, 1)}
    markers = structs([{"time": float(time_s)} for time_s in markers_s])
    return {"name": name, "markers": markers, "sources": {"signals": signals}}


def write_emaha_db4(path, trials):
    return write_mat(path, Data={"movements": structs(trials)})


def structs(rows):
    """A MATLAB array of structs."""
    return np.array([tuple(row.values()) for row in rows], dtype=[(field, object) for field in rows[0]])
