"""Measures how the time and memory of commands grow with the length of a file and the size of a folder."""

import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.bench.rig import Rig, open_rig
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.simulator import GESTURES, SimulatedArm
from myorelay.training.data.simulated import demo_model

_LENGTH_RATIO = 10
_POLL_S = 0.01
_SMALL_FILE_S = 0.6  # so that ten minutes are 1,000 files


def measure(minutes: float) -> list[dict[str, Any]]:
    """Return a row for each command and file format, measured on simulated EMG.

    The time for a one-second file counts as start-up, and is subtracted from both other times.
    """
    import_extra("psutil", "bench")
    rows, lengths_s = [], (1, round(60 * minutes), _LENGTH_RATIO * round(60 * minutes))
    with open_rig(demo_model(), SimulatedArm().generate_labelled(2000)[0]) as rig:
        for suffix in ".csv", ".xdf":
            files = [_write_recording(rig.folder / f"{i}{suffix}", seconds) for i, seconds in enumerate(lengths_s)]
            for command in ["predict", str(rig.model_path)], ["replay", "--speed", "1000", "--no-wait"]:
                rows.append({"command": command[0], "file": suffix[1:]} | _growth(rig, command, files))
        folders = [_write_folder(rig.folder / str(i), seconds) for i, seconds in enumerate(lengths_s)]
        rows.append({"command": "inspect", "file": "folder"} | _growth(rig, ["inspect"], folders))
    return rows


def _growth(rig: Rig, command: list[str], paths: list[str]) -> dict[str, float]:
    """Run the command on a tiny, a short and a long input, and compare the last two."""
    (start_s, _), (short_s, short_mib), (long_s, long_mib) = (_run(rig, *command, path) for path in paths)
    short_s, long_s = max(short_s - start_s, _POLL_S), long_s - start_s
    return {
        "short_s": round(short_s, 2),
        "long_s": round(long_s, 2),
        "time_ratio": round(long_s / short_s, 1),
        "short_mib": round(short_mib),
        "long_mib": round(long_mib),
        "memory_ratio": round(long_mib / short_mib, 2),
    }


def _write_folder(folder: Path, seconds: int) -> str:
    """Write this much signal as small files, with a subfolder for each gesture."""
    arm = SimulatedArm()
    for i in range(max(1, round(seconds / _SMALL_FILE_S))):
        (subfolder := folder / GESTURES[i % len(GESTURES)]).mkdir(parents=True, exist_ok=True)
        np.savetxt(subfolder / f"{i}.csv", arm.generate(round(_SMALL_FILE_S * (arm.info.rate_hz or 0))), "%.3f", ",")
    return str(folder)


def _write_recording(path: Path, seconds: int) -> str:
    arm = SimulatedArm()
    rate_hz = round(arm.info.rate_hz or 0)
    parts = ((second + np.arange(rate_hz) / rate_hz, arm.generate(rate_hz)) for second in range(seconds))
    if path.suffix == ".csv":
        with path.open("w") as file:
            print("time_s", *arm.info.channels, sep=",", file=file)
            for part in parts:
                np.savetxt(file, np.column_stack(part), "%.3f", ",")
    else:
        with closing(Recorder(path)) as recorder:
            for second, (stamps, samples) in enumerate(parts):
                recorder.record_samples(Chunk(samples, stamps), arm.info, ())
                recorder.record_event(
                    "second", count=second
                )  # This ends the chunk, as elapsed time does in a live session.
    return str(path)


def _run(rig: Rig, *arguments: str) -> tuple[float, float]:
    """Run a command, and return its time in seconds and its peak memory in MiB."""
    import psutil

    began, peak_bytes = time.perf_counter(), 0
    command, quiet = [sys.executable, "-m", "myorelay", *arguments], subprocess.DEVNULL
    with psutil.Popen(command, env=rig.environment, stdout=quiet, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(_POLL_S)
        if process.returncode:
            raise MyorelayError(f"A process of the benchmark failed: {process.stderr.read().strip()[-300:]}")
    return time.perf_counter() - began, peak_bytes / 2**20
