"""Recording a session as XDF. The engine only queues what happens, and a separate thread encodes and writes it."""

import logging
import os
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from myorelay.stream.auxiliary.channels import Group, rounded
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats.session import (
    CUES,
    FIRST_AUXILIARY,
    FIRST_SIGNAL,
    JOURNAL,
    PREDICTIONS,
)
from myorelay.stream.markers import MarkerPlacer, PlacedMarker
from myorelay.stream.messages import Message
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.quality.marks import as_runs
from myorelay.stream.session_encoder import SessionEncoder
from myorelay.stream.sources.base import Chunk, SourceInfo

log = logging.getLogger(__name__)

_WRITE_EVERY_S = 0.25
_MAX_QUEUED_BYTES = 1 << 28  # of samples that have not been written yet


class Recorder:
    """Records one session's samples, journal, messages, cues and markers.

    Call its methods only from its engine. Any thread may add to `markers`.
    After a failure, `problem` gives the cause, and nothing more is recorded.
    """

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() != ".xdf":
            raise MyorelayError(f"A session is recorded as XDF, so its name must end in .xdf, and {path} does not.")
        try:
            with suppress(FileExistsError):
                path.parent.mkdir(parents=True)
            self._file = path.open("xb", buffering=0)
        except FileExistsError as error:
            raise MyorelayError(f"{path} exists, and a recording never overwrites. Choose a new name.") from error
        except OSError as error:
            raise MyorelayError(f"Cannot record to {path}: {error.strerror}.") from error
        self.path = path
        self.problem: str | None = None
        self.seconds = 0.0  # the duration of the recorded signal
        self._queue: deque[tuple[int, float | None, Any]] = deque()  # stream, stamp, content
        self._source: SourceInfo | None = None
        self._signal_stream, self._count = FIRST_SIGNAL - 1, 0  # the XDF stream's id, and its samples so far
        self._newest_stamp: float | None = None
        self._pipeline: Pipeline | None = None
        self._auxiliary: tuple[Group, ...] = ()
        self._auxiliary_streams: dict[Group, int] = {}
        self.markers = MarkerPlacer()
        self._queued_bytes = self._written_bytes = 0
        self._encoder = SessionEncoder()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="myorelay-recorder", daemon=True)
        self._thread.start()

    def record_samples(
        self, chunk: Chunk, source: SourceInfo, skipped: Sequence[int], stale: Sequence[int] = ()
    ) -> None:
        """Record a chunk of samples.

        `skipped` lists the chunk's windows that were skipped, and `stale` those that were too old to command anything.
        Each window is given as the index of its newest sample.
        """
        assert source.rate_hz
        stamps = chunk.arrivals if chunk.stamps is None else chunk.stamps
        if self._source is None or (source.rate_hz, source.channels) != (self._source.rate_hz, self._source.channels):
            self._source, self._signal_stream = source, self._signal_stream + 1
            self._count, self._newest_stamp = 0, float(stamps[0])
            self.record_event("source", stream=self._signal_stream, **source.summary())
        self._record_markers(self.markers.place(chunk, source, self._count))
        self._record_auxiliary(chunk, source, float(stamps[0]))
        if skipped:
            self.record_event("skipped", windows=skipped)
        if stale:
            self.record_event("stale", windows=stale)
        if chunk.marks is not None:
            self.record_event("marks", runs=as_runs(chunk.marks))
        self._put(self._signal_stream, (stamps, chunk.samples))
        self._count, self._newest_stamp = self._count + len(stamps), float(stamps[-1])
        self.seconds += len(stamps) / source.rate_hz
        self._queued_bytes += chunk.samples.nbytes
        if self._queued_bytes - self._written_bytes > _MAX_QUEUED_BYTES:
            self._fail("the disk does not keep up")

    def record_model(self, pipeline: Pipeline | None, reason: str) -> None:
        """Record a change of pipeline. None means that there is no model.

        If the last pipeline returns, it is recorded as resumed, since it has kept all that it had learned.
        """
        if pipeline is None or pipeline is self._pipeline:
            self.record_event("resume" if pipeline else "suspend", reason=reason)
        else:
            self._pipeline = pipeline
            self.record_event("model", reason=reason, settings=asdict(pipeline.settings), onnx=pipeline.model.content)

    def record_cue(self, label: str, repetition: int, samples_ago: Sequence[int]) -> None:
        """Record a calibration cue that has ended.

        `samples_ago` holds the numbers of samples since the cue was shown, since its label began, and since it ended.
        """
        if not (self._source and self._source.rate_hz) or self._newest_stamp is None:
            return
        shown, start, end = (self._count - count for count in samples_ago)
        self.record_event("cue", label=label, repetition=repetition, shown=shown, start=start, end=end)
        for text, count in (f"{label}_start", samples_ago[1]), (f"{label}_end", samples_ago[2]):
            self._put(CUES, text, self._newest_stamp - (count - 1) / self._source.rate_hz)

    def record_event(self, event: str, **fields: object) -> None:
        """Add an entry to the journal."""
        self._put(JOURNAL, {"event": event, "sample": self._count, **fields})

    def record_messages(self, messages: list[Message]) -> None:
        """Record messages that were sent to clients."""
        self._put(PREDICTIONS, messages)

    def close(self) -> None:
        """Write what is queued and close the file. A file with no samples is removed."""
        if self._closing.is_set():
            return
        self._record_markers(self.markers.remaining(self._count))
        self.record_event("end")
        self._closing.set()
        self._thread.join()
        self._file.close()
        if self._source is None:
            self.path.unlink(missing_ok=True)
        elif not self.problem:
            log.info("Recorded %.1f s in %s.", self.seconds, self.path)

    def _record_auxiliary(self, chunk: Chunk, source: SourceInfo, first_stamp: float) -> None:
        """Record the rows before their chunk, and stamp them from its first sample, so that their places are exact."""
        streams = self._auxiliary_streams
        if source.auxiliary != self._auxiliary:
            self._auxiliary = source.auxiliary
            for group in source.auxiliary:
                streams.setdefault(group, FIRST_AUXILIARY + len(streams))
            groups = [{"stream": streams[group], "channels": list(map(asdict, group))} for group in source.auxiliary]
            self.record_event("auxiliary", groups=groups)
        for channels, samples, positions in chunk.auxiliary:
            if channels not in source.auxiliary:  # They were on their way when their sender was replaced.
                continue
            stamps = first_stamp + rounded(positions) / ((source.rate_hz or 1) * source.speed)
            self._put(streams[channels], (stamps, samples))
            self._queued_bytes += samples.nbytes

    def _record_markers(self, placed: list[PlacedMarker]) -> None:
        for marker, stamp, sample in placed:
            self.record_event("marker", name=marker.stream, text=marker.text, stamp=stamp, at=sample)

    def _put(self, stream: int, content: object, stamp: float | None = None) -> None:
        if not self.problem:
            self._queue.append((stream, self._newest_stamp if stamp is None else stamp, content))

    def _run(self) -> None:
        try:
            self._write(self._encoder.headers())
            closing = False
            while not (closing or self.problem):
                closing = self._closing.wait(_WRITE_EVERY_S)
                if self._newest_stamp is not None:  # The journal's stamps come from the samples.
                    queued, batch = self._queued_bytes, [self._queue.popleft() for _ in range(len(self._queue))]
                    self._write(b"".join(self._encoder.encode(batch)))
                    self._written_bytes = queued
            os.fsync(self._file.fileno())
        except OSError as error:
            self._fail(error.strerror or str(error))
        except Exception:
            log.exception("The recorder failed.")
            self._fail("the recorder failed")
        self._queue.clear()

    def _write(self, content: bytes) -> None:
        """Write all of the content or none of it, so that the file always ends with a whole XDF chunk."""
        size_before, unwritten = self._file.tell(), memoryview(content)
        try:
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(size_before)
            raise

    def _fail(self, cause: str) -> None:
        if not self.problem:
            self.problem = f"The recording to {self.path} has stopped: {cause}. What was written until then opens."
            log.error("%s", self.problem)
