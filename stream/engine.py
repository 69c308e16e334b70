"""The live loop: it reads a source, runs the pipeline and hands on wire messages."""

import logging
import math
import threading
from collections.abc import Callable, Generator, Iterator
from dataclasses import asdict, dataclass
from time import perf_counter, sleep
from typing import Any, NamedTuple

from myorelay.stream import messages
from myorelay.stream.inference.batching import GraphJob
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline, Steering
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.base import Chunk, Source
from myorelay.stream.sources.channel_order import Reordered
from myorelay.stream.timing.budget import BUDGET_MS, budget_warnings
from myorelay.stream.timing.latency import LatencyLog, stage_delays
from myorelay.stream.timing.staleness import ChunkTimer
from myorelay.stream.timing.stamps import RateMeter

log = logging.getLogger(__name__)

DEFAULT_STALL_MS = 200.0
GAP = "a gap in the samples"
_POLL_S = 0.05
_GIVE_WAY_S = 0.0005  # after the newest window, so that the thread that sends it has the interpreter to itself
_STATUS_EVERY_S = 0.5
_RATE_TOLERANCE = 0.05
_FOR_EVER_S = 1e6  # The journal is JSON, which cannot hold an infinity.
_LEAST_IDLE_S = 1.0  # A shorter pause may only be the wait for the next chunk.


@dataclass
class Counts:
    samples: int = 0
    skipped: int = 0  # windows passed over for a newer one
    late: int = 0  # windows that were older than the budget allows
    gaps: int = 0  # losses of samples, and reconnections
    repeats: int = 0  # chunks that came with older stamps than those before them
    stalls: int = 0  # silences longer than the stall timeout


class PassedOver(NamedTuple):
    """The newest sample of each window that commanded nothing because of its age."""

    skipped: list[int]  # not recognised at all
    stale: list[int]


class Engine:
    """Other threads hold `lock` to touch the pipeline. `publish` and `taps` run on the engine's thread.

    `settings` are the operator's arguments for every pipeline. By default they are those of the first.
    """

    def __init__(
        self,
        source: Source,
        pipeline: Pipeline | None,
        *,
        stall_ms: float = DEFAULT_STALL_MS,
        recorder: Recorder | None = None,
        session: str | None = None,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.source, self.pipeline, self.recorder = source, pipeline, recorder
        self.settings = settings or (pipeline.settings if pipeline else {})
        self.publish: Callable[[list[messages.Message]], None] = lambda messages: None
        self.taps: list[Callable[[Chunk], None]] = []  # each sees every chunk, after its predictions are out
        self.lock = threading.RLock()
        self.counts = Counts()
        self.latency = LatencyLog()
        self.running, self.failed = True, False
        self._log = logging.LoggerAdapter(log, {"session": session})
        self.stall_ms = stall_ms
        self._narrator = messages.MessageBuilder("waiting for the source")
        self._rate = RateMeter()
        self._timer = ChunkTimer(stall_ms)
        self._epoch, self._sender = messages.Epoch("the session has started anew"), 0
        self._warned: set[str] = set()
        self._why_no_model = "there is no model yet"
        self._last_chunk: float | None = None
        self._last_status = 0.0
        self._problem: str | None = None
        self._model_warnings = self._check_budget()
        self._thread = threading.Thread(target=self._run, name="myorelay-engine", daemon=True)
        self._order_channels()
        if recorder:
            recorder.use(pipeline, "waiting for the source")

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def stop(self, reason: str = "the service is stopping") -> None:
        self.running = False
        if self._thread.is_alive():
            self._thread.join()
        with self.lock:
            self._lose(reason)
        if self.recorder:
            self.recorder.close()
        self.source.close()

    def turn(self, timeout_s: float) -> None:
        """Take what the source has. `start` does so on a thread; a source that never waits may be driven instead."""
        for _ in self.steps(timeout_s):
            pass

    def steps(self, timeout_s: float) -> Iterator[GraphJob | None]:
        """A turn that pauses after each stage of each window. It holds the lock: one thread must run it all."""
        try:
            chunk = self.source.read(timeout_s)
            with self.lock:
                if not self.running:
                    return
                if self.source.info.sender != self._sender:
                    self._meet_sender()
                if chunk is None:
                    self._wait()
                else:
                    yield from self._take(chunk)
                self._keep_informed()
        except Exception:
            self._log.exception("The engine failed.")
            with self.lock:
                self.running = False
                self._lose("the engine failed; see the service's log")
                self.failed = True

    @property
    def predictions(self) -> int:
        return self._narrator.predictions

    @property
    def has_signal(self) -> bool:
        return self._narrator.state != "no_signal"

    def make_pipeline(self, model: Model) -> Pipeline:
        """Make a pipeline with the operator's settings, which outlive every model."""
        return Pipeline(model, **self.settings)

    def use(self, pipeline: Pipeline | None, reason: str) -> None:
        """Change the model, or go without one. Any command ends, and clients get a new `hello`."""
        with self.lock:
            self.pipeline, self._why_no_model = pipeline, reason
            self._model_warnings = self._check_budget()
            self._epoch = messages.Epoch(reason)
            self._order_channels()
            if pipeline:
                pipeline.adapt = self.settings.get("adapt", True)  # It may have changed while this one was being made.
                pipeline.gap(skip=self.counts.samples - pipeline.received, seconds=math.inf)
            if self.recorder:
                self.recorder.use(pipeline, reason)
            self._tell(self._narrator.lose(reason, perf_counter()))
            self.publish([self.hello()])
            self._keep_informed()

    def steer(self, action: Steering) -> None:
        with self.lock:
            if self.pipeline:
                self.pipeline.steer(action)
                self.settings = self.settings | {"adapt": self.pipeline.adapt}
                self._note("adaptation", action=action)

    def hello(self) -> messages.Message:
        epoch, pipeline = self._epoch, self.pipeline
        model = pipeline.model.card.summary() if pipeline else None
        hello = messages.hello(model, self.source.info.summary(), round(perf_counter(), 6), self.settings.get("wake"))
        return hello | {"epoch": asdict(epoch)}

    def status(self) -> messages.Message:
        with self.lock:
            flow = {"receiving": self._last_chunk is not None, "measured_rate_hz": self._rate.rate_hz}
            return self._narrator.status(perf_counter()) | {
                "source": self.source.info.summary() | flow,
                "adaptation": self.pipeline.adapter.summary() if self.pipeline else None,
                "counts": {"predictions": self.predictions} | asdict(self.counts),
                "warnings": self._warnings(),
                "recording": self.recorder is not None and not self.recorder.problem,
            }

    def _run(self) -> None:
        while self.running:
            self.turn(min(_POLL_S, self.stall_ms / 4000))

    def _order_channels(self) -> None:
        if self.pipeline and isinstance(self.source, Reordered):
            self.source.wanted = self.pipeline.model.card.channels

    def _meet_sender(self) -> None:
        """Another outlet or client may be on someone else's arm."""
        is_first, self._sender = not self._sender, self.source.info.sender
        if not is_first:
            self._epoch = messages.Epoch("another sender has taken over the source")
            self._idle(math.inf)
            self._lose(self._epoch.cause)
            self.publish([self.hello()])

    def _wait(self) -> None:
        silent = self._last_chunk is not None and perf_counter() - self._last_chunk > self.stall_ms / 1000
        connecting = self._problem and self._last_chunk is None
        if silent or self.source.problem:
            self._last_chunk = None
        if self.source.problem:
            self._report(self.source.problem)
        elif silent:
            self.counts.stalls += 1
            self._problem = None
            self._lose(f"no samples for {self.stall_ms:g} ms")
        elif connecting:
            self._problem = None
            self._lose("connected, and waiting for samples")

    def _take(self, chunk: Chunk) -> Iterator[GraphJob | None]:
        self.counts.repeats += chunk.repeated
        if not len(chunk.samples):
            self._wait()
            return
        self._last_chunk = perf_counter()
        if (lost_s := self._timer.take(chunk, self.source.info)) > _LEAST_IDLE_S:
            self._idle(lost_s)
        if chunk.after_gap:
            self.counts.gaps += 1
            self._rate = RateMeter()
            self._note("gap")
            self._lose(GAP)
            if self.pipeline:
                self.pipeline.gap()
        info, passed = self.source.info, PassedOver([], [])
        if self.pipeline is None:
            self.counts.samples += len(chunk.samples)
            self._lose(self._why_no_model)
        elif incompatibility := self.pipeline.model.card.incompatibility(
            info.name, info.rate_hz or 0, len(info.channels)
        ):
            self._report(incompatibility)
        else:
            self._problem = None
            passed = yield from self._recognise(self.pipeline, chunk)
        if self.recorder:
            self.recorder.samples(chunk, info, *passed)
        self._rate.add(len(chunk.samples), float(chunk.arrivals[-1]))
        self._last_chunk = perf_counter()  # time spent on the model is no silence
        for tap in self.taps:
            tap(chunk)

    def _idle(self, seconds: float) -> None:
        self._note("idle", seconds=min(seconds, _FOR_EVER_S))
        if self.pipeline:
            self.pipeline.idle(seconds)

    def _recognise(self, pipeline: Pipeline, chunk: Chunk) -> Generator[GraphJob | None, None, PassedOver]:
        card, newest = pipeline.model.card, pipeline.received + len(chunk.samples) - 1
        allowed_s = max(BUDGET_MS - card.window_ms, card.hop_ms) / 1000
        self.counts.samples += len(chunk.samples)
        began, passed = perf_counter(), PassedOver([], [])
        for window in pipeline.windows(chunk.samples, chunk.marks):
            filtered, behind = perf_counter(), newest - window.sample
            arrived = float(chunk.arrivals[-1 - behind])
            # A window from early in a burst arrived just now, and is old all the same.
            age_s = behind / card.rate_hz / self.source.info.speed
            stale = self._timer.is_stale(behind, age_s, filtered)
            if behind >= card.hop and filtered - arrived > allowed_s:
                self.counts.skipped += 1
                self.counts.late += stale
                passed.skipped.append(window.sample)
            else:
                if stale:
                    passed.stale.append(window.sample)
                yield (job := GraphJob(pipeline, window))
                prediction = pipeline.predict(window, job.outputs)
                yield None
                done = perf_counter()
                latency_ms = stage_delays(arrived, began, filtered, done)
                self._tell(self._narrator.tell(prediction, arrived, latency_ms, stale=stale))
                if behind < card.hop and self._thread.ident:
                    sleep(_GIVE_WAY_S)
                self._keep_informed()
                self.latency.add(latency_ms)
                self.counts.late += stale or max(done - arrived, age_s) > allowed_s
                yield None
            began = perf_counter()
        return passed

    def _lose(self, reason: str) -> None:
        if self.pipeline:
            self.pipeline.interrupt()
        if reason != self._narrator.reason:
            self._note("lost", reason=reason)
        self._tell(self._narrator.lose(reason, perf_counter()))
        self._keep_informed()

    def _note(self, event: str, **fields: object) -> None:
        if self.recorder:
            self.recorder.note(event, **fields)

    def _tell(self, messages: list[messages.Message]) -> None:
        if messages:
            self.publish(messages)
            if self.recorder:
                self.recorder.sent(messages)

    def _keep_informed(self) -> None:
        if self._narrator.has_news or perf_counter() - self._last_status > _STATUS_EVERY_S:
            self._last_status = perf_counter()
            self.publish([self.status()])

    def _check_budget(self) -> list[str]:
        warnings = budget_warnings(self.pipeline.model) if self.pipeline else []
        for warning in warnings:
            self._log.warning("%s", warning)
        return warnings

    def _warnings(self) -> list[str]:
        """Those about the signal are also logged, once each."""
        info, measured_hz, found = self.source.info, self._rate.rate_hz, {}
        if info.rate_hz and measured_hz and abs(measured_hz / info.speed / info.rate_hz - 1) > _RATE_TOLERANCE:
            found["rate"] = f"{info.name} declares {info.rate_hz:g} Hz, but delivers {measured_hz:.0f} Hz."
        if self.pipeline and (scale := self.pipeline.scale_warning):
            found["scale"] = scale
        if delay := self._timer.warning:
            found["delay"] = delay
        for kind in found.keys() - self._warned:
            self._warned.add(kind)
            self._log.warning("%s", found[kind])
        stopped = [self.recorder.problem] if self.recorder and self.recorder.problem else []
        return [*self._model_warnings, *found.values(), *stopped]

    def _report(self, problem: str) -> None:
        self._lose(problem)
        if problem != self._problem:
            self._problem = problem
            self._log.warning("No signal: %s", problem)
