"""Running the service, for `serve` and `demo`."""

import logging
import threading
import webbrowser
from urllib.parse import urlencode

from myorelay.server.guard import Access
from myorelay.server.service import create_app, listen, run
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)


def host_service(engine: Engine, access: Access, port: int, *, start: bool = True, browser: bool = False) -> None:
    """Returns when the user stops it."""
    with listen(access.host, port) as listener:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(access.host, access.host)
        address = f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"

        def announce() -> None:
            info = engine.source.info
            log.info("Source: %s%s. Ctrl-C stops the service.", info.name, " (simulated EMG)" * info.simulated)
            query = f"?{urlencode({'token': access.token})}" if access.token else ""
            print(f"Predictions: ws://{address}/v1/predictions{query}", flush=True)
            if browser:  # a text browser would block
                threading.Thread(target=webbrowser.open, args=(f"http://{address}/",), daemon=True).start()

        run(create_app(engine, access, start=start), listener, announce)
    if engine.failed:
        raise MyorelayError("The engine failed; its error is above.")
