"""Times one step of the pipeline, in rounds that alternate with LibEMG's so that both run under the same load."""

import json
import subprocess
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.filter_design import FilterChoices
from myorelay.stream.sources.simulator import SimulatedArm, default_profiles
from myorelay.training.calibration.fitting import CalibrationSettings, fit
from myorelay.training.data.clips import Clip, Clips, runs

# Each shape is the channels, the rate in Hz, the window in ms, the layout, and LibEMG's buffer in samples. Live, LibEMG
# filters that whole buffer on each step, and these are the sizes in its Myo and Muovi+ streamers. It is also timed on
# the window alone, which is its best case.
_SHAPES = ((8, 200, 260, "ring", 1000), (128, 1000, 250, "grid:16x8", 2000))
_HOP_MS = 25
_ROUNDS = 7
_TOUR_S = 18


def measure(libemg: Path | None) -> list[dict[str, Any]]:
    """Return a row for each shape. A round's time is the mean of its steps, so adaptation's updates count in full."""
    return [_measure_shape(libemg, *shape) for shape in _SHAPES]


def simulated_model(channels: int, rate_hz: int) -> Model:
    """Return a model of the simulated arm, with a high-pass filter and notches at 50 Hz and its harmonics."""
    training, labels = SimulatedArm(default_profiles(channels), rate_hz=rate_hz).generate_labelled(_TOUR_S * rate_hz)
    return _fit_model(training, labels, rate_hz, 200, "ring" if channels <= 16 else "free")


def _fit_model(samples: Floats, labels: Labels, rate_hz: int, window_ms: int, layout: str) -> Model:
    items = tuple(Clip(samples[a:b], str(labels[a])) for a, b in runs(labels))
    clips = Clips("simulated arm", rate_hz, channel_names([""] * samples.shape[1]), items, simulated=True)
    return fit(
        clips, CalibrationSettings(window_ms, _HOP_MS, layout, filters=FilterChoices(highpass_hz=20, mains_hz=50))
    )


def _measure_shape(
    libemg: Path | None, channels: int, rate_hz: int, window_ms: int, layout: str, buffer: int
) -> dict[str, Any]:
    arm = SimulatedArm(default_profiles(channels), rate_hz=rate_hz)
    training, labels = arm.generate_labelled(_TOUR_S * rate_hz)
    model = _fit_model(training, labels, rate_hz, window_ms, layout)
    card, (samples, _) = model.card, arm.generate_labelled(_TOUR_S * rate_hz)
    timers = {
        "fixed": partial(_time_round, Pipeline(model, adapt=False), samples, card.hop),
        "adaptive": partial(_time_round, Pipeline(model), samples, card.hop),
    }
    with ExitStack() as stack:
        if libemg:
            data = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "data.npz"
            np.savez(data, training=training, labels=labels, samples=samples, shape=[rate_hz, card.window, card.hop])
            process = stack.enter_context(_start_libemg(libemg, data))
            timers |= {
                "libemg": partial(_time_libemg_round, process, buffer),
                "libemg_window_only": partial(_time_libemg_round, process, card.window),
            }
        rounds = [[timer() for timer in timers.values()] for _ in range(_ROUNDS)]
    figures = dict(zip(timers, np.median(rounds, axis=0).tolist(), strict=True))
    row: dict[str, Any] = {"shape": f"{channels} x {card.window}"} | {
        f"{name}_ms": round(ms, 3) for name, ms in figures.items()
    }
    if libemg:
        row |= {f"{kind}_times_faster": round(figures["libemg"] / figures[kind], 1) for kind in ("fixed", "adaptive")}
    return row


def _time_round(pipeline: Pipeline, samples: Floats, hop: int) -> float:
    chunks = np.split(samples, len(samples) // hop)
    began = perf_counter()
    steps = sum(len(pipeline.push(chunk)) for chunk in chunks)
    return 1000 * (perf_counter() - began) / steps


def _start_libemg(python: Path, data: Path) -> "subprocess.Popen[str]":
    # -I keeps the script's folder, whose modules could shadow others, off the import path.
    command = [str(python), "-I", str(Path(__file__).with_name("libemg_step.py")), str(data)]
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
    except OSError as error:
        raise MyorelayError(f"Cannot run {python}: {error.strerror}.") from error


def _time_libemg_round(process: "subprocess.Popen[str]", filtered_samples: int) -> float:
    assert process.stdin
    assert process.stdout
    process.stdin.write(f"{filtered_samples}\n")
    for line in process.stdout:
        if line.startswith("{"):
            return float(json.loads(line)["step_ms"])
    raise MyorelayError("LibEMG could not be timed. Give a Python in which `pip install libemg==2.0.3` was run.")
