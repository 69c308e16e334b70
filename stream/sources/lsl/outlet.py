"""Presenting a replay or the simulated arm as a real LSL stream."""

import time
import uuid
from typing import Any

import numpy as np

from myorelay.stream.sources.base import Source, SourceInfo
from myorelay.stream.sources.lsl.discovery import load_pylsl

_LINGER_S = 1.0  # If an outlet closes right after a push, those samples are lost.


def open_outlet(name: str, info: SourceInfo) -> Any:
    """Open an outlet of type EMG. Its description states whether the samples are simulated or replayed."""
    lsl = load_pylsl()
    source_id = f"myorelay-{uuid.uuid4().hex}"
    description = lsl.StreamInfo(name, "EMG", len(info.channels), info.rate_hz, "float32", source_id)
    description.set_channel_labels(list(info.channels))
    description.desc().append_child_value("myorelay_origin", "sim" if info.simulated else info.kind)
    return lsl.StreamOutlet(description)


def broadcast(source: Source, name: str, *, wait: bool = True) -> int:
    """Push a source's samples until it ends, and return their number. With `wait`, begin once an inlet connects."""
    outlet, pushed = open_outlet(name, source.info), 0
    while wait and not outlet.wait_for_consumers(0.2):
        pass
    if wait:
        time.sleep(0.1)  # liblsl can miss a push that follows the connection too closely.
    to_lsl_clock = load_pylsl().local_clock() - time.perf_counter()
    while not source.problem:
        if chunk := source.read(0.2):
            outlet.push_chunk(chunk.samples.astype(np.float32), (chunk.arrivals + to_lsl_clock).tolist())
            pushed += len(chunk.samples)
    time.sleep(_LINGER_S)
    return pushed
