"""A show whose armband plays a real person's recordings over LSL, and whose drone is a stand-in Tello."""

import threading
import time

import numpy as np

from myorelay import read_recording
from tests.support import Outlet

GESTURES = {"rest": 0, "close": 5, "open": 6, "flexion": 2, "extension": 4}  # in the cues' order, by their files
SHOW = """
version = 1

[service]
folder = "kept"
token = "boss"
watch_token = "guest"

[sessions.pilot]
source = "lsl:{stream}"
stall_ms = {stall_ms}

[visitors]
gestures = ["close", "open", "flexion", "extension"]
layout = "ring"

[bridges.drone]
target = "{target}"
map = {{ open = "up", close = "down", flexion = "left", extension = "right" }}
page_arming = true
"""


class Armband:
    """Plays `gesture` in real time from the person's second repetition, and nothing while that is None."""

    def __init__(self, person):
        self._person, self.outlet, self.gesture, self._open = person, Outlet(), "rest", True
        self._later = {name: self._clip(name, 1) for name in GESTURES}
        self._queued = np.empty((0, 8))
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()

    def _clip(self, name, repetition=0):
        return read_recording(self._person / f"training0/classe_{7 * repetition + GESTURES[name]}.dat").samples

    def cued_visit(self):
        """The person's first repetition as a visit: each gesture follows its cue after 0.35 s."""
        rest = self._clip("rest")
        return np.vstack([part for name in GESTURES for part in (rest[-330:], self._clip(name)[:350])])

    def play_next(self, samples, speed=1):
        self._speed, self._queued = speed, samples

    def _play(self):
        began = time.monotonic()
        for step in range(10**6):
            time.sleep(max(0, began + 0.025 * step - time.monotonic()))
            if not self._open:
                return
            if len(self._queued):
                samples, self._queued = np.split(self._queued, [5 * self._speed])
                self.outlet.push(samples)
            elif self.gesture:
                self.outlet.push(self._later[self.gesture][5 * (step % 190) :][:5])
            else:
                self.outlet.clock += 0.025  # A device's clock goes on while its samples are lost.

    def close(self):
        self._open = False
        self._thread.join()
