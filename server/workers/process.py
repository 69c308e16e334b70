"""A worker: a process that runs some of a service's sessions. It listens on no port, and serves what it is handed."""

import asyncio
import logging
import signal
import socket
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from fastapi import HTTPException
from starlette.types import Message as AsgiMessage
from starlette.types import Scope

from myorelay.server.access import Access
from myorelay.server.direct import DirectProtocol
from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.server.served_session import ServedSession
from myorelay.server.service import create_app, make_server, prepare_process
from myorelay.server.sessions import Created, Report, SessionManager, SessionRequest
from myorelay.server.workers.link import Link
from myorelay.stream.inference.model import Model
from myorelay.training.calibration.guided import LiveModel

_HEARTBEAT_S = 0.25
_MAX_SILENCE_S = 1.0


@dataclass(frozen=True)
class WorkerConfig:
    """What a worker shares with the main process."""

    access: Access
    folder: Path
    registry: ModelRegistry
    limits: Limits
    log_level: int
    log_formatter: logging.Formatter | None


class _WorkerSessions(SessionManager):
    """A worker's sessions. The default session is the main process's, which is asked for its model."""

    def __init__(self, config: WorkerConfig, link: Link) -> None:
        super().__init__([], config.folder, config.registry, config.limits)
        self._link, self._loop = link, asyncio.get_running_loop()
        self._default_model: tuple[int, Model] | None = None

    async def end(self, session: ServedSession, reason: str) -> None:
        if session in self:
            self._link.notify("forget", session.id)
        await super().end(session, reason)

    def default_model(self) -> tuple[Model, LiveModel]:
        async def ask() -> Any:
            return await self._link.call("describe_default_model", known and known[0])

        known = self._default_model
        digest, content, runtime, live = asyncio.run_coroutine_threadsafe(ask(), self._loop).result()
        if known is None or content:
            self._default_model = known = digest, Model(content, runtime=runtime)
        return known[1], live


class _Worker:
    """Runs the service's application. The main process calls the public coroutines that come after `run`."""

    def __init__(self, config: WorkerConfig, clients: socket.socket) -> None:
        self._config, self._clients = config, clients

    async def run(self, link_end: socket.socket) -> None:
        link = await Link.open(link_end, self)
        self._sessions = _WorkerSessions(self._config, link)
        self._app = create_app(self._sessions, self._config.access)
        self._server = make_server(self._app, None)
        # The main process handles the terminal's signals, and ends a worker with SIGTERM.
        self._server.capture_signals = nullcontext  # type: ignore[assignment, method-assign]
        signal.signal(signal.SIGTERM, self._server.handle_exit)
        prepare_process()
        tasks = [asyncio.create_task(each) for each in (link.serve(), self._watch_main_process(link))]
        tasks[0].add_done_callback(lambda _: setattr(self._server, "should_exit", True))
        await self._server.serve([])

    async def create(self, name: str, request: SessionRequest) -> Created:
        return await self._sessions.create(name, request)

    async def collect(self, report: Report[Any]) -> dict[str, Any]:
        return await self._sessions.collect(report)

    async def respond(self, scope: Scope, body: bytes) -> list[AsgiMessage]:
        """Return the ASGI messages of the response to an HTTP request."""
        requests: asyncio.Queue[AsgiMessage] = asyncio.Queue()
        requests.put_nowait({"type": "http.request", "body": body})
        response: list[AsgiMessage] = []

        async def send(message: AsgiMessage) -> None:
            response.append(message)

        await self._app(scope, requests.get, send)
        return response

    async def adopt(self, handshake: bytes) -> None:
        """Serve the WebSocket client whose socket has just been sent, and whose request was this."""
        for descriptor in socket.recv_fds(self._clients, 1, 1)[1]:  # There is none if too many files are open.
            new_protocol = partial(DirectProtocol, self._server.config, self._server.server_state, {})
            loop, client = asyncio.get_running_loop(), socket.socket(fileno=descriptor)
            _, protocol = await loop.connect_accepted_socket(new_protocol, client)
            protocol.data_received(handshake)

    async def _watch_main_process(self, link: Link) -> None:
        """Disarm every bridge while the main process does not answer, since Stop comes through that process."""
        with suppress(HTTPException):
            while True:
                await asyncio.sleep(_HEARTBEAT_S)
                answer = link.call("answer_heartbeat")
                while not (await asyncio.wait([answer], timeout=_MAX_SILENCE_S))[0]:
                    for session in self._sessions:
                        session.stop_devices("the service's main process does not answer")
                answer.result()


def run_worker(config: WorkerConfig, link_end: socket.socket, clients: socket.socket) -> None:
    """Serve until SIGTERM, or until the main process has ended in any way. `clients` brings the clients' sockets."""
    import uvloop

    for number in signal.SIGINT, signal.SIGHUP:
        signal.signal(number, signal.SIG_IGN)
    handler = logging.StreamHandler()
    handler.setFormatter(config.log_formatter)
    logging.basicConfig(handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("myorelay").setLevel(config.log_level)
    uvloop.run(_Worker(config, clients).run(link_end))
