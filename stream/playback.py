"""Running recordings through a session, for `predict`. A message's `time` is its place in the recording, in seconds."""

import base64
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from myorelay.stream.arrays import Ints
from myorelay.stream.auxiliary.tilt import Tilt, TiltAxis
from myorelay.stream.inference.model import Model
from myorelay.stream.io.errors import naming_file, refusing_with
from myorelay.stream.io.formats.session import JournalEntry, auxiliary_groups, journal_entries, unclosed_note
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.messages import Message, MessageBuilder, hello_message
from myorelay.stream.pipeline import Pipeline, PipelineSettings, Prediction
from myorelay.stream.preprocessing.quality.marks import from_runs
from myorelay.stream.session import Session, WindowAge
from myorelay.stream.session_encoder import digest
from myorelay.stream.sources.base import SourceInfo
from myorelay.stream.sources.replay import ENDED
from myorelay.stream.timing.latency import stage_delays

log = logging.getLogger(__name__)

_STATUS_EVERY_S = 1.0


class _RecordingDriver:
    """Drives a session by the time in a recording, and collects its messages."""

    def __init__(self, source: SourceInfo, pipeline: Pipeline | None) -> None:
        self.session = Session(source, pipeline, driver=self)
        self.skipped: set[int] = set()
        self.stale: set[int] = set()
        self._builder = MessageBuilder("the recording has not begun")
        self._messages: list[Message] = []
        self._last_status_s = 0.0
        self.first_sample = 0  # The count goes on from here, if the recording began in a running session.

    def age_of(self, sample: int, now: float) -> WindowAge:
        return "skipped" if sample in self.skipped else "stale" if sample in self.stale else "fresh"

    def on_prediction(self, prediction: Prediction, stale: bool, began: float, filtered: float, done: float) -> None:
        time_s, latency_ms = self._seconds(prediction.sample), stage_delays(began, began, filtered, done)
        self._messages += self._builder.prediction(prediction, time_s, latency_ms, stale=stale)
        if self._builder.status_changed or time_s - self._last_status_s >= _STATUS_EVERY_S:
            self._add_status(time_s)

    def on_signal_lost(self, reason: str) -> None:
        time_s = self._seconds(self.session.samples)
        self._messages += self._builder.signal_lost(reason, time_s)
        if self._builder.status_changed:
            self._add_status(time_s)

    def change_model(self, pipeline: Pipeline | None, reason: str) -> None:
        self.session.change_model(pipeline, reason)
        self._messages += self._builder.signal_lost(reason, self._seconds(self.session.samples))
        self.add_hello()

    def add_hello(self) -> None:
        session, pipeline = self.session, self.session.pipeline
        wake = pipeline.settings.wake if pipeline else None
        self._messages.append(hello_message(session, self._seconds(session.samples), wake))

    def take_messages(self) -> list[Message]:
        messages, self._messages = self._messages, []
        return messages

    def _seconds(self, samples: int) -> float:
        pipeline = self.session.pipeline
        return (samples - self.first_sample) / (
            (pipeline.model.card.rate_hz if pipeline else self.session.source.rate_hz) or 1
        )

    def _add_status(self, time_s: float) -> None:
        pipeline, self._last_status_s = self.session.pipeline, time_s
        self._builder.mark_status_sent()
        adaptation = pipeline.adapter.summary() if pipeline else None
        self._messages.append(self._builder.status(time_s) | {"adaptation": adaptation})


def play_recording(recording: LazyRecording, source: SourceInfo, pipeline: Pipeline) -> Iterator[Message]:
    """Yield the messages for a whole recording. No window is skipped."""
    driver = _RecordingDriver(source, pipeline)
    driver.add_hello()
    for block, after_gap in recording.segments():
        if after_gap:
            driver.session.gap(recording.metadata.gap_seconds.get(driver.session.samples, 0.0))
        driver.session.feed(block.samples, block.marks)
        yield from driver.take_messages()
    driver.session.lose_signal(ENDED)
    yield from driver.take_messages()


class SessionPlayback:
    """Plays a recorded session as it ran live: with its own models and settings, its stalls and its skipped windows.

    `pipeline` is the last one that was used.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with naming_file(path), refusing_with("its journal is damaged."):
            entries = [entry for entry in journal_entries(path) if entry.event in ("source", "model")]
            self._sources = [self._source_of(entry) for entry in entries if entry.event == "source"]
            self._models_used = [
                (entry.fields["sha256"], PipelineSettings(**entry.fields["settings"]))
                for entry in entries
                if entry.event == "model"
            ]
        self._models: dict[str, Model] = {}
        self._next_marks: Ints | None = None
        self.pipeline: Pipeline | None = None

    @property
    def has_model(self) -> bool:
        return bool(self._models_used and self._sources)

    def used_only(self, pipeline: Pipeline) -> bool:
        """Return whether the whole session ran with this pipeline's model and settings."""
        return self.has_model and self._models_used == [(digest(pipeline.model.content), pipeline.settings)]

    def play(self) -> Iterator[Message]:
        driver, closed, seconds = _RecordingDriver(self._sources[0], None), False, 0.0
        for entry in journal_entries(self._path):
            closed = entry.event == "end"
            seconds += len(entry.samples) / (driver.session.source.rate_hz or 1)
            damaged = f"its journal is damaged at sample {entry.fields.get('sample')}."
            with naming_file(self._path), refusing_with(damaged):
                self._repeat(entry, driver)
            yield from driver.take_messages()
        if not closed:
            log.warning("%s: %s", self._path, unclosed_note(seconds))
        driver.session.lose_signal(ENDED)
        yield from driver.take_messages()

    def _repeat(self, entry: JournalEntry, driver: _RecordingDriver) -> None:
        """Do to the session what the live engine did when it wrote this entry."""
        session, fields = driver.session, entry.fields
        match entry.event:
            case "samples":
                marks, self._next_marks = self._next_marks, None
                session.feed(entry.samples, marks, entry.auxiliary)
            case "source":
                session.change_source(replace(self._source_of(entry), auxiliary=session.source.auxiliary))
            case "auxiliary":
                session.change_source(replace(session.source, auxiliary=tuple(auxiliary_groups(fields).values())))
            case "count":
                session.samples = driver.first_sample = int(fields["first"])
            case "tilt":
                session.tilt = Tilt([TiltAxis(**axis) for axis in fields["axes"]])
            case "neutral":
                session.tilt.forget_neutral()
            case "skipped":  # This entry and the next two describe the samples that follow them.
                driver.skipped = set(fields["windows"])
            case "stale":
                driver.stale = set(fields["windows"])
            case "marks":
                self._next_marks = from_runs(fields["runs"])
            case "idle":
                session.idle(fields["seconds"])
            case "gap":
                session.gap()
            case "lost":
                session.lose_signal(fields["reason"])
            case "adaptation":
                session.change_adaptation(fields["action"])
            case "model":
                if "onnx" in fields:
                    self._models[fields["sha256"]] = Model(base64.b64decode(fields["onnx"]), "A model in it")
                self.pipeline = PipelineSettings(**fields["settings"]).pipeline(self._models[fields["sha256"]])
                driver.change_model(self.pipeline, fields["reason"])
            case "suspend":
                driver.change_model(None, fields["reason"])
            case "resume":
                driver.change_model(self.pipeline, fields["reason"])

    def _source_of(self, entry: JournalEntry) -> SourceInfo:
        """Describe a recorded source. Its channels were recorded in the order in which the model took them."""
        fields = entry.fields
        channels, simulated = tuple(fields["channels"]), fields["simulated"]
        return SourceInfo("file", self._path.name, fields["rate_hz"], channels, simulated=simulated, fixed_order=True)
