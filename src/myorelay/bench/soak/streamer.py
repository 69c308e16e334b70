"""Streams its input over LSL, as an armband's own program would: python -m myorelay.bench.soak.streamer NAME HOP

It prints `ready` once its outlet is open. Its input is frames of one hop, as little-endian float32.
"""

import sys

import numpy as np

from myorelay.stream.sources.lsl.outlet import open_outlet
from myorelay.stream.sources.simulator import SimulatedArm


def stream_input(name: str, hop: int) -> None:
    info = SimulatedArm().info
    outlet = open_outlet(name, info)
    print("ready", flush=True)
    while frame := sys.stdin.buffer.read(4 * hop * len(info.channels)):
        outlet.push_chunk(np.frombuffer(frame, "<f4").reshape(hop, -1).copy())


if __name__ == "__main__":
    stream_input(sys.argv[1], int(sys.argv[2]))
