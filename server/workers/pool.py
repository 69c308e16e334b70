"""The main process's side of the workers: starting them, placing each session, and gathering the lists."""

import asyncio
import logging
import multiprocessing
import socket
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from fastapi import HTTPException

from myorelay.server.access import Access
from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.server.served_session import ServedSession
from myorelay.server.sessions import Created, Report, SessionManager, SessionRequest
from myorelay.server.workers.link import Link
from myorelay.server.workers.process import WorkerConfig, run_worker
from myorelay.stream.inference.runtime import Runtime
from myorelay.training.calibration.guided import LiveModel

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_RESTART_AFTER_S = 1.0
_ANSWER_WITHIN_S = 5.0
_END_WITHIN_S = 10.0


class Worker:
    """A worker's process. Workers are numbered from 1, since the main process is number 0."""

    link: Link

    def __init__(self, number: int, config: WorkerConfig) -> None:
        self.number = number
        (self._link_end, their_link), (self._clients, their_clients) = socket.socketpair(), socket.socketpair()
        self._clients.setblocking(False)
        arguments = config, their_link, their_clients
        self.process = multiprocessing.get_context("spawn").Process(target=run_worker, args=arguments)
        with their_link, their_clients:
            self.process.start()

    async def connect(self, target: object) -> None:
        self.link = await Link.open(self._link_end, target)

    def hand_over(self, descriptor: int, handshake: bytes) -> None:
        """Give the worker a copy of a client's socket. If it is not taking any, the client is simply dropped."""
        with suppress(OSError):
            socket.send_fds(self._clients, [b"c"], [descriptor])
            self.link.notify("adopt", handshake)

    def end(self) -> None:
        """End the process, after it has had time to close its recordings."""
        self.process.terminate()
        self.process.join(_END_WITHIN_S)
        self.process.kill()
        self.process.join()
        self._clients.close()


class _Placed(NamedTuple):
    worker: Worker
    token: str


class WorkerPool(SessionManager):
    """Keeps some sessions itself, and places the others in `count - 1` further processes.

    A new session goes to the process that has the fewest, and stays there. A worker that dies loses its sessions, and
    is replaced by an empty one.
    """

    def __init__(
        self,
        permanent: Sequence[ServedSession],
        folder: Path,
        registry: ModelRegistry,
        limits: Limits,
        access: Access,
        count: int,
    ) -> None:
        super().__init__(permanent, folder, registry, limits)
        formatter = next((handler.formatter for handler in logging.getLogger().handlers), None)
        self._config = WorkerConfig(access, folder, registry, limits, log.getEffectiveLevel(), formatter)
        self._count = count
        self._started: dict[int, Worker] = {}
        self._connected: dict[int, Worker] = {}
        self._placed: dict[str, _Placed] = {}
        self._being_placed: Counter[int] = Counter()
        self._has_begun = asyncio.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep the workers' processes for as long as the block runs."""
        try:
            for number in range(1, self._count):
                self._started[number] = Worker(number, self._config)
            yield
        finally:
            for worker in self._started.values():
                worker.process.terminate()
            for worker in self._started.values():
                worker.end()

    def worker_of(self, name: str) -> Worker | None:
        """Return the worker that has this session, or None if the main process has it or there is none such."""
        return placed.worker if (placed := self._placed.get(name)) else None

    def tokens(self) -> dict[str, str]:
        return super().tokens() | {name: placed.token for name, placed in self._placed.items()}

    def processes(self) -> dict[int, int]:
        workers = self._connected.copy().items()
        return super().processes() | {number: worker.process.pid for number, worker in workers if worker.process.pid}

    def worker_number(self, name: str) -> int:
        return worker.number if (worker := self.worker_of(name)) else 0

    async def collect(self, report: Report[Result]) -> dict[str, Result]:
        workers = {placed.worker for placed in self._placed.values()}
        own, others = await asyncio.gather(
            super().collect(report), asyncio.gather(*(_ask(worker, report) for worker in workers))
        )
        reported = {name: result for each in others for name, result in each.items()}
        return own | {name: reported[name] for name in self._placed if name in reported}

    async def maintain(self) -> None:
        for worker in self._started.values():
            await self._connect(worker)
        self._has_begun.set()
        await asyncio.gather(super().maintain(), *map(self._supervise, range(1, self._count)))

    async def _open(self, name: str, request: SessionRequest) -> Created:
        await self._has_begun.wait()
        loads = Counter(map(self.worker_number, self.tokens())) + self._being_placed
        number = min((0, *self._connected), key=loads.__getitem__)
        self._being_placed[number] += 1
        try:
            if not number:
                return await super()._open(name, request)
            worker = self._connected[number]
            created: Created = await worker.link.call("create", name, request)
            self._placed[name] = _Placed(worker, created.token)
            return created
        finally:
            self._being_placed[number] -= 1

    async def _connect(self, worker: Worker) -> None:
        await worker.connect(self)
        self._connected[worker.number] = worker

    async def _supervise(self, number: int) -> None:
        while True:
            await (worker := self._connected[number]).link.serve()
            del self._connected[number]
            await asyncio.sleep(0)  # A session whose reply came just before the end is placed first.
            lost = [name for name, placed in self._placed.items() if placed.worker is worker]
            for name in lost:
                del self._placed[name]
            await asyncio.sleep(_RESTART_AFTER_S)  # If the whole service was told to stop, it has done so by now.
            log.error("Worker %d ended, and is started again. Sessions lost: %s.", number, ", ".join(lost) or "none")
            await asyncio.to_thread(worker.end)
            self._started[number] = Worker(number, self._config)
            await self._connect(self._started[number])

    # The workers call these.

    async def forget(self, name: str) -> None:
        self._placed.pop(name, None)

    async def answer_heartbeat(self) -> None:
        pass

    async def describe_default_model(self, known_digest: int | None) -> tuple[int, bytes, Runtime, LiveModel]:
        """Return the model's digest, its file unless the worker has that already, its runtime and its title."""
        model, live = self.default_model()
        digest = hash((model.content, model.runtime))
        return digest, b"" if digest == known_digest else model.content, model.runtime, live


async def _ask(worker: Worker, report: Report[Result]) -> dict[str, Result]:
    """Return a worker's reports. A list that lacked its sessions would mislead, so silence is an error."""
    try:
        reports: dict[str, Result] = await asyncio.wait_for(worker.link.call("collect", report), _ANSWER_WITHIN_S)
    except TimeoutError as error:
        raise HTTPException(503, f"Worker {worker.number} does not answer.") from error
    return reports
