"""Many sessions on one service. This process is all their clients, and the service is another."""

import asyncio
import gc
import math
from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from pydantic_core import from_json
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

from myorelay.bench.rig import open_rig, request
from myorelay.stream.arrays import Floats
from myorelay.stream.extras import import_extra
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.model import Model
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.stream.timing.latency import percentiles

_TOUR_S = 18
_PATIENCE_S = 5.0


@dataclass
class _Wearer:
    """Its sample `n` is due `(n + 1) / rate` after `began`."""

    socket: ClientConnection
    first_frame: int
    began: float = 0.0
    delays_s: list[float] = field(default_factory=list)


def measure(model: Model, sessions: int, seconds: float, *, adapt: bool) -> dict[str, Any]:
    """Each window is timed from the instant at which its last sample was due, to its client's receipt."""
    psutil, card = import_extra("psutil", "bench"), model.card
    samples, _ = SimulatedArm.like(card).tour(round(_TOUR_S * card.rate_hz) // card.hop * card.hop)
    frames = math.ceil(card.window / card.hop) + int(1000 * seconds / card.hop_ms)
    limits = "--max-sessions", str(sessions), "--max-clients", str(sessions)
    with open_rig(model, samples[:0]) as rig, rig.service(*limits, source="push") as service:
        url, process = service.url(), psutil.Process(service.process.pid)
        request(url, "GET", "/livez")
        idle_mib = process.memory_info().rss / 2**20
        for i in range(sessions):
            request(url, "PUT", f"/v1/sessions/{i}", {"adapt": adapt})
        wearers, cpu, memory_mib = asyncio.run(_wear(url, card, samples, sessions, frames, process))
    delays_ms = 1000 * np.concatenate([wearer.delays_s for wearer in wearers])
    windows = sessions * ((frames * card.hop - card.window) // card.hop + 1)
    figures = percentiles(delays_ms) if len(delays_ms) else dict.fromkeys(("p50", "p99", "max"))
    lost = windows - len(delays_ms)
    return {
        "sessions": sessions,
        "seconds": seconds,
        "channels": len(card.channels),
        "rate_hz": card.rate_hz,
        "window_ms": card.window_ms,
        "hop_ms": card.hop_ms,
        "filters": str(card.filters),
        "adapt": adapt,
        "simulated": True,
        "windows": windows,
        "lost": lost,
        **{f"{name}_ms": ms for name, ms in figures.items()},
        "within_budget": not lost and card.window_ms + (figures["p99"] or 0) <= BUDGET_MS,
        "cpu_percent": cpu,
        "memory_mib": round(memory_mib, 1),
        "idle_memory_mib": round(idle_mib, 1),
    }


async def _wear(
    url: str, card: Card, samples: Floats, sessions: int, frames: int, service: Any
) -> tuple[list[_Wearer], float, float]:
    """The wearers, and the service's CPU and memory. Each is elsewhere in the tour, and has its own phase."""
    packed = [part.astype("<f4").tobytes() for part in np.split(samples, len(samples) // card.hop)]
    random, hop_s, wearers = np.random.default_rng(0), card.hop_ms / 1000, []
    for i in range(sessions):
        address = url.replace("/predictions", f"/sessions/{i}/samples")
        socket = await connect(address, proxy=None, compression=None, max_queue=None, ping_interval=None)
        wearers.append(_Wearer(socket, int(random.integers(len(packed)))))
    gc.freeze()
    start = perf_counter() + 0.2
    for wearer, phase in zip(wearers, np.sort(random.random(sessions)).tolist(), strict=True):
        wearer.began = start + phase * hop_s
    last = frames * card.hop - 1 - (frames * card.hop - card.window) % card.hop
    listening = [asyncio.create_task(_listen(wearer, card, last)) for wearer in wearers]
    service.cpu_percent()
    for frame in range(frames):
        for wearer in wearers:
            await asyncio.sleep(max(0.0, wearer.began + (frame + 1) * hop_s - perf_counter()))
            with suppress(ConnectionClosed):
                await wearer.socket.send(packed[(wearer.first_frame + frame) % len(packed)])
    cpu, memory_mib = service.cpu_percent(), service.memory_info().rss / 2**20
    await asyncio.wait(listening, timeout=_PATIENCE_S)
    for wearer in wearers:
        wearer.socket.transport.abort()
    return wearers, cpu, memory_mib


async def _listen(wearer: _Wearer, card: Card, last: int) -> None:
    with suppress(ConnectionClosed):
        async for text in wearer.socket:
            received, message = perf_counter(), from_json(text)
            if message["type"] == "prediction":
                wearer.delays_s.append(received - wearer.began - (message["sample"] + 1) / card.rate_hz)
                if message["sample"] == last:
                    return
