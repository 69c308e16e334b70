"""Measures the CPU and memory of a real service."""

import time
from typing import Any

from websockets.sync.client import connect

from myorelay.bench.rig import open_rig
from myorelay.stream.extras import import_extra
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.training.data.simulated import demo_model

_SETTLE_S = 2.0


def measure(seconds: float) -> list[dict[str, Any]]:
    """Return a row for each state of the stream, measured with the demo's model and one connected client."""
    psutil, model = import_extra("psutil", "bench"), demo_model()
    samples, _ = SimulatedArm().generate_labelled(round((seconds + 2 * _SETTLE_S) * model.card.rate_hz))
    rows = []
    with open_rig(model, samples) as rig, rig.service() as service, connect(service.url(), proxy=None, max_queue=None):
        process = psutil.Process(service.process.pid)

        def measure_state(state: str) -> None:
            time.sleep(_SETTLE_S)
            cpu = process.cpu_percent(seconds)
            rows.append({"state": state, "cpu_percent": cpu, "memory_mib": round(process.memory_info().rss / 2**20)})

        measure_state("waiting for a stream")
        with rig.pusher() as pusher:
            pusher.read_line()
            measure_state("stream silent")
            pusher.send_line()
            measure_state("streaming")
    return rows
