"""Runs one service for a long time, and causes every fault that it should survive."""

import asyncio
import os
import socket
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import ExitStack, suppress
from itertools import count, cycle
from time import perf_counter
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from pydantic_core import from_json
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

from myorelay.bench.rig import open_rig, request
from myorelay.bench.step import simulated_model
from myorelay.stream.arrays import Floats
from myorelay.stream.extras import import_extra
from myorelay.stream.sources.lsl.outlet import open_outlet
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.stream.timing.latency import percentiles
from myorelay.training.data.simulated import demo_model

_LSL_SESSIONS, _PUSH_SESSIONS = ("default", "lsl"), tuple(f"push{i}" for i in range(6))
_HOP, _HOP_S = 5, 0.025
_SETTLING_FRACTION = 1 / 15  # The service settles for this fraction of the run: two minutes of thirty.
_COMPARED_FRACTION = 1 / 6  # Latency is compared over this fraction, just after settling and at the end.
_MAX_MEMORY_RATIO = 1.1
_MAX_LATENCY_RATIO = 1.25  # Latency varies this much with the machine's other load.
_HANDSHAKE = (
    "GET {path} HTTP/1.1\r\nHost: {host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


def measure(minutes: float) -> dict[str, Any]:
    """Return the report. Latency runs from a sample's arrival in the service to a client's receipt."""
    psutil, model = import_extra("psutil", "bench"), demo_model()
    with open_rig(model, np.empty(0)) as rig:
        os.environ["LSLAPICFG"] = rig.environment["LSLAPICFG"]
        simulated_model(8, 200).save(rig.folder / "other.onnx")
        with rig.service("--models", str(rig.folder), "--allow-source", "lsl:*", source="lsl:default") as service:
            soak = _Soak(service.url(), 60 * minutes)
            settled_mib, final_mib = asyncio.run(soak.run(psutil.Process(service.process.pid)))
            failed = [each["id"] for each in request(soak.url, "GET", "/v1/sessions") if not each["status"]["ok"]]
            service.errors.seek(0)
            tracebacks = service.errors.read().count("Traceback")
    fractions, delays_ms = np.array(soak.delays).T
    early = percentiles(
        delays_ms[(fractions >= _SETTLING_FRACTION) & (fractions < _SETTLING_FRACTION + _COMPARED_FRACTION)]
    )
    late = percentiles(delays_ms[fractions >= 1 - _COMPARED_FRACTION])
    steady = all(late[name] <= _MAX_LATENCY_RATIO * early[name] for name in ("p50", "p99"))
    return {
        "minutes": minutes,
        "sessions": len(_LSL_SESSIONS + _PUSH_SESSIONS),
        "windows": len(delays_ms),
        **soak.fault_counts,
        "failed_sessions": failed,
        "tracebacks": tracebacks,
        "settled_memory_mib": round(settled_mib, 1),
        "final_memory_mib": round(final_mib, 1),
        "memory_ratio": round(final_mib / settled_mib, 3),
        "early_latency_ms": early,
        "late_latency_ms": late,
        "held": not (failed or tracebacks) and final_mib <= _MAX_MEMORY_RATIO * settled_mib and steady,
    }


class _Soak:
    def __init__(self, url: str, seconds: float) -> None:
        self.url, self._seconds = url, seconds
        self.delays: list[tuple[float, float]] = []  # the fraction of the run that had passed, and the delay in ms
        self.fault_counts = Counter(dict.fromkeys(("outlet_restarts", "nan_bursts", "deaf_clients", "model_swaps"), 0))
        self._every_s = min(20, seconds / 2)
        self._tour = SimulatedArm().generate_labelled(3600)[0].reshape(-1, _HOP, 8).astype("<f4")

    async def run(self, service: Any) -> tuple[float, float]:
        """Cause the faults, and return the service's memory in MiB once it has settled, and at the end."""
        await self._request("PUT", "/v1/sessions/lsl", {"source": "lsl:lsl"})
        for name in _PUSH_SESSIONS:
            await self._request("PUT", f"/v1/sessions/{name}", {})
        self._began, memory_mib = perf_counter(), []
        async with asyncio.TaskGroup() as group:
            work = [
                *map(self._stream_over_lsl, _LSL_SESSIONS),
                *map(self._watch, _LSL_SESSIONS),
                *map(self._push, _PUSH_SESSIONS),
            ]
            tasks = [group.create_task(each) for each in (*work, self._swap_models(), self._add_stalled_clients())]
            for fraction in _SETTLING_FRACTION, 1 - _SETTLING_FRACTION:
                await asyncio.sleep(fraction * self._seconds)
                memory_mib.append(service.memory_info().rss / 2**20)
            for task in tasks:
                task.cancel()
        return memory_mib[0], memory_mib[1]

    async def _frames(self) -> AsyncIterator[Floats]:
        """Yield one stretch of signal in real time. It has a burst of NaNs, on one channel or on all."""
        random, began, frames = (
            np.random.default_rng(self.fault_counts["nan_bursts"]),
            perf_counter(),
            self._every_s / _HOP_S,
        )
        first, burst, nan_channels = (
            random.integers(len(self._tour)),
            random.integers(int(frames)),
            random.choice([1, 8]),
        )
        self.fault_counts["nan_bursts"] += 1
        for i in range(round(frames)):
            await asyncio.sleep(began + i * _HOP_S - perf_counter())
            frame = self._tour[(first + i) % len(self._tour)].copy()
            if burst <= i < burst + 12:
                frame[:, :nan_channels] = np.nan
            yield frame

    async def _stream_over_lsl(self, name: str) -> None:
        while True:
            outlets = [await asyncio.to_thread(open_outlet, name, SimulatedArm().info)]
            async for frame in self._frames():
                outlets[0].push_chunk(frame)
            await asyncio.to_thread(outlets.clear)  # Closing an outlet takes a while.
            self.fault_counts["outlet_restarts"] += 1

    async def _push(self, name: str) -> None:
        while True:
            async with connect(self._address(name, "samples"), proxy=None, compression=None) as client:
                listening = asyncio.create_task(self._listen(client))
                async for frame in self._frames():
                    await client.send(frame.tobytes())
            await listening

    async def _watch(self, name: str) -> None:
        async with connect(self._address(name, "predictions"), proxy=None, compression=None) as client:
            await self._listen(client)

    async def _listen(self, client: ClientConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in client:
                now, message = perf_counter(), from_json(text)
                if message["type"] == "prediction":
                    self.delays.append(((now - self._began) / self._seconds, 1000 * (now - message["time"])))

    async def _swap_models(self) -> None:
        for turn, name in zip(count(), cycle(_LSL_SESSIONS + _PUSH_SESSIONS)):
            await asyncio.sleep(self._every_s / 4)
            await self._request("PUT", f"/v1/sessions/{name}/model", {"model": "model" if turn % 3 else "other"})
            self.fault_counts["model_swaps"] += 1

    async def _add_stalled_clients(self) -> None:
        """Keep adding clients that complete the handshake, never read, and stay to the end."""
        with ExitStack() as stack:
            for name in cycle(_LSL_SESSIONS + _PUSH_SESSIONS):
                address = urlsplit(self._address(name, "predictions"))
                stalled = stack.enter_context(socket.create_connection((address.hostname or "", address.port or 0)))
                stalled.sendall(_HANDSHAKE.format(path=address.path, host=address.netloc).encode())
                self.fault_counts["deaf_clients"] += 1
                await asyncio.sleep(max(self._every_s, self._seconds / 200))

    def _address(self, session: str, route: str) -> str:
        return self.url.replace("/predictions", f"/sessions/{session}/{route}")

    async def _request(self, method: str, path: str, body: object) -> None:
        await asyncio.to_thread(request, self.url, method, path, body)
