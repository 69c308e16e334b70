"""Running the service, for `serve` and `demo`."""

import logging
import threading
import webbrowser
from pathlib import Path
from urllib.parse import urlencode

from myorelay import clients
from myorelay.server.arm import arm_routes
from myorelay.server.calibration import calibration_routes
from myorelay.server.guard import Access
from myorelay.server.page import page_routes
from myorelay.server.scope import scope_routes
from myorelay.server.service import create_app, listen, run
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.sources.arm import SimulatedArm
from myorelay.training.studio import Studio

log = logging.getLogger(__name__)

_DASHBOARD = Path(clients.__file__).with_name("dashboard")


def host_service(
    engine: Engine, studio: Studio, access: Access, port: int, *, start: bool = True, browser: bool = False
) -> None:
    """Returns when the user stops it."""
    routers = [page_routes(_DASHBOARD), scope_routes(engine), calibration_routes(studio)]
    if isinstance(engine.source, SimulatedArm):
        routers.append(arm_routes(engine, engine.source))
    with listen(access.host, port) as listener:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(access.host, access.host)
        address = f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        query = f"?{urlencode({'token': access.token})}" if access.token else ""
        page = f"http://{address}/{query}"

        def announce() -> None:
            info = engine.source.info
            log.info("Source: %s%s. Ctrl-C stops the service.", info.name, " (simulated EMG)" * info.simulated)
            log.info("%s: %s", "Dashboard" if engine.pipeline else "There is no model yet. Calibrate at", page)
            print(f"Predictions: ws://{address}/v1/predictions{query}", flush=True)
            if browser:  # a text browser would block
                threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()

        run(create_app(engine, access, routers, start=start), listener, announce)
    if engine.failed:
        raise MyorelayError("The engine failed; its error is above.")
