"""Times many sessions on one service. This process runs all their clients, and the service runs in another."""

import gc
import math
import selectors
import socket
from contextlib import ExitStack, suppress
from time import perf_counter
from typing import Any

import numpy as np
import orjson
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.uri import parse_uri

from myorelay.bench.rig import open_rig, request
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.model import Model
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.stream.timing.latency import percentiles

_TOUR_S = 18
_TIMEOUT_S = 5.0


class _Client:
    """The client of one session. Its sample `n` is due `(n + 1) / rate` seconds after `began`.

    It has no event loop, since with one the clients would need more CPU than the service, and set the limit themselves.
    """

    def __init__(self, url: str, rate_hz: float, first_frame: int) -> None:
        self.first_frame, self._rate_hz = first_frame, rate_hz
        self.began, self.newest_sample = 0.0, -1
        self.delays_s: list[float] = []
        self._protocol = ClientProtocol(address := parse_uri(url))
        self.socket = socket.create_connection((address.host, address.port), _TIMEOUT_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._protocol.send_request(self._protocol.connect())
        while self._protocol.state is State.CONNECTING:
            if not self.receive() or self._protocol.handshake_exc:
                raise MyorelayError("The service refused a client of the benchmark.")

    def send(self, frame: bytes) -> None:
        with suppress(OSError):  # Its later windows then count as lost.
            self.socket.sendall(frame)

    def receive(self) -> bool:
        """Read from the socket once, and note the delay of each prediction. Return False once it is closed."""
        for reply in self._protocol.data_to_send():
            self.send(reply)
        try:
            data, received = self.socket.recv(1 << 16), perf_counter()
        except OSError:
            return False
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            message = orjson.loads(event.data) if isinstance(event, Frame) and event.opcode is Opcode.TEXT else None
            if message and message["type"] == "prediction":
                self.newest_sample = message["sample"]
                self.delays_s.append(received - self.began - (self.newest_sample + 1) / self._rate_hz)
        return bool(data)


def measure(model: Model, sessions: int, seconds: float, *, adapt: bool, workers: int = 1) -> dict[str, Any]:
    """Return the report. Each window is timed from when its last sample was due until its client receives it."""
    psutil, card = import_extra("psutil", "bench"), model.card
    samples, _ = SimulatedArm.for_model(card).generate_labelled(round(_TOUR_S * card.rate_hz) // card.hop * card.hop)
    frames = math.ceil(card.window / card.hop) + int(1000 * seconds / card.hop_ms)
    flags = "--max-sessions", str(sessions), "--max-clients", str(sessions), "--workers", str(workers)
    with open_rig(model, samples[:0]) as rig, rig.service(*flags, source="push") as service, ExitStack() as sockets:
        url, process = service.url(), psutil.Process(service.process.pid)
        request(url, "GET", "/livez")
        processes, random, clients = [process, *process.children()], np.random.default_rng(0), []
        idle_mib = sum(each.memory_info().rss for each in processes) / 2**20
        for i in range(sessions):
            request(url, "PUT", f"/v1/sessions/{i}", {"adapt": adapt})
        for i in range(sessions):
            address = url.replace("/predictions", f"/sessions/{i}/samples")
            clients.append(_Client(address, card.rate_hz, int(random.integers(len(samples) // card.hop))))
            sockets.enter_context(clients[-1].socket)
        start = perf_counter() + 0.2
        for client, phase in zip(clients, np.sort(random.random(sessions)).tolist(), strict=True):
            client.began = start + phase * card.hop_ms / 1000
        cpu = _run_clients(clients, card, samples, frames, processes)
        memory_mib = sum(each.memory_info().rss for each in processes) / 2**20
    delays_ms = 1000 * np.concatenate([client.delays_s for client in clients])
    windows = sessions * ((frames * card.hop - card.window) // card.hop + 1)
    figures = percentiles(delays_ms) if len(delays_ms) else dict.fromkeys(("p50", "p99", "max"))
    lost = windows - len(delays_ms)
    return {
        "sessions": sessions,
        "workers": workers,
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


def _run_clients(clients: list[_Client], card: Card, samples: Floats, frames: int, processes: list[Any]) -> float:
    """Push samples from every client, and return the CPU that the service's processes used meanwhile, in % of a core.

    Each client starts at a different point of the simulated gestures, and pushes at its own phase of the hop.
    """
    parts = np.split(samples.astype("<f4"), len(samples) // card.hop)
    packed = [Frame(Opcode.BINARY, part.tobytes()).serialize(mask=True) for part in parts]
    last_sample = frames * card.hop - 1 - (frames * card.hop - card.window) % card.hop
    with selectors.DefaultSelector() as selector:

        def receive(timeout_s: float) -> None:
            for key, _ in selector.select(timeout_s):
                if not key.data.receive() or key.data.newest_sample == last_sample:
                    selector.unregister(key.fileobj)

        for client in clients:
            selector.register(client.socket, selectors.EVENT_READ, client)
        gc.freeze()
        for process in processes:
            process.cpu_percent()
        for frame in range(frames):
            receive(0)
            for client in clients:
                while (wait_s := client.began + (frame + 1) * card.hop_ms / 1000 - perf_counter()) > 0:
                    receive(wait_s)
                client.send(packed[(client.first_frame + frame) % len(packed)])
        cpu: float = round(sum(process.cpu_percent() for process in processes), 1)
        deadline = perf_counter() + _TIMEOUT_S
        while selector.get_map() and (wait_s := deadline - perf_counter()) > 0:
            receive(wait_s)
    return cpu
