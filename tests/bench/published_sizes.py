"""Times the image methods at their published sizes: python -m tests.bench.published_sizes make|graph FOLDER [NAME]...

`make` trains each for one step on simulated EMG, which is enough for timing, with a window of 200 ms. It exports each
as INT8 too. `graph` times those files in a tight loop, under each of ONNX Runtime's settings.
"""

import os
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

from myorelay.cli.output import show_table
from tests.in_process import run
from tests.support import act, save

METHODS = {
    "signal-transformer": ("signal-transformer", "input=cwt"),
    "squeezenet": ("scalogram-cnn", "backbone=squeezenet wavelet=morse weights=none"),
    "alexnet": ("scalogram-cnn", "backbone=alexnet wavelet=bump weights=none"),
    "googlenet": ("scalogram-cnn", "backbone=googlenet wavelet=amor weights=none"),
    "resnet50": ("scalogram-cnn", "backbone=resnet50 weights=none"),
    "xmanet-plain": ("xmanet", "backbone=resnet50 experts=0 weights=none"),
    "xmanet-mobilenet": ("xmanet", "backbone=mobilenet-v3 weights=none"),
    "xmanet-efficientnet": ("xmanet", "backbone=efficientnet-b0 weights=none"),
    "xmanet-densenet": ("xmanet", "backbone=densenet121 weights=none"),
    "xmanet-resnet50": ("xmanet", "backbone=resnet50 weights=none"),
}
# Each setting is a precision, a level of graph optimisation and a number of threads. The service uses the level ALL.
SETTINGS = [
    *(("fp32", level, 1) for level in ("DISABLE_ALL", "ENABLE_BASIC", "ENABLE_EXTENDED", "ENABLE_ALL")),
    ("fp32", "ENABLE_ALL", 2),
    ("int8", "ENABLE_ALL", 1),
    ("int8", "ENABLE_ALL", 2),
]


def train_briefly(family, options, data, path, *flags):
    words = [word for each in options.split() for word in ("--set", each)]
    run("train", data, "--rate", 200, "--model", family, "--preset", "paper", *words, *flags, "-o", path)


def make(folder, names):
    """Write NAME-fp32.onnx and NAME-int8.onnx, unless they are there. The data are as few as the commands accept."""
    with tempfile.TemporaryDirectory() as scratch:
        data, ranges = Path(scratch, "data"), Path(scratch, "ranges")
        for gesture in "rest", "close":
            save(data / gesture / "1.csv", act((gesture, 1.2))[-140:])
            save(ranges / gesture / "1.csv", act((gesture, 1.2))[-65:])
        for name in names:
            (family, options), full = METHODS[name], folder / f"{name}-fp32.onnx"
            if not full.exists():
                options += " epochs=1 steps=1 batch=2"
                train_briefly(family, options, data, full, "--window-ms", 200, "--hop-ms", 125)
            if not (small := folder / f"{name}-int8.onnx").exists():
                run("export", full, ranges, "--precision", "int8", "-o", small)
            print(name, flush=True)


def graph(folder, names):
    """Print each method's least time for one window, in ms. The settings take turns, so that they share any load."""
    window, rows = act(("close", 1))[None, -40:].astype(np.float32), []
    for name in names:
        sessions = [session(folder / f"{name}-{precision}.onnx", *others) for precision, *others in SETTINGS]
        calls = [lambda each=each: each.run(["scores", "embedding"], {"window": window}) for each in sessions]
        rounds = [[timeit.timeit(call, number=1) for call in calls] for _ in range(3)]
        rows.append([name, *(f"{1000 * seconds:.0f}" for seconds in np.min(rounds, axis=0))])
    show_table(rows, ["ms", *(" ".join(map(str, setting)) for setting in SETTINGS)])


def session(path, level, threads):
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read on the first import.
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = getattr(onnxruntime.GraphOptimizationLevel, f"ORT_{level}")
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


if __name__ == "__main__":
    {"make": make, "graph": graph}[sys.argv[1]](Path(sys.argv[2]), sys.argv[3:] or list(METHODS))
