"""Recordings through the pipeline, as wire messages. `time` is the place in the recording, in seconds."""

import base64
import logging
import math
from collections.abc import Container, Iterator
from pathlib import Path
from time import perf_counter

from myorelay.stream import messages
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.engine import GAP
from myorelay.stream.inference.model import Model
from myorelay.stream.io.errors import naming_file, refusing_with
from myorelay.stream.io.formats.session import JournalEntry, journal_entries, unclosed_note
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.quality.marks import from_runs
from myorelay.stream.recorder import digest
from myorelay.stream.sources.base import SourceInfo
from myorelay.stream.timing.latency import stage_delays

log = logging.getLogger(__name__)


class Playback:
    """Does to a pipeline what the engine does, with no clock. Each iterator must be run to its end."""

    def __init__(self, source: SourceInfo, pipeline: Pipeline | None = None) -> None:
        self.source, self.pipeline = source, pipeline
        self._narrator = messages.MessageBuilder("the recording has not begun")
        self._count, self._last_status = 0, 0.0

    def play(self, lazy: LazyRecording) -> Iterator[messages.Message]:
        """No window is skipped."""
        yield self.hello()
        for block, after_gap in lazy.segments():
            if after_gap:
                yield from self.gap(lazy.metadata.gap_seconds.get(self._count, 0.0))
            yield from self.feed(block.samples, block.marks)
        yield from self.end()

    def hello(self) -> messages.Message:
        if not (pipeline := self.pipeline):
            return messages.hello(None, self.source.summary(), self._time, None)
        return messages.hello(
            pipeline.model.card.summary(), self.source.summary(), self._time, pipeline.settings["wake"]
        )

    def feed(
        self, samples: Floats, marks: Ints | None = None, skipped: Container[int] = (), stale: Container[int] = ()
    ) -> Iterator[messages.Message]:
        self._count += len(samples)
        if not (pipeline := self.pipeline):
            return
        began = perf_counter()
        for window in pipeline.windows(samples, marks):
            if window.sample not in skipped:
                filtered, time = perf_counter(), window.sample / pipeline.model.card.rate_hz
                prediction = pipeline.predict(window)
                latency_ms = stage_delays(began, began, filtered, perf_counter())
                yield from self._narrator.tell(prediction, time, latency_ms, stale=window.sample in stale)
                if self._narrator.has_news or time - self._last_status >= 1:
                    yield self._status(time)
            began = perf_counter()

    def gap(self, seconds: float = 0.0) -> Iterator[messages.Message]:
        if self.pipeline:
            self.pipeline.gap(seconds=seconds)
        return self.lose(GAP)

    def lose(self, reason: str) -> Iterator[messages.Message]:
        if self.pipeline:
            self.pipeline.interrupt()
        yield from self._narrator.lose(reason, self._time)
        if self._narrator.has_news:
            yield self._status(self._time)

    def use(self, pipeline: Pipeline | None, reason: str) -> Iterator[messages.Message]:
        self.pipeline = pipeline
        if pipeline:
            pipeline.gap(skip=self._count - pipeline.received, seconds=math.inf)
        yield from self._narrator.lose(reason, self._time)
        yield self.hello()

    def end(self) -> Iterator[messages.Message]:
        return self.lose("the recording has ended")

    @property
    def _time(self) -> float:
        return self._count / ((self.pipeline.model.card.rate_hz if self.pipeline else self.source.rate_hz) or 1)

    def _status(self, time: float) -> messages.Message:
        self._last_status = time
        return self._narrator.status(time) | {"adaptation": self.pipeline.adapter.summary() if self.pipeline else None}


class SessionPlayback:
    """A recorded session as it ran live: with its own models and settings, and its stalls and skipped windows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with naming_file(path), refusing_with("its journal is damaged."):
            kept = [entry for entry in journal_entries(path) if entry.event in ("source", "model")]
            self._sources = [self._source(entry) for entry in kept if entry.event == "source"]
            self._uses = [
                (entry.fields["sha256"], entry.fields["settings"]) for entry in kept if entry.event == "model"
            ]
        self._models: dict[str, Model] = {}
        self._skipped: set[int] = set()
        self._stale: set[int] = set()
        self._marks: Ints | None = None
        self.pipeline: Pipeline | None = None  # the last that was used

    @property
    def has_model(self) -> bool:
        return bool(self._uses and self._sources)

    def used_only(self, pipeline: Pipeline) -> bool:
        return self.has_model and self._uses == [(digest(pipeline.model.content), pipeline.settings)]

    def play(self) -> Iterator[messages.Message]:
        offline, closed, seconds = Playback(self._sources[0]), False, 0.0
        for entry in journal_entries(self._path):
            closed, seconds = entry.event == "end", seconds + len(entry.samples) / (offline.source.rate_hz or 1)
            with (
                naming_file(self._path),
                refusing_with(f"its journal is damaged at sample {entry.fields.get('sample')}."),
            ):
                told = list(self._follow(entry, offline))
            yield from told
        if not closed:
            log.warning("%s: %s", self._path, unclosed_note(seconds))
        yield from offline.end()

    def _follow(self, entry: JournalEntry, offline: Playback) -> Iterator[messages.Message]:
        event, said, source = entry.event, entry.fields, offline.source
        if event == "samples":
            card = offline.pipeline and offline.pipeline.model.card
            marks, self._marks = self._marks, None
            if not (card and card.incompatibility("", source.rate_hz or 0, len(source.channels))):
                yield from offline.feed(entry.samples, marks, self._skipped, self._stale)
        elif event == "source":
            offline.source = self._source(entry)
        elif event == "skipped":
            self._skipped = set(said["windows"])  # each such entry begins a new chunk of samples
        elif event == "stale":
            self._stale = set(said["windows"])
        elif event == "marks":
            self._marks = from_runs(said["runs"])
        elif event == "idle" and offline.pipeline:
            offline.pipeline.idle(said["seconds"])
        elif event == "gap":
            yield from offline.gap()
        elif event == "lost":
            yield from offline.lose(said["reason"])
        elif event == "adaptation" and offline.pipeline:
            offline.pipeline.steer(said["action"])
        elif event in ("model", "suspend", "resume"):
            if "onnx" in said:
                self._models[said["sha256"]] = Model(base64.b64decode(said["onnx"]), "A model in it")
            if event == "model":
                self.pipeline = Pipeline(self._models[said["sha256"]], **said["settings"])
            yield from offline.use(None if event == "suspend" else self.pipeline, said["reason"])

    def _source(self, entry: JournalEntry) -> SourceInfo:
        said = entry.fields
        return SourceInfo("file", self._path.name, said["rate_hz"], tuple(said["channels"]), 1.0, said["simulated"])
