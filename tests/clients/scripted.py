"""A service on loopback that says what a test tells it to, for messages and timings that a real one seldom gives."""

import itertools
import json
import mimetypes
import threading
import time
from contextlib import suppress

from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Response
from websockets.sync.server import serve

from tests.support import ROOT, until

LABELS, TRIGGERS = ["rest", "close", "open"], ["snap", "tap"]
SOURCE = {"kind": "lsl", "name": "arm", "channels": [], "receiving": True}
MODEL = {"labels": LABELS, "rest": "rest", "triggers": TRIGGERS, "channels": [], "hop_ms": 25}
PAIRS = {f"{a}+{b}": [a, b] for a in ("close", "open") for b in ("flexion", "extension")}
# The fields of a hello. `wave` is on no axis, and `roll` is an axis of the arm's tilt.
WITH_AXES = {
    "model": MODEL
    | {
        "labels": [*LABELS, "flexion", "extension", "wave", *PAIRS],
        "axes": {"grip": ["close", "open"], "wrist": ["flexion", "extension"]},
        "pairs": PAIRS,
    },
    "axes": ["grip", "wrist", "roll"],
}
WITH_TARGETS = {"model": {"labels": [], "rest": None, "targets": {"force": [0, 40], "angle": [20, 80]}}, "axes": []}


class ScriptedService:
    """It predicts `gesture` and `values` every 25 ms, on a clock far from the client's, and serves the dashboard."""

    def __init__(self, **hello):
        self.gesture, self._hello = None, {"type": "hello", "model": MODEL, "source": SOURCE, "epoch": {}} | hello
        self.values, self._sockets, self._samples = {}, [], itertools.count()
        self._server = serve(self._predict, "127.0.0.1", 0, process_request=self._serve_file)
        self.address = "{}:{}".format(*self._server.socket.getsockname())
        self.url = f"ws://{self.address}/v1/predictions"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def send(self, age_s=0.0, **message):
        for socket in self._sockets:
            _send(socket, message, age_s)

    def trigger(self, name, age_s=0.0):
        self.send(age_s, type="event", event="trigger", gesture=name, sample=next(self._samples))

    def trigger_until(self, name, done):
        """Repeat a trigger twice a second until `done`, since on a busy machine any one may arrive stale."""
        until(lambda: done() or self.trigger(name) or time.sleep(0.5))

    def advise(self, advice):
        adaptation = {"advice": advice}
        self.send(type="status", state="rest", source=SOURCE, warnings=[], faults={}, adaptation=adaptation)

    def greet(self):
        self.send(**self._hello)

    def close(self):
        self._server.shutdown()
        for socket in self._sockets:
            socket.close()

    def _predict(self, socket):
        self._sockets.append(socket)
        _send(socket, self._hello)
        while socket.close_code is None:
            state = "active" if self.gesture else "rest"
            command = {"state": state, "gesture": self.gesture, "strength": 1, "values": self.values}
            _send(socket, {"type": "prediction"} | command)
            time.sleep(0.025)

    def _serve_file(self, socket, request):
        if request.path == "/v1/predictions":
            return None
        file = ROOT / "clients" / ("dashboard/index.html" if request.path == "/" else request.path[1:])
        if not file.is_file():
            return socket.respond(404, "")
        headers = Headers({"Content-Type": mimetypes.guess_type(file)[0], "Connection": "close"})
        return Response(200, "OK", headers, file.read_bytes())


def _send(socket, message, age_s=0.0):
    with suppress(ConnectionClosed):
        socket.send(json.dumps(message | {"time": time.monotonic() - 1e6 - age_s}))
