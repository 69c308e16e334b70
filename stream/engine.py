"""The live loop: one thread that reads a source, runs the pipeline and hands on wire messages."""

import logging
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass
from time import perf_counter, sleep

from myorelay.stream import wire
from myorelay.stream.budget import BUDGET_MS, budget_warnings
from myorelay.stream.latency import LatencyLog, stage_delays
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.sources.source import Chunk, Source
from myorelay.stream.sources.timing import RateMeter

log = logging.getLogger(__name__)

DEFAULT_STALL_MS = 200.0
_POLL_S = 0.05
_GIVE_WAY_S = 0.0005  # after the newest window, so that the thread that sends it has the interpreter to itself
_STATUS_EVERY_S = 0.5
_RATE_TOLERANCE = 0.05


@dataclass
class Counts:
    samples: int = 0
    skipped: int = 0  # windows passed over for a newer one
    late: int = 0  # windows that were recognised, but older than the budget allows
    gaps: int = 0  # losses of samples, and reconnections
    repeats: int = 0  # chunks that came with older stamps than those before them
    stalls: int = 0  # silences longer than the stall timeout


class Engine:
    """Other threads hold `lock` to touch the pipeline. `publish` and `taps` run on the engine's thread."""

    def __init__(self, source: Source, pipeline: Pipeline | None, *, stall_ms: float = DEFAULT_STALL_MS) -> None:
        self.source, self.pipeline = source, pipeline
        self.publish: Callable[[list[wire.Message]], None] = lambda messages: None
        self.taps: list[Callable[[Chunk], None]] = []  # each sees every chunk, after its predictions are out
        self.lock = threading.RLock()
        self.counts = Counts()
        self.latency = LatencyLog()
        self._stall_ms = stall_ms
        self._narrator = wire.Narrator("waiting for the source")
        self._rate = RateMeter()
        self._rate_warned = False
        self._why_no_model = "there is no model yet"
        self._last_chunk: float | None = None
        self._last_status = 0.0
        self._problem: str | None = None
        self._stopping = threading.Event()
        self._model_warnings = self._check_budget()
        self._thread = threading.Thread(target=self._run, name="myorelay-engine", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self.source.close()

    @property
    def failed(self) -> bool:
        return self._thread.ident is not None and not self._thread.is_alive() and not self._stopping.is_set()

    def use(self, pipeline: Pipeline | None, reason: str) -> None:
        """Change the model, or go without one. Any command ends, and clients get a new `hello`."""
        with self.lock:
            self.pipeline, self._why_no_model = pipeline, reason
            self._model_warnings = self._check_budget()
            if pipeline:
                pipeline.gap(skip=self.counts.samples - pipeline.received)
            self._send([*self._narrator.lose(reason, perf_counter()), self.hello()])

    def hello(self) -> wire.Message:
        model = self.pipeline.model.card.summary() if self.pipeline else None
        return wire.hello(model, self.source.info.summary(), round(perf_counter(), 6))

    def status(self) -> wire.Message:
        with self.lock:
            flow = {"receiving": self._last_chunk is not None, "measured_rate_hz": self._rate.rate_hz}
            return self._narrator.status(perf_counter()) | {
                "source": self.source.info.summary() | flow,
                "adaptation": self.pipeline.adapter.summary() if self.pipeline else None,
                "counts": {"predictions": self._narrator.predictions} | asdict(self.counts),
                "warnings": self._model_warnings + self._rate_warnings(),
            }

    def _run(self) -> None:
        reason = "the service is stopping"
        try:
            while not self._stopping.is_set():
                chunk = self.source.read(min(_POLL_S, self._stall_ms / 4000))
                with self.lock:
                    if chunk is None:
                        self._wait()
                    else:
                        self._take(chunk)
                    self._send([])
        except Exception:
            log.exception("The engine failed.")
            reason = "the engine failed; see the service's log"
        with self.lock:
            self._send(self._narrator.lose(reason, perf_counter()))

    def _wait(self) -> None:
        silent = self._last_chunk is not None and perf_counter() - self._last_chunk > self._stall_ms / 1000
        connecting = self._problem and self._last_chunk is None
        if silent or self.source.problem:
            self._last_chunk = None
        if self.source.problem:
            self._report(self.source.problem)
        elif silent:
            self.counts.stalls += 1
            self._problem = None
            self._lose(f"no samples for {self._stall_ms:g} ms")
        elif connecting:
            self._problem = None
            self._lose("connected, and waiting for samples")

    def _take(self, chunk: Chunk) -> None:
        self.counts.repeats += chunk.repeated
        if not len(chunk.samples):
            self._wait()
            return
        self._last_chunk = perf_counter()
        if chunk.after_gap:
            self.counts.gaps += 1
            self._rate = RateMeter()
            self._lose("a gap in the samples")
            if self.pipeline:
                self.pipeline.gap()
        info = self.source.info
        if self.pipeline is None:
            self.counts.samples += len(chunk.samples)
            self._lose(self._why_no_model)
        elif misfit := self.pipeline.model.card.misfit(info.name, info.rate_hz or 0, len(info.channels)):
            self._report(misfit)
        else:
            self._problem = None
            self._recognise(self.pipeline, chunk)
        self._rate.add(len(chunk.samples), float(chunk.arrivals[-1]))
        self._last_chunk = perf_counter()  # time spent on the model is no silence
        for tap in self.taps:
            tap(chunk)

    def _recognise(self, pipeline: Pipeline, chunk: Chunk) -> None:
        card, newest = pipeline.model.card, pipeline.received + len(chunk.samples) - 1
        allowed_s = max(BUDGET_MS - card.window_ms, card.hop_ms) / 1000
        self.counts.samples += len(chunk.samples)
        began = perf_counter()
        for window in pipeline.windows(chunk.samples):
            filtered, behind = perf_counter(), newest - window.sample
            arrived = float(chunk.arrivals[-1 - behind])
            if behind >= card.hop and filtered - arrived > allowed_s:
                self.counts.skipped += 1
            else:
                prediction = pipeline.recognise(window)
                done = perf_counter()
                latency_ms = stage_delays(arrived, began, filtered, done)
                self.publish(self._narrator.tell(prediction, arrived, latency_ms))
                if behind < card.hop:
                    sleep(_GIVE_WAY_S)
                self._send([])
                self.latency.add(latency_ms)
                # A window from early in a burst arrived just now, and is old all the same.
                self.counts.late += max(done - arrived, behind / card.rate_hz / self.source.info.speed) > allowed_s
            began = perf_counter()

    def _lose(self, reason: str) -> None:
        if self.pipeline:
            self.pipeline.interrupt()
        self._send(self._narrator.lose(reason, perf_counter()))

    def _send(self, messages: list[wire.Message]) -> None:
        if messages:
            self.publish(messages)
        if self._narrator.has_news or perf_counter() - self._last_status > _STATUS_EVERY_S:
            self._last_status = perf_counter()
            self.publish([self.status()])

    def _check_budget(self) -> list[str]:
        warnings = budget_warnings(self.pipeline.model) if self.pipeline else []
        for warning in warnings:
            log.warning("%s", warning)
        return warnings

    def _rate_warnings(self) -> list[str]:
        info, measured_hz = self.source.info, self._rate.rate_hz
        if not (info.rate_hz and measured_hz) or abs(measured_hz / info.speed / info.rate_hz - 1) <= _RATE_TOLERANCE:
            return []
        warning = f"{info.name} declares {info.rate_hz:g} Hz, but delivers {measured_hz:.0f} Hz."
        if not self._rate_warned:
            self._rate_warned = True
            log.warning("%s", warning)
        return [warning]

    def _report(self, problem: str) -> None:
        self._lose(problem)
        if problem != self._problem:
            self._problem = problem
            log.warning("No signal: %s", problem)
