"""Opens the dashboard in a real browser."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

from myorelay.stream.errors import MyorelayError

_SETTLE_S = 2.0  # A browser uses much CPU just after it starts.
# Without these, the browser looks up its maker's hosts as soon as it starts.
QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
    "--no-proxy-server",
]


def find_browser() -> str | None:
    names = os.environ.get("MYORELAY_BROWSER"), "chromium", "chromium-browser", "google-chrome", "chrome"
    return next(filter(None, (shutil.which(name) for name in names if name)), None)


def require_browser() -> str:
    if path := find_browser():
        return path
    raise MyorelayError("This needs Chromium or Chrome. Put it on the PATH, or name it in MYORELAY_BROWSER.")


@contextmanager
def open_dashboard(browser: str, socket_url: str, profile: Path) -> Iterator[None]:
    """Keep a service's dashboard open in a headless browser. The service must already have exactly one client."""
    url = f"http://{urlsplit(socket_url).netloc}/"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox does not run as root.
    flags = ["--headless", "--disable-gpu", "--window-size=1440,900", f"--user-data-dir={profile}"]
    if as_root:
        flags.append("--no-sandbox")
    command = [browser, *flags, *QUIET_FLAGS, url]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            _await_second_client(url)
            time.sleep(_SETTLE_S)
            yield
        finally:
            process.terminate()


def _await_second_client(url: str) -> None:
    opener = build_opener(ProxyHandler({}))
    for _ in range(300):
        with opener.open(f"{url}v1/health", timeout=10) as response:
            if json.load(response)["clients"] > 1:
                return
        time.sleep(0.1)
    raise MyorelayError("The browser did not open the dashboard within 30 s.")
