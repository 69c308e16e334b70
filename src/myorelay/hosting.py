"""Assembles the service and runs it, for `serve` and `demo`, and the one route of `record`."""

import logging
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlencode

from myorelay import clients
from myorelay.server.access import Access
from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.server.routes.calibration import calibration_routes
from myorelay.server.routes.dashboard import page_routes
from myorelay.server.routes.markers import marker_routes
from myorelay.server.routes.scope import scope_routes
from myorelay.server.routes.simulator import arm_routes
from myorelay.server.service import Tls, create_app, guarded_app, in_background, listen, run
from myorelay.server.sessions import DEFAULT, ServedSession, SessionManager
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.training.calibration.guided import GuidedCalibration

log = logging.getLogger(__name__)

_DASHBOARD = Path(clients.__file__).with_name("dashboard")


@dataclass(frozen=True)
class ServerConfig:
    """Where the service listens, who may use it, and which models, sources and limits its sessions have."""

    access: Access
    port: int
    tls: Tls | None = None
    registry: ModelRegistry = field(default_factory=ModelRegistry)
    limits: Limits = field(default_factory=Limits)


def host_service(
    engine: Engine,
    calibration: GuidedCalibration,
    server_config: ServerConfig,
    *,
    start: bool = True,
    browser: bool = False,
) -> None:
    """Serve `engine` as the default session, with the dashboard, until the user stops the service.

    With `start` False, the engine starts only when a client connects. `browser` opens the dashboard in a browser.
    """
    access = server_config.access
    http_scheme, socket_scheme = ("https", "wss") if server_config.tls else ("http", "ws")
    default = ServedSession(DEFAULT, engine, store=calibration.store)
    sessions = SessionManager(default, server_config.registry, server_config.limits)
    default.is_busy = lambda: calibration.phase != "idle"
    routers = [
        page_routes(_DASHBOARD),
        scope_routes(engine),
        calibration_routes(calibration),
        marker_routes(engine.recorder),
    ]
    if isinstance(engine.source, SimulatedArm):
        routers.append(arm_routes(engine, engine.source))
    with listen(access.host, server_config.port) as listener:
        address = f"{_host_in_url(access.host)}:{listener.getsockname()[1]}"
        query = f"?{urlencode({'token': access.token})}" if access.token else ""
        page = f"{http_scheme}://{address}/{query}"

        def announce() -> None:
            info = engine.source.info
            log.info("Source: %s%s. Ctrl-C stops the service.", info.name, " (simulated EMG)" if info.simulated else "")
            log.info("%s: %s", "Dashboard" if engine.pipeline else "There is no model yet. Calibrate at", page)
            print(f"Predictions: {socket_scheme}://{address}/v1/predictions{query}", flush=True)
            if browser:  # A text browser would block, so it gets a thread.
                threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()

        run(create_app(sessions, access, routers, start=start), listener, server_config.tls, announce)
    if engine.failed:
        raise MyorelayError("The engine failed; its error is above.")


@contextmanager
def taking_markers(recorder: Recorder, access: Access, port: int) -> Iterator[None]:
    """Add the markers that are sent over HTTP to a recording, for as long as the block runs."""
    with listen(access.host, port) as listener, in_background(guarded_app([marker_routes(recorder)], access), listener):
        query = f"?{urlencode({'token': access.token})}" if access.token else ""
        print(f"Markers: http://{_host_in_url(access.host)}:{listener.getsockname()[1]}/v1/markers{query}", flush=True)
        yield


def _host_in_url(listening_host: str) -> str:
    """Return the host as a URL on this machine names it: loopback in place of a wildcard, and IPv6 in brackets."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listening_host, listening_host)
    return f"[{host}]" if ":" in host else host
