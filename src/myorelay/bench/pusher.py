"""Plays a .npy file over LSL as a device would: python -m myorelay.bench.pusher FILE RATE WINDOW HOP

It prints `ready` once it has a consumer, begins on a line of input, and finally prints each push's time as JSON.
"""

import json
import sys
import time

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import SourceInfo
from myorelay.stream.sources.lsl.outlet import open_outlet
from myorelay.stream.sources.replay import ReplaySource

STREAM = "myorelay-bench"


def push(path: str, rate_hz: float, window: int, hop: int) -> None:
    samples = np.load(path)
    info = SourceInfo("file", path, rate_hz, channel_names([""] * samples.shape[1]))
    outlet = open_outlet(STREAM, info)
    replay = ReplaySource(LazyRecording.of(Recording(samples, info.channels)), info, chunks=(window, hop))
    if not outlet.wait_for_consumers(30):
        raise MyorelayError("The service did not open the LSL stream.")
    print("ready", flush=True)
    sys.stdin.readline()
    pushes, count = [], 0
    while not replay.problem:
        if chunk := replay.read(0.05):
            count += len(chunk.samples)
            pushed = time.perf_counter()
            outlet.push_chunk(chunk.samples)
            pushes.append((count, pushed))
            began = chunk.arrivals[-1] - count / rate_hz
    print(json.dumps({"began": began, "pushes": pushes}), flush=True)
    sys.stdin.readline()


if __name__ == "__main__":
    push(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
