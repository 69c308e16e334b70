"""Presenting a replay or the simulated arm as a real LSL stream."""

import time
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

from myorelay.stream.auxiliary.channels import Group
from myorelay.stream.sources.base import Source, SourceInfo
from myorelay.stream.sources.lsl.discovery import load_pylsl

_LINGER_S = 1.0  # If an outlet closes right after a push, those samples are lost.


def open_outlet(name: str, info: SourceInfo) -> Any:
    """Open an outlet of type EMG. Its description states whether the samples are simulated or replayed."""
    return load_pylsl().StreamOutlet(_description(name, "EMG", info.channels, info.rate_hz, info))


def _open_auxiliary_outlet(name: str, channels: Group, info: SourceInfo) -> Any:
    description = _description(name, "Auxiliary", [channel.name for channel in channels], channels[0].rate_hz, info)
    description.set_channel_types([channel.kind for channel in channels])
    description.set_channel_units([channel.unit for channel in channels])
    return load_pylsl().StreamOutlet(description)


def _description(name: str, kind: str, labels: Sequence[str], rate_hz: float | None, origin: SourceInfo) -> Any:
    source_id = f"myorelay-{uuid.uuid4().hex}"
    description = load_pylsl().StreamInfo(name, kind, len(labels), rate_hz or 0, "float32", source_id)
    description.set_channel_labels(list(labels))
    description.desc().append_child_value("myorelay_origin", "sim" if origin.simulated else origin.kind)
    return description


def broadcast(source: Source, name: str, *, wait: bool = True) -> int:
    """Push a source's samples until it ends, and return their number. With `wait`, begin once an inlet connects.

    Each group of auxiliary channels gets an outlet of its own: `NAME-aux1`, `NAME-aux2` and so on.
    """
    info, pushed = source.info, 0
    others = {
        group: _open_auxiliary_outlet(f"{name}-aux{number}", group, info)
        for number, group in enumerate(info.auxiliary, 1)
    }
    outlet = open_outlet(name, info)  # It is opened last, since the newest outlet on a host is the first to be found.
    while wait and not outlet.wait_for_consumers(0.2):
        pass
    if wait:
        time.sleep(0.1)  # liblsl can miss a push that follows the connection too closely.
    to_lsl_clock = load_pylsl().local_clock() - time.perf_counter()
    while not source.problem:
        if chunk := source.read(0.2):
            outlet.push_chunk(chunk.samples.astype(np.float32), (chunk.arrivals + to_lsl_clock).tolist())
            for rows in chunk.auxiliary:
                stamps = chunk.arrivals[0] + to_lsl_clock + rows.positions / ((info.rate_hz or 1) * info.speed)
                others[rows.channels].push_chunk(rows.samples.astype(np.float32), stamps.tolist())
            pushed += len(chunk.samples)
    time.sleep(_LINGER_S)
    return pushed
