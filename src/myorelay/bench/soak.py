"""One service, for a long time, through every fault that it should outlive. This process causes them all."""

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

_OVER_LSL, _PUSHED = ("default", "lsl"), tuple(f"push{i}" for i in range(6))
_HOP, _HOP_S = 5, 0.025
_SETTLED = 1 / 15  # of the run: two minutes of thirty
_COMPARED = 1 / 6  # of the run, just after that and at its end
_MOST_GROWTH = 1.1  # of memory
_MOST_RISE = 1.25  # of latency, which wanders so much with the machine's other load
_HANDSHAKE = (
    "GET {path} HTTP/1.1\r\nHost: {host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


def measure(minutes: float) -> dict[str, Any]:
    """Latency is from a sample's arrival in the service to a client's receipt."""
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
    shares, delays_ms = np.array(soak.heard).T
    early = percentiles(delays_ms[(shares >= _SETTLED) & (shares < _SETTLED + _COMPARED)])
    late = percentiles(delays_ms[shares >= 1 - _COMPARED])
    steady = all(late[name] <= _MOST_RISE * early[name] for name in ("p50", "p99"))
    return {
        "minutes": minutes,
        "sessions": len(_OVER_LSL + _PUSHED),
        "windows": len(delays_ms),
        **soak.done,
        "failed_sessions": failed,
        "tracebacks": tracebacks,
        "settled_memory_mib": round(settled_mib, 1),
        "final_memory_mib": round(final_mib, 1),
        "memory_ratio": round(final_mib / settled_mib, 3),
        "early_latency_ms": early,
        "late_latency_ms": late,
        "held": not (failed or tracebacks) and final_mib <= _MOST_GROWTH * settled_mib and steady,
    }


class _Soak:
    def __init__(self, url: str, seconds: float) -> None:
        self.url, self._seconds = url, seconds
        self.heard: list[tuple[float, float]] = []  # the share of the run that had passed, and the delay in ms
        self.done = Counter(dict.fromkeys(("outlet_restarts", "nan_bursts", "deaf_clients", "model_swaps"), 0))
        self._every_s = min(20, seconds / 2)
        self._tour = SimulatedArm().tour(3600)[0].reshape(-1, _HOP, 8).astype("<f4")

    async def run(self, service: Any) -> tuple[float, float]:
        """The service's memory in MiB once it has settled, and at the end."""
        await self._ask("PUT", "/v1/sessions/lsl", {"source": "lsl:lsl"})
        for name in _PUSHED:
            await self._ask("PUT", f"/v1/sessions/{name}", {})
        self._began, memory_mib = perf_counter(), []
        async with asyncio.TaskGroup() as group:
            work = [*map(self._offer, _OVER_LSL), *map(self._watch, _OVER_LSL), *map(self._push, _PUSHED)]
            tasks = [group.create_task(each) for each in (*work, self._swap(), self._deafen())]
            for share in _SETTLED, 1 - _SETTLED:
                await asyncio.sleep(share * self._seconds)
                memory_mib.append(service.memory_info().rss / 2**20)
            for task in tasks:
                task.cancel()
        return memory_mib[0], memory_mib[1]

    async def _frames(self) -> AsyncIterator[Floats]:
        """One spell of signal, at its own pace. It has a burst of NaNs, on one channel or on all."""
        random, began, frames = np.random.default_rng(self.done["nan_bursts"]), perf_counter(), self._every_s / _HOP_S
        first, burst, nonfinite = random.integers(len(self._tour)), random.integers(int(frames)), random.choice([1, 8])
        self.done["nan_bursts"] += 1
        for i in range(round(frames)):
            await asyncio.sleep(began + i * _HOP_S - perf_counter())
            frame = self._tour[(first + i) % len(self._tour)].copy()
            frame[:, : nonfinite * (0 <= i - burst < 12)] = np.nan
            yield frame

    async def _offer(self, name: str) -> None:
        while True:
            outlets = [await asyncio.to_thread(open_outlet, name, SimulatedArm().info)]
            async for frame in self._frames():
                outlets[0].push_chunk(frame)
            await asyncio.to_thread(outlets.clear)  # closing one takes a while
            self.done["outlet_restarts"] += 1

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
                    self.heard.append(((now - self._began) / self._seconds, 1000 * (now - message["time"])))

    async def _swap(self) -> None:
        for turn, name in zip(count(), cycle(_OVER_LSL + _PUSHED)):
            await asyncio.sleep(self._every_s / 4)
            await self._ask("PUT", f"/v1/sessions/{name}/model", {"model": "model" if turn % 3 else "other"})
            self.done["model_swaps"] += 1

    async def _deafen(self) -> None:
        """Each client shakes hands, never reads, and stays to the end."""
        with ExitStack() as stack:
            for name in cycle(_OVER_LSL + _PUSHED):
                place = urlsplit(self._address(name, "predictions"))
                deaf = stack.enter_context(socket.create_connection((place.hostname or "", place.port or 0)))
                deaf.sendall(_HANDSHAKE.format(path=place.path, host=place.netloc).encode())
                self.done["deaf_clients"] += 1
                await asyncio.sleep(max(self._every_s, self._seconds / 200))

    def _address(self, session: str, route: str) -> str:
        return self.url.replace("/predictions", f"/sessions/{session}/{route}")

    async def _ask(self, method: str, path: str, body: object) -> None:
        await asyncio.to_thread(request, self.url, method, path, body)
