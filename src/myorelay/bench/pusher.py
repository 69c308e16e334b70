"""Plays a .npy file over LSL as a device would: python -m myorelay.bench.pusher FILE RATE WINDOW HOP [CHUNK]

It prints `ready` once it has a consumer, begins on a line of input, and finally prints its `PushLog` as JSON.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from myorelay.stream.arrays import Floats
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.sources.base import SourceInfo
from myorelay.stream.sources.lsl.discovery import load_pylsl
from myorelay.stream.sources.lsl.outlet import open_outlet
from myorelay.stream.sources.pacing import Pacer

STREAM = "myorelay-bench"

_LONGEST_DEFAULT_CHUNK_S = 0.05


class PushLog(NamedTuple):
    """When samples were due and when they were pushed, in seconds on the monotonic clock."""

    began: float
    rate_hz: float
    counts: list[int]  # the number of samples so far, at each push
    times: list[float]

    def due_at(self, samples: ArrayLike) -> Floats:
        return np.asarray(self.began + (np.asarray(samples) + 1) / self.rate_hz)

    def pushed_at(self, samples: ArrayLike) -> Floats:
        return np.asarray(np.array(self.times)[np.searchsorted(self.counts, np.asarray(samples) + 1)])


def play(
    samples: Floats, rate_hz: float, window: int, hop: int, chunk: int | None, push: Callable[[Floats, float], object]
) -> PushLog:
    """Give `push` each chunk as it falls due, with the instant at which its last sample was due.

    The first window ends with a chunk. Without a `chunk` size every window does, and a long hop comes in parts.
    """
    pacer = Pacer(rate_hz, window, chunk or hop)
    longest_wait_s = 2 * chunk / rate_hz if chunk else _LONGEST_DEFAULT_CHUNK_S
    log = PushLog(time.perf_counter(), rate_hz, [], [])
    pacer.begin_at(log.began)
    while pacer.released < len(samples):
        if len(due := pacer.wait(longest_wait_s, len(samples) - pacer.released)):
            part = samples[pacer.released - len(due) : pacer.released]
            log.counts.append(pacer.released)
            log.times.append(time.perf_counter())
            push(part, float(due[-1]))
    return log


def push_over_lsl(path: str, rate_hz: float, window: int, hop: int, chunk: int | None = None) -> None:
    samples = np.load(path)
    outlet = open_outlet(STREAM, SourceInfo("file", path, rate_hz, channel_names([""] * samples.shape[1])))
    if not outlet.wait_for_consumers(60):
        raise MyorelayError("The service did not open the LSL stream.")
    print("ready", flush=True)
    sys.stdin.readline()
    # Samples are stamped with when they were due, so a late push counts as a delay and not as a gap.
    to_lsl_clock = load_pylsl().local_clock() - time.perf_counter()
    log = play(samples, rate_hz, window, hop, chunk, lambda part, due: outlet.push_chunk(part, due + to_lsl_clock))
    sys.stdin.readline()  # Printing now would compete with the last window.
    print(json.dumps(log), flush=True)
    sys.stdin.readline()


if __name__ == "__main__":
    push_over_lsl(sys.argv[1], float(sys.argv[2]), *map(int, sys.argv[3:]))
