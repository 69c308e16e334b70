"""Assembles the service and runs it, for `serve`, `demo` and `run`, and the one route of `record`."""

import logging
import os
import threading
import webbrowser
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlencode

import uvicorn

from myorelay import clients
from myorelay.server.access import Access
from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.server.routes.dashboard import page_routes
from myorelay.server.routes.recording import marker_routes
from myorelay.server.served_session import ServedSession
from myorelay.server.service import Tls, create_app, guarded_app, in_background, listen, make_server, run
from myorelay.server.sessions import SessionManager
from myorelay.server.workers.pool import WorkerPool
from myorelay.server.workers.routing import handing_over, relaying
from myorelay.stream.errors import MyorelayError
from myorelay.stream.recorder import Recorder

log = logging.getLogger(__name__)

_DASHBOARD = Path(clients.__file__).with_name("dashboard")


@dataclass(frozen=True)
class ServerConfig:
    """Where the service listens, who may use it, and which models, sources and limits its sessions have."""

    access: Access
    port: int
    folder: Path  # where a session that is created later keeps its calibrations and recordings
    tls: Tls | None = None
    registry: ModelRegistry = field(default_factory=ModelRegistry)
    limits: Limits = field(default_factory=Limits)
    workers: int = 1  # the processes that run sessions, the main one among them

    def __post_init__(self) -> None:
        if self.workers > 1 and os.name != "posix":
            raise MyorelayError("--workers needs Linux or macOS. Here, run several services behind a proxy.")
        if self.workers > 1 and self.tls:
            raise MyorelayError("An encrypted connection cannot pass to a worker. With --workers, let a proxy do TLS.")


def host_service(
    sessions: Sequence[ServedSession],
    server_config: ServerConfig,
    *,
    start: bool = True,
    view: str | None = None,
    on_listening: Callable[[str], None] = lambda url: None,
) -> None:
    """Serve these sessions, of which the first is the default one, until the user stops the service.

    With `start` False, an engine starts only when a client connects. A browser is opened at the dashboard's `view`,
    which is empty for its usual one. `on_listening` is given the WebSocket address of `/v1` on this machine.
    """
    access, engine = server_config.access, sessions[0].engine
    http_scheme, socket_scheme = ("https", "wss") if server_config.tls else ("http", "ws")
    with listen(access.host, server_config.port) as listener, _server(sessions, server_config, start) as server:
        address = f"{_host_in_url(access.host)}:{listener.getsockname()[1]}"
        page = f"{http_scheme}://{address}/{_query(access.token)}" + (f"#{view}" if view else "")

        def announce() -> None:
            info = engine.source.info
            log.info("Source: %s%s. Ctrl-C stops the service.", info.name, " (simulated EMG)" if info.simulated else "")
            log.info("%s: %s", "Dashboard" if engine.pipeline else "There is no model yet. Calibrate at", page)
            if access.watch_token:
                log.info(
                    "For watchers, who can change nothing: %s://%s/%s", http_scheme, address, _query(access.watch_token)
                )
            on_listening(f"{socket_scheme}://{address}/v1")
            print(f"Predictions: {socket_scheme}://{address}/v1/predictions{_query(access.token)}", flush=True)
            if view is not None:  # A text browser would block, so it gets a thread.
                threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()

        run(server, listener, announce)
    if any(session.engine.failed for session in sessions):
        raise MyorelayError("The engine failed; its error is above.")


@contextmanager
def _server(sessions: Sequence[ServedSession], config: ServerConfig, start: bool) -> Iterator[uvicorn.Server]:
    """Yield the server, and keep any further workers running for as long as the block runs."""
    shared, pages = (sessions, config.folder, config.registry, config.limits), [page_routes(_DASHBOARD)]
    if config.workers == 1:
        yield make_server(create_app(SessionManager(*shared), config.access, pages, start=start), config.tls)
        return
    pool = WorkerPool(*shared, config.access, config.workers)
    with pool.running():
        yield make_server(relaying(create_app(pool, config.access, pages, start=start), pool), None, handing_over(pool))


@contextmanager
def taking_markers(recorder: Recorder, access: Access, port: int) -> Iterator[None]:
    """Add the markers that are sent over HTTP to a recording, for as long as the block runs."""
    with listen(access.host, port) as listener, in_background(guarded_app([marker_routes(recorder)], access), listener):
        query = _query(access.token)
        print(f"Markers: http://{_host_in_url(access.host)}:{listener.getsockname()[1]}/v1/markers{query}", flush=True)
        yield


def _query(token: str | None) -> str:
    return f"?{urlencode({'token': token})}" if token else ""


def _host_in_url(listening_host: str) -> str:
    """Return the host as a URL on this machine names it: loopback in place of a wildcard, and IPv6 in brackets."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listening_host, listening_host)
    return f"[{host}]" if ":" in host else host
