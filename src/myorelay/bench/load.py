"""Times many sessions on one service. This process runs all their clients, and the service runs in another."""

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
_TIMEOUT_S = 5.0


@dataclass
class _Client:
    """The client of one session. Its sample `n` is due `(n + 1) / rate` seconds after `began`."""

    socket: ClientConnection
    first_frame: int
    began: float = 0.0
    delays_s: list[float] = field(default_factory=list)


def measure(model: Model, sessions: int, seconds: float, *, adapt: bool) -> dict[str, Any]:
    """Return the report. Each window is timed from when its last sample was due until its client receives it."""
    psutil, card = import_extra("psutil", "bench"), model.card
    samples, _ = SimulatedArm.for_model(card).generate_labelled(round(_TOUR_S * card.rate_hz) // card.hop * card.hop)
    frames = math.ceil(card.window / card.hop) + int(1000 * seconds / card.hop_ms)
    limits = "--max-sessions", str(sessions), "--max-clients", str(sessions)
    with open_rig(model, samples[:0]) as rig, rig.service(*limits, source="push") as service:
        url, process = service.url(), psutil.Process(service.process.pid)
        request(url, "GET", "/livez")
        idle_mib = process.memory_info().rss / 2**20
        for i in range(sessions):
            request(url, "PUT", f"/v1/sessions/{i}", {"adapt": adapt})
        clients, cpu, memory_mib = asyncio.run(_run_clients(url, card, samples, sessions, frames, process))
    delays_ms = 1000 * np.concatenate([client.delays_s for client in clients])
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


async def _run_clients(
    url: str, card: Card, samples: Floats, sessions: int, frames: int, service: Any
) -> tuple[list[_Client], float, float]:
    """Push samples from every client, and return the clients, the service's CPU in % and its memory in MiB.

    Each client starts at a different point of the simulated gestures, and pushes at its own phase of the hop.
    """
    packed = [part.astype("<f4").tobytes() for part in np.split(samples, len(samples) // card.hop)]
    random, hop_s, clients = np.random.default_rng(0), card.hop_ms / 1000, []
    for i in range(sessions):
        address = url.replace("/predictions", f"/sessions/{i}/samples")
        socket = await connect(address, proxy=None, compression=None, max_queue=None, ping_interval=None)
        clients.append(_Client(socket, int(random.integers(len(packed)))))
    gc.freeze()
    start = perf_counter() + 0.2
    for client, phase in zip(clients, np.sort(random.random(sessions)).tolist(), strict=True):
        client.began = start + phase * hop_s
    last_sample = frames * card.hop - 1 - (frames * card.hop - card.window) % card.hop
    listening = [asyncio.create_task(_listen(client, card, last_sample)) for client in clients]
    service.cpu_percent()
    for frame in range(frames):
        for client in clients:
            await asyncio.sleep(max(0.0, client.began + (frame + 1) * hop_s - perf_counter()))
            with suppress(ConnectionClosed):
                await client.socket.send(packed[(client.first_frame + frame) % len(packed)])
    cpu, memory_mib = service.cpu_percent(), service.memory_info().rss / 2**20
    await asyncio.wait(listening, timeout=_TIMEOUT_S)
    for client in clients:
        client.socket.transport.abort()
    return clients, cpu, memory_mib


async def _listen(client: _Client, card: Card, last_sample: int) -> None:
    with suppress(ConnectionClosed):
        async for text in client.socket:
            received, message = perf_counter(), from_json(text)
            if message["type"] == "prediction":
                client.delays_s.append(received - client.began - (message["sample"] + 1) / card.rate_hz)
                if message["sample"] == last_sample:
                    return
