"""Times a service that the benchmark starts itself.

The pusher, the service and the client are three processes that share one monotonic clock. Each round starts them anew,
so no other run's service takes any CPU, and no run owes its figures to one lucky process.
"""

import hashlib
import json
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from websockets.sync.client import connect

from myorelay.bench.browser import open_dashboard
from myorelay.bench.latency.report import describe_run
from myorelay.bench.latency.settings import Settings
from myorelay.bench.latency.signals import Signal, Stretch, stall_ms
from myorelay.bench.latency.timings import Receipts, Timings, pushed_timings, receive_stretch
from myorelay.bench.pusher import PushLog
from myorelay.bench.rig import Child, Rig, open_rig
from myorelay.stream.inference.model import Model

_SETTLE_S = 0.5


@dataclass(frozen=True)
class LocalRun:
    """A model in a new service on this machine, with samples that come over LSL.

    `refitted_on` says what the model was fitted to again, if it was given another window.
    """

    name: str
    file: str | None
    model: Model
    signal: Signal
    settings: Settings
    chunk: int | None = None
    threads: int = 1
    refitted_on: str | None = None

    @property
    def description(self) -> dict[str, Any]:
        card = self.model.card
        return describe_run(self.name, self.file, "local", card, self.chunk, self.settings) | {
            "simulated": self.signal.simulated,
            "model_sha256": hashlib.sha256(self.model.content).hexdigest(),
            "refitted_on": self.refitted_on,
            "provider": self.settings.provider,
            "threads": self.threads,
        }

    def time_round(self, index: int) -> Timings:
        settings = self.settings
        stretch = self.signal.stretch(index, settings.rounds)
        with open_rig(self.model, stretch.samples) as rig:
            pushes, receipts = self._play(rig, stretch, rig.service(*self._flags()))
            timings = pushed_timings(stretch, pushes, receipts, receipts.field("time"), "lsl")
            others = {}
            if settings.relay:
                others["bare_relay"] = self._play(rig, stretch, rig.run("myorelay.bench.relay"))
            if settings.browser:
                others["with_dashboard"] = self._play(rig, stretch, rig.service(*self._flags()), settings.browser)
        for stage, (pushes, receipts) in others.items():
            timings.delays_ms[stage] = 1000 * (receipts.of_windows(stretch) - pushes.pushed_at(stretch.ends))
        return timings

    def _flags(self) -> list[str]:
        flags = ["--stall-ms", str(stall_ms(self.chunk, self.model.card))]
        flags += ["--provider", self.settings.provider, "--threads", str(self.threads)]
        return flags if self.settings.adapt else [*flags, "--no-adapt"]

    def _play(
        self, rig: Rig, stretch: Stretch, service: AbstractContextManager[Child], browser: str | None = None
    ) -> tuple[PushLog, Receipts]:
        with (
            rig.pusher(self.chunk) as pusher,
            service as server,
            connect(url := server.url(), proxy=None, compression=None, max_queue=None) as client,
            open_dashboard(browser, url, rig.folder / "browser") if browser else nullcontext(),
        ):
            pusher.read_line()
            time.sleep(_SETTLE_S)
            pusher.send_line()
            receipts = receive_stretch(client, stretch, self.model.card.rate_hz)
            pusher.send_line()
            return PushLog(*json.loads(pusher.read_line())), receipts
