"""A scripted service for the dashboard, whose hello and predictions may have any fields."""

import time
from dataclasses import replace

from tests.clients.scripted import MODEL, SOURCE, ScriptedService

AXES = {"grip": ["close", "open"], "wrist": ["extension", "flexion"]}
PAIRS = {f"{grip}+{wrist}": [grip, wrist] for grip in AXES["grip"] for wrist in AXES["wrist"]}
AXES_MODEL = MODEL | {"labels": ["rest", *AXES["grip"], *AXES["wrist"], "point", *PAIRS], "axes": AXES, "pairs": PAIRS}


class ScriptedDashboard(ScriptedService):
    """It sends the prediction that `predict` last described."""

    def __init__(self, **hello):
        self.predict()
        super().__init__(**hello)

    def predict(self, gesture=None, state=None, age_s=0.0, scores=None, **values):
        state = state or ("active" if gesture else "rest")
        fields = {"state": state, "gesture": gesture, "strength": 1, "scores": scores, "values": values}
        self._prediction = age_s, fields

    def report(self, **source):
        self.send(type="status", state="rest", source=SOURCE | source, warnings=[], faults={})

    def _predict(self, socket):
        self._sockets.append(socket)
        self.greet()
        while socket.close_code is None:
            age_s, fields = self._prediction
            self.send(age_s, type="prediction", **fields)
            time.sleep(0.025)

    def _serve_file(self, socket, request):
        return super()._serve_file(socket, replace(request, path=request.path.partition("?")[0]))
