"""The CPU and memory of a real service."""

import time
from typing import Any

import numpy as np
from websockets.sync.client import connect

from myorelay.bench.pusher import STREAM
from myorelay.bench.rig import need, open_rig
from myorelay.stream.sources.arm import SimulatedArm
from myorelay.training.simulated import demo_model

_SETTLE_S = 2.0


def measure(seconds: float) -> list[dict[str, Any]]:
    """With the demo's model, and one client connected."""
    psutil, model = need("psutil", "bench"), demo_model()
    card, rows = model.card, []
    with open_rig() as rig:
        model_path, samples_path = rig.folder / "model.onnx", rig.folder / "samples.npy"
        model.save(model_path)
        np.save(
            samples_path, SimulatedArm().tour(round((seconds + 2 * _SETTLE_S) * card.rate_hz))[0].astype(np.float32)
        )
        with (
            rig.run("myorelay", "serve", "--model", model_path, "--source", f"lsl:{STREAM}", "--port", 0) as service,
            connect(service.url(), proxy=None, max_queue=None),
        ):
            process = psutil.Process(service.process.pid)

            def watch(state: str) -> None:
                time.sleep(_SETTLE_S)
                cpu = process.cpu_percent(seconds)
                rows.append(
                    {"state": state, "cpu_percent": cpu, "memory_mib": round(process.memory_info().rss / 2**20)}
                )

            watch("waiting for a stream")
            with rig.run("myorelay.bench.pusher", samples_path, card.rate_hz, card.window, card.hop) as pusher:
                pusher.line()
                watch("stream silent")
                pusher.tell()
                watch("streaming")
    return rows
