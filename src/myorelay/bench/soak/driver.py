"""Feeds the soak's sessions, runs their bridges, causes the faults, and notes what happens."""

import asyncio
import socket
from array import array
from collections import Counter
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from itertools import count, cycle
from time import perf_counter
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from pydantic_core import from_json
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

from myorelay.bench.rig import Child, Rig, request
from myorelay.bench.soak.devices import StandIn
from myorelay.bench.soak.sessions import HOP, RATE_HZ, SoakSession
from myorelay.stream.arrays import Floats

PERIODS = 30  # The run is divided into this many, each with its own delays and memory.

_HOP_S = HOP / RATE_HZ
_NAN_HOPS = 12
_ARM_EVERY_S = 0.5
_HANDSHAKE = (
    "GET {path} HTTP/1.1\r\nHost: {host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


class Driver:
    """Runs the soak against the service at `url`. `stack` ends the bridges, which outlive `run`.

    Attributes:
        bridges: The process of each bridge, by its session's name.
        delays_ms: For each period, each prediction's delay from its sample's arrival in the service to the client.
        fault_counts: How often each fault was caused.
        counts: How often each kind of thing was got, by the session's name and the kind.
        last_got: When that last happened, in seconds from the start.
    """

    def __init__(self, rig: Rig, url: str, sessions: Sequence[SoakSession], seconds: float, stack: ExitStack) -> None:
        self._rig, self._url, self._sessions, self._seconds, self._stack = rig, url, sessions, seconds, stack
        self.bridges: dict[str, Child] = {}
        self.delays_ms = [array("f") for _ in range(PERIODS)]  # A list of millions would slow this process down.
        self.fault_counts = Counter(dict.fromkeys(("outlet_restarts", "nan_bursts", "deaf_clients", "model_swaps"), 0))
        self.counts = Counter[tuple[str, str]]()
        self.last_got: dict[tuple[str, str], float] = {}
        self._devices: list[asyncio.DatagramTransport] = []
        self._every_s = min(20, seconds / 2)
        self._began = perf_counter()

    async def run(self, after_period: Callable[[], None]) -> None:
        """Run to the end, and call `after_period` as each period ends."""
        for session in self._sessions:
            await self._open(session)
        await self._await_bridges()
        self._began = perf_counter()
        async with asyncio.TaskGroup() as group:
            work = [each for session in self._sessions for each in self._work_of(session)]
            faults = self._swap_models(), self._add_stalled_clients(), self._keep_bridges_armed()
            tasks = [group.create_task(each) for each in (*work, *faults)]
            for period in range(1, PERIODS + 1):
                await asyncio.sleep(period / PERIODS * self._seconds - self._elapsed_s)
                after_period()
            for task in tasks:
                task.cancel()
        for device in self._devices:
            device.close()

    @property
    def _elapsed_s(self) -> float:
        return perf_counter() - self._began

    async def _open(self, session: SoakSession) -> None:
        if session.name != "default":
            source = [f"lsl:{stream}" for stream in session.streams] or "push"
            await self._request("PUT", session, "", {"source": source, "model": session.models[0]})
        if session.bridge:
            scheme, *flags = session.bridge
            stand_in = partial(StandIn, scheme, partial(self._note, session.name))
            device, _ = await asyncio.get_running_loop().create_datagram_endpoint(stand_in, ("127.0.0.1", 0))
            self._devices.append(device)
            target = f"{scheme}://127.0.0.1:{device.get_extra_info('sockname')[1]}"
            bridge = self._rig.run("myorelay", "bridge", target, "--url", self._address(session, "predictions"), *flags)
            self.bridges[session.name] = self._stack.enter_context(bridge)

    async def _await_bridges(self) -> None:
        for session in self._sessions:
            while session.bridge and not (await self._request("GET", session, "/devices"))["devices"]:
                self.bridges[session.name].check()
                await asyncio.sleep(0.1)

    def _work_of(self, session: SoakSession) -> list[Coroutine[None, None, None]]:
        if not session.streams:
            return [self._push(session)]
        parts = zip(session.streams, np.split(session.signal, len(session.streams), axis=1), strict=True)
        # Merged streams last for different times, so that one goes on while the other restarts.
        streams = [self._stream(session, name, part, self._every_s * 1.3**i) for i, (name, part) in enumerate(parts)]
        return [*streams, self._watch(session)]

    async def _frames(self, session: SoakSession, signal: Floats, seconds: float) -> AsyncIterator[Floats]:
        """Yield a stretch of the signal in real time. It has a burst of NaNs, on one channel or on all.

        The place in the signal follows the clock, so that two bands on one arm stay in step. Each session has its own
        phase of the hop, as separate devices do.
        """
        random, frames = np.random.default_rng(self.fault_counts["nan_bursts"]), round(seconds / _HOP_S)
        first = int(self._elapsed_s / _HOP_S) + 1
        burst, nan_channels = first + random.integers(frames), random.choice([1, signal.shape[1]])
        self.fault_counts["nan_bursts"] += 1
        phase = [each.name for each in self._sessions].index(session.name) / len(self._sessions)
        for i in range(first, first + frames):
            await asyncio.sleep((i + phase) * _HOP_S - self._elapsed_s)
            start = i * HOP % len(signal)
            frame = signal[start : start + HOP].astype("<f4", order="C")
            if burst <= i < burst + _NAN_HOPS:
                frame[:, :nan_channels] = np.nan
            yield frame

    async def _stream(self, session: SoakSession, name: str, signal: Floats, seconds: float) -> None:
        """Restart an outlet by killing its process, since liblsl now and then crashes a process that closes one."""
        while True:
            with self._rig.run("myorelay.bench.soak.streamer", name, HOP) as streamer:
                await asyncio.to_thread(streamer.read_line)
                async for frame in self._frames(session, signal, seconds):
                    streamer.send_bytes(frame.tobytes())
            self.fault_counts["outlet_restarts"] += 1

    async def _push(self, session: SoakSession) -> None:
        while True:
            async with connect(self._address(session, "samples"), proxy=None, compression=None) as client:
                listening = asyncio.create_task(self._listen(session, client))
                async for frame in self._frames(session, session.signal, self._every_s):
                    await client.send(frame.tobytes())
            await listening

    async def _watch(self, session: SoakSession) -> None:
        async with connect(self._address(session, "predictions"), proxy=None, compression=None) as client:
            await self._listen(session, client)

    async def _listen(self, session: SoakSession, client: ClientConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in client:
                now, message = perf_counter(), from_json(text)
                if message["type"] == "prediction":
                    period = min(int((now - self._began) / self._seconds * PERIODS), PERIODS - 1)
                    self.delays_ms[period].append(1000 * (now - message["time"]))
                    self._note(session.name, "prediction")

    def _note(self, name: str, kind: str) -> None:
        self.counts[name, kind] += 1
        self.last_got[name, kind] = self._elapsed_s

    async def _swap_models(self) -> None:
        for turn, session in zip(count(), cycle(self._sessions)):
            await asyncio.sleep(self._every_s / 4)
            await self._request("PUT", session, "/model", {"model": session.models[0 if turn % 3 else -1]})
            self.fault_counts["model_swaps"] += 1

    async def _add_stalled_clients(self) -> None:
        """Keep adding clients that complete the handshake, never read, and stay to the end."""
        with ExitStack() as stack:
            for session in cycle(self._sessions):
                address = urlsplit(self._address(session, "predictions"))
                stalled = stack.enter_context(socket.create_connection((address.hostname or "", address.port or 0)))
                stalled.sendall(_HANDSHAKE.format(path=address.path, host=address.netloc).encode())
                self.fault_counts["deaf_clients"] += 1
                await asyncio.sleep(max(self._every_s, self._seconds / 200))

    async def _keep_bridges_armed(self) -> None:
        """Act as the operator, since each new sender and each change of model disarms a bridge."""
        while True:
            for bridge in self.bridges.values():
                bridge.check()
                bridge.send_line("arm")
            await asyncio.sleep(_ARM_EVERY_S)

    def _address(self, session: SoakSession, route: str) -> str:
        return self._url.replace("/predictions", f"/sessions/{session.name}/{route}")

    async def _request(self, method: str, session: SoakSession, route: str, body: object = None) -> Any:
        return await asyncio.to_thread(request, self._url, method, f"/v1/sessions/{session.name}{route}", body)
