"""The live engine: it reads a source, drives a session by the clock, and publishes the session's messages."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from time import perf_counter, sleep

from myorelay.stream.auxiliary.tilt import Tilt
from myorelay.stream.batching import Step
from myorelay.stream.commands import CommandQueue, Result
from myorelay.stream.inference.model import Model
from myorelay.stream.markers import Marker
from myorelay.stream.messages import Epoch, Message, MessageBuilder, hello_message
from myorelay.stream.pipeline import AdaptationAction, Pipeline, PipelineSettings, Prediction
from myorelay.stream.recorder import Recorder
from myorelay.stream.session import Session, WindowAge
from myorelay.stream.session_warnings import SessionWarnings
from myorelay.stream.sources.base import Chunk, Source
from myorelay.stream.timing.budget import DEFAULT_STALL_MS
from myorelay.stream.timing.latency import LatencyLog, stage_delays
from myorelay.stream.timing.recent import RecentSignal
from myorelay.stream.timing.stamps import RateMeter
from myorelay.stream.timing.window_ages import WindowAges

log = logging.getLogger(__name__)

_POLL_S = 0.05
_YIELD_S = 0.0005  # a pause after the newest window, so that the thread that sends it has the interpreter to itself
_STATUS_EVERY_S = 0.5
_MAX_IDLE_S = 1e6  # The journal is JSON, which cannot hold an infinity.
_MIN_IDLE_S = 1.0  # A shorter pause may only be the wait for the next chunk.


@dataclass
class Counts:
    skipped: int = 0  # windows that were passed over for a newer one
    late: int = 0  # windows that were older than the budget allows
    gaps: int = 0  # losses of samples, and reconnections
    repeats: int = 0  # chunks that came with older stamps than those before them
    stalls: int = 0  # silences that were longer than the stall timeout


class Engine:
    """Runs one session live, in turns. A turn takes whatever the source has.

    Only the turns and the commands touch the session, so it needs no lock. Other threads may read attributes, and may
    call the methods from `start` to `status`, which send commands. `publish` and `taps` are called within a turn.

    `settings` are the operator's, and apply to every later model. By default they are those of the first pipeline.
    """

    def __init__(
        self,
        source: Source,
        pipeline: Pipeline | None,
        *,
        stall_ms: float = DEFAULT_STALL_MS,
        recorder: Recorder | None = None,
        session_id: str | None = None,
        settings: PipelineSettings | None = None,
        tilt: Tilt | None = None,
    ) -> None:
        self.source, self.recorder, self.stall_ms = source, recorder, stall_ms
        self.session = Session(source.info, pipeline, driver=self, tilt=tilt)
        if pipeline:
            self._check_names(pipeline.model)
        self.settings = settings or (pipeline.settings if pipeline else PipelineSettings())
        self.publish: Callable[[list[Message]], None] = lambda messages: None
        self.taps: list[Callable[[Chunk], None]] = []  # Each gets every chunk, after its predictions are out.
        self.commands = CommandQueue()
        self.counts = Counts()
        self.latency = LatencyLog()
        self.recent = RecentSignal()
        self.messages = MessageBuilder("waiting for the source")
        self.running, self.failed = True, False
        self.silence: str | None = None  # why samples have stopped coming, until they come again
        self._log = logging.LoggerAdapter(log, {"session": session_id})
        self._rate = RateMeter()
        self._ages = WindowAges(stall_ms)
        self._epoch, self._sender = Epoch("the session has started anew"), 0
        self._stops = 0
        self._announcing = threading.Lock()  # It keeps hellos in the order of their epochs.
        self._last_chunk_at: float | None = None
        self._last_status_at = 0.0
        self._logged_problem: str | None = None
        self._warnings = SessionWarnings(self.session, self._log)
        self._thread = threading.Thread(target=self._run, name="myorelay-engine", daemon=True)
        self._journal_tilt()
        if recorder:
            recorder.record_model(pipeline, "waiting for the source")

    @property
    def pipeline(self) -> Pipeline | None:
        return self.session.pipeline

    @property
    def totals(self) -> dict[str, int]:
        """Every count, as a status and the metrics show them."""
        return {"predictions": self.messages.predictions, "samples": self.session.samples} | vars(self.counts)

    # For any thread.

    def start(self) -> None:
        """Take turns on a thread of the engine's own. For a source that never waits, a caller may take them instead."""
        if self._thread.ident is None:
            self.commands.open()
            self._thread.start()

    def stop(self, reason: str = "the service is stopping") -> None:
        self.running = False
        if self._thread.is_alive():
            self._thread.join()
        self.call(lambda: self.session.lose_signal(reason))
        self.commands.close()
        if self.recorder:
            self.recorder.close()
        self.source.close()

    def call(self, command: Callable[[], Result]) -> Result:
        """Run a command between two turns, and return its result. It must be brief, since samples wait meanwhile."""
        return self.commands.submit(command).result()

    def make_pipeline(self, model: Model) -> Pipeline:
        """Make a pipeline with the operator's settings. This is slow, so do it before sending a command."""
        self._check_names(model)
        _ = model.run_ms  # It is measured once, and here rather than within a command.
        return self.settings.pipeline(model)

    def change_model(self, pipeline: Pipeline | None, reason: str) -> None:
        """Change the model, or go without one. Any command to a device ends, and clients get a new `hello`."""
        self.call(lambda: self._change_model(pipeline, reason))

    def change_adaptation(self, action: AdaptationAction) -> None:
        self.call(lambda: self._change_adaptation(action))

    def take_neutral_pose(self) -> None:
        """Make each tilt axis take the next pose as its neutral one. This begins a new epoch."""
        self.call(lambda: self._change_neutral("the tilt's neutral pose has been taken again"))

    def begin_epoch(self, cause: str) -> None:
        """Tell every client to stop its device. This waits for no turn, so a slow model cannot delay it."""
        self._epoch, self._stops = Epoch(cause), self._stops + 1
        self._announce()

    def start_recording(self, recorder: Recorder, pipeline: Pipeline | None) -> None:
        """Record from now on. A recording can repeat only what it holds, so a new pipeline takes over."""

        def start() -> None:
            self.recorder = recorder
            self._journal("count", first=self.session.samples)
            self._journal_tilt()
            self._forget_neutral()
            self._change_model(pipeline, "a recording has begun" if pipeline else self.session.why_no_model)

        self.call(start)

    def stop_recording(self) -> None:
        def detach() -> Recorder | None:
            recorder, self.recorder = self.recorder, None
            return recorder

        if recorder := self.call(detach):
            recorder.close()

    def add_marker(self, marker: Marker) -> None:
        if recorder := self.recorder:
            recorder.markers.add(marker)

    def hello(self) -> Message:
        epoch = self._epoch
        hello = hello_message(self.session, round(perf_counter(), 6), self.settings.wake)
        if self._stops and hello["model"]:  # A bridge of release 0.1.0 knows no epochs, but disarms on any change here.
            hello["model"] |= {"stops": self._stops}
        return hello | {"epoch": asdict(epoch)}

    def status(self) -> Message:
        return self.call(self._status)

    # For whatever takes the turns.

    def turn(self, timeout_s: float) -> None:
        for _ in self.turn_in_stages(timeout_s):
            pass

    def turn_in_stages(self, timeout_s: float) -> Iterator[Step | None]:
        """Take a turn that pauses as `Session.feed_in_stages` does. One thread must run it to its end."""
        if not self.running:
            return
        self.commands.engine_thread = threading.get_ident()
        try:
            chunk = self.source.read(timeout_s)
            if not self.running:
                return
            sensors = self.session.source.auxiliary
            self.session.change_source(self.source.info)
            if self.source.info.sender != self._sender:
                self._change_sender()
            elif self.session.tilt.axes and self.messages.predictions and self.source.info.auxiliary != sensors:
                self._change_neutral("the sensors of the tilt have changed")
            self.counts.repeats += chunk is not None and chunk.repeated
            if chunk is not None and len(chunk.samples):
                self._begin_chunk(chunk)
                yield from self.session.feed_in_stages(chunk.samples, chunk.marks, chunk.auxiliary)
                self._end_chunk(chunk)
            else:
                self._check_for_silence()
            self._publish_status_if_due()
        except Exception:
            self._log.exception("The engine failed.")
            self.running = False
            self.session.lose_signal("the engine failed; see the service's log")
            self.failed = True
        finally:
            self.commands.engine_thread = None

    # For the session, whose driver the engine is.

    def age_of(self, sample: int, now: float) -> WindowAge:
        return self._ages.age_of(sample, now)

    def on_prediction(self, prediction: Prediction, stale: bool, began: float, filtered: float, done: float) -> None:
        arrived = self._ages.arrived
        latency_ms = stage_delays(arrived, began, filtered, done)
        messages = self.messages.prediction(prediction, arrived, latency_ms, stale=stale)
        self._publish(messages)
        if self._ages.is_newest and self._thread.ident:
            sleep(_YIELD_S)
        self._publish_status_if_due()
        if prediction.gesture or prediction.withheld or len(messages) > 1:  # Any further message is an event.
            self.recent.note_command(prediction.sample, self.session.source.rate_hz or 0.0)
        self.latency.add(latency_ms)
        self.counts.late += stale or self._ages.is_late(done)

    def on_signal_lost(self, reason: str) -> None:
        if reason != self.messages.reason:
            self._journal("lost", reason=reason)
        self._publish(self.messages.signal_lost(reason, perf_counter()))
        self._publish_status_if_due()

    def _run(self) -> None:
        try:
            while self.running:
                self.turn(min(_POLL_S, self.stall_ms / 4000))
                self.commands.run_pending()
        finally:
            self.commands.close()

    def _begin_chunk(self, chunk: Chunk) -> None:
        session, ages = self.session, self._ages
        self._last_chunk_at, self.silence = perf_counter(), None
        card = session.pipeline.model.card if session.pipeline else None
        pause_s = max(chunk.gap_s, ages.begin_chunk(chunk, session.source, card, session.samples))
        if pause_s > _MIN_IDLE_S:
            self._idle(pause_s)
        if chunk.after_gap:
            self.counts.gaps += 1
            self._rate = RateMeter()
            self._journal("gap")
            session.gap()
        if card is None:
            session.lose_signal(session.why_no_model)
        elif session.incompatibility:
            self._report(session.incompatibility)
        else:
            self._logged_problem = None

    def _end_chunk(self, chunk: Chunk) -> None:
        session, ages = self.session, self._ages
        self.counts.skipped += len(ages.skipped)
        self.counts.late += ages.skipped_stale
        chunk = session.in_model_order(chunk)
        if self.recorder:
            self.recorder.record_samples(chunk, session.source, ages.skipped, ages.stale)
        if session.pipeline and not session.incompatibility:
            self.recent.add(chunk, session.source, session.samples)
        else:
            self.recent.clear()
        self._rate.add(len(chunk.samples), chunk.arrivals.item(-1))
        self._last_chunk_at = perf_counter()  # Time that was spent on the model is no silence.
        for tap in self.taps:
            tap(chunk)

    def _check_for_silence(self) -> None:
        last_chunk_at, problem = self._last_chunk_at, self.source.problem
        if problem:
            self._last_chunk_at, self.silence = None, problem
            self._report(problem)
        elif last_chunk_at is not None and perf_counter() - last_chunk_at > self.stall_ms / 1000:
            self.counts.stalls += 1
            self._last_chunk_at = self._logged_problem = None
            self.silence = f"no samples for {self.stall_ms:g} ms"
            self.session.lose_signal(self.silence)
        elif last_chunk_at is None and self._logged_problem:
            self._logged_problem, self.silence = None, "connected, and waiting for samples"
            self.session.lose_signal(self.silence)

    def _change_sender(self) -> None:
        """Begin a new epoch, since another outlet or client may be on someone else's arm."""
        is_first, self._sender = not self._sender, self.source.info.sender
        if not is_first:
            self._epoch = Epoch("another sender has taken over the source")
            self.recent.clear()
            self._idle(math.inf)
            self._forget_neutral()
            self.session.lose_signal(self._epoch.cause)
            self._announce()

    def _change_model(self, pipeline: Pipeline | None, reason: str) -> None:
        if pipeline:
            pipeline.adapt = self.settings.adapt  # It may have changed while this pipeline was being made.
        self.session.change_model(pipeline, reason)
        self._epoch = Epoch(reason)
        self._warnings.check_model()
        if self.recorder:
            self.recorder.record_model(pipeline, reason)
        self._publish(self.messages.signal_lost(reason, perf_counter()))
        self._announce()
        if self.silence:  # That remains the reason why there is no signal.
            self.session.lose_signal(self.silence)
        self._publish_status_if_due()

    def _change_adaptation(self, action: AdaptationAction) -> None:
        if self.pipeline:
            self.session.change_adaptation(action)
            self.settings = replace(self.settings, adapt=self.pipeline.adapt)
            self._journal("adaptation", action=action)

    def _check_names(self, model: Model) -> None:
        self.session.tilt.check_names([*model.card.axes, *model.card.targets])

    def _change_neutral(self, cause: str) -> None:
        """Begin a new epoch, since the pose that was neutral may now steer."""
        self._epoch = Epoch(cause)
        self._forget_neutral()
        self._announce()

    def _announce(self) -> None:
        with self._announcing:
            self.publish([self.hello()])

    def _journal_tilt(self) -> None:
        if axes := self.session.tilt.axes:
            self._journal("tilt", axes=list(map(asdict, axes)))

    def _forget_neutral(self) -> None:
        if self.session.tilt.axes:
            self._journal("neutral")
            self.session.tilt.forget_neutral()

    def _idle(self, seconds: float) -> None:
        self._journal("idle", seconds=min(seconds, _MAX_IDLE_S))
        self.session.idle(seconds)

    def _report(self, problem: str) -> None:
        self.session.lose_signal(problem)
        if problem != self._logged_problem:
            self._logged_problem = problem
            self._log.warning("No signal: %s", problem)

    def _journal(self, event: str, **fields: object) -> None:
        if self.recorder:
            self.recorder.record_event(event, **fields)

    def _publish(self, messages: list[Message]) -> None:
        if messages:
            self.publish(messages)
            if self.recorder:
                self.recorder.record_messages(messages)

    def _publish_status_if_due(self) -> None:
        if self.messages.status_changed or perf_counter() - self._last_status_at > _STATUS_EVERY_S:
            self._last_status_at = perf_counter()
            self.messages.mark_status_sent()
            self.publish([self._status()])

    def _status(self) -> Message:
        flow = {"receiving": self._last_chunk_at is not None, "measured_rate_hz": self._rate.rate_hz}
        warnings = self._warnings.present(self._rate.rate_hz, self._ages.warning, self.messages.predictions > 0)
        if self.recorder and self.recorder.problem:
            warnings.append(self.recorder.problem)
        return self.messages.status(perf_counter()) | {
            "source": self.session.source.summary() | flow,
            "adaptation": self.pipeline.adapter.summary() if self.pipeline else None,
            "tilt": self.session.tilt.summary(),
            "counts": self.totals,
            "warnings": warnings,
            "recording": self.recorder is not None and not self.recorder.problem,
        }
