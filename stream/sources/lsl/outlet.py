"""Presenting a replay or the simulated arm as a real LSL stream."""

import time
import uuid
from typing import Any

import numpy as np

from myorelay.stream.sources.base import Source, SourceInfo
from myorelay.stream.sources.lsl.discovery import load_pylsl

_LINGER_S = 1.0  # an outlet that closes right after a push takes the samples with it


def open_outlet(name: str, info: SourceInfo) -> Any:
    """An outlet of type EMG that says where its samples come from."""
    lsl = load_pylsl()
    described = lsl.StreamInfo(name, "EMG", len(info.channels), info.rate_hz, "float32", f"myorelay-{uuid.uuid4().hex}")
    described.set_channel_labels(list(info.channels))
    described.desc().append_child_value("myorelay_origin", "sim" if info.simulated else info.kind)
    return lsl.StreamOutlet(described)


def broadcast(source: Source, name: str, *, wait: bool = True) -> int:
    """Push a source until it ends, and return the number of samples. With `wait`, begin when someone listens."""
    outlet, pushed = open_outlet(name, source.info), 0
    while wait and not outlet.wait_for_consumers(0.2):
        pass
    if wait:
        time.sleep(0.1)  # liblsl can miss a push that follows the connection too closely
    to_lsl_clock = load_pylsl().local_clock() - time.perf_counter()
    while not source.problem:
        if chunk := source.read(0.2):
            outlet.push_chunk(chunk.samples.astype(np.float32), (chunk.arrivals + to_lsl_clock).tolist())
            pushed += len(chunk.samples)
    time.sleep(_LINGER_S)
    return pushed
