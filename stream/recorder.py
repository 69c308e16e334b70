"""Recording a session. The engine only queues what happens, and a thread of its own encodes and writes it."""

import base64
import hashlib
import json
import logging
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream import messages
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.io.formats.session import CUES, FIRST_SIGNAL, FORMAT_VERSION, JOURNAL, PREDICTIONS, VERSION_FIELD
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.quality.marks import as_runs
from myorelay.stream.sources.base import Chunk, SourceInfo

log = logging.getLogger(__name__)

_WRITE_EVERY_S = 0.25
_MOST_WAITING = 1 << 28  # bytes of samples


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Recorder:
    """Only its engine calls its methods. After a failure, `problem` says why, and nothing more is kept."""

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
        self.seconds = 0.0  # of signal
        self._queue: deque[tuple[int, float | None, Any]] = deque()  # stream, stamp, content
        self._source: SourceInfo | None = None
        self._signal, self._count = FIRST_SIGNAL - 1, 0
        self._stamp: float | None = None  # of the newest sample
        self._pipeline: Pipeline | None = None
        self._queued = self._dequeued = 0
        self._encoder = _Encoder()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="myorelay-recorder", daemon=True)
        self._thread.start()

    def samples(self, chunk: Chunk, source: SourceInfo, skipped: Sequence[int], stale: Sequence[int] = ()) -> None:
        """Of the windows in the chunk, those `skipped` were passed over, and the `stale` ones commanded nothing."""
        assert source.rate_hz
        stamps = chunk.arrivals if chunk.stamps is None else chunk.stamps
        if self._source is None or (source.rate_hz, source.channels) != (self._source.rate_hz, self._source.channels):
            self._source, self._signal, self._count, self._stamp = source, self._signal + 1, 0, float(stamps[0])
            self.note("source", stream=self._signal, **source.summary())
        if skipped:
            self.note("skipped", windows=skipped)
        if stale:
            self.note("stale", windows=stale)
        if chunk.marks is not None:
            self.note("marks", runs=as_runs(chunk.marks))
        self._put(self._signal, (stamps, chunk.samples))
        self._count, self._stamp = self._count + len(stamps), float(stamps[-1])
        self.seconds += len(stamps) / source.rate_hz
        self._queued += chunk.samples.nbytes
        if self._queued - self._dequeued > _MOST_WAITING:
            self._fail("the disk does not keep up")

    def use(self, pipeline: Pipeline | None, reason: str) -> None:
        """A pipeline that was only set aside comes back with all that it had learned."""
        if pipeline is None or pipeline is self._pipeline:
            self.note("resume" if pipeline else "suspend", reason=reason)
        else:
            self._pipeline = pipeline
            self.note("model", reason=reason, settings=asdict(pipeline.settings), onnx=pipeline.model.content)

    def cue(self, label: str, repetition: int, ago: Sequence[int]) -> None:
        """`ago` is how many samples have come since it was shown, since its label began, and since it ended."""
        if not (self._source and self._source.rate_hz) or self._stamp is None:
            return
        shown, start, end = (self._count - count for count in ago)
        self.note("cue", label=label, repetition=repetition, shown=shown, start=start, end=end)
        for text, count in (f"{label}_start", ago[1]), (f"{label}_end", ago[2]):
            self._put(CUES, text, self._stamp - (count - 1) / self._source.rate_hz)

    def note(self, event: str, **fields: object) -> None:
        self._put(JOURNAL, {"event": event, "sample": self._count, **fields})

    def sent(self, messages: list[messages.Message]) -> None:
        self._put(PREDICTIONS, messages)

    def close(self) -> None:
        """A file with no samples is removed."""
        if self._closing.is_set():
            return
        self.note("end")
        self._closing.set()
        self._thread.join()
        self._file.close()
        if self._source is None:
            self.path.unlink(missing_ok=True)
        elif not self.problem:
            log.info("Recorded %.1f s in %s.", self.seconds, self.path)

    def _put(self, stream: int, content: object, stamp: float | None = None) -> None:
        if not self.problem:
            self._queue.append((stream, self._stamp if stamp is None else stamp, content))

    def _run(self) -> None:
        try:
            self._write(self._encoder.opening())
            closing = False
            while not (closing or self.problem):
                closing = self._closing.wait(_WRITE_EVERY_S)
                if self._stamp is not None:  # until then, there is no clock to stamp the journal by
                    queued, batch = self._queued, [self._queue.popleft() for _ in range(len(self._queue))]
                    self._write(b"".join(self._encoder.encode(batch)))
                    self._dequeued = queued
            os.fsync(self._file.fileno())
        except OSError as error:
            self._fail(error.strerror or str(error))
        except Exception:
            log.exception("The recorder failed.")
            self._fail("the recorder failed")
        self._queue.clear()

    def _write(self, content: bytes) -> None:
        """All of it or none, so that the file always ends with a whole chunk."""
        whole, left = self._file.tell(), memoryview(content)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(whole)
            raise

    def _fail(self, cause: str) -> None:
        if not self.problem:
            self.problem = f"The recording to {self.path} has stopped: {cause}. What was written until then opens."
            log.error("%s", self.problem)


class _Encoder:
    """From what was queued to chunks. Samples and the journal keep their order, and each model is stored once."""

    def __init__(self) -> None:
        self._stored: set[str] = set()

    def opening(self) -> bytes:
        about = {VERSION_FIELD: FORMAT_VERSION, "myorelay": version("myorelay")}
        streams = (JOURNAL, "journal", "JSON"), (PREDICTIONS, "predictions", "JSON"), (CUES, "cues", "Markers")
        return xdf_chunks.file_header(about | {"datetime": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S%z}"}) + b"".join(
            xdf_chunks.stream_header(stream, f"myorelay-{name}", kind) for stream, name, kind in streams
        )

    def encode(self, batch: list[tuple[int, Any, Any]]) -> Iterator[bytes]:
        first = next((stamp for _, stamp, _ in batch if stamp is not None), None)
        batch = [(stream, first if stamp is None else stamp, content) for stream, stamp, content in batch]
        for stream, run in groupby((each for each in batch if each[0] != PREDICTIONS), lambda each: each[0]):
            if stream >= FIRST_SIGNAL:
                stamps, samples = map(np.concatenate, zip(*(content for _, _, content in run), strict=True))
                yield xdf_chunks.number_chunk(stream, stamps, samples)
                continue
            for _, stamp, content in run:
                if stream == JOURNAL and content["event"] == "source":
                    described = content["name"], "EMG", content["channels"], content["rate_hz"]
                    yield xdf_chunks.stream_header(content["stream"], *described)
                yield xdf_chunks.text_chunk(stream, [(stamp, self._entry(content) if stream == JOURNAL else content)])
        sent = [
            (stamp, messages.encode(each)) for stream, stamp, told in batch if stream == PREDICTIONS for each in told
        ]
        if sent:
            yield xdf_chunks.text_chunk(PREDICTIONS, sent)

    def _entry(self, fields: dict[str, Any]) -> str:
        if content := fields.pop("onnx", None):
            fields["sha256"] = digest(content)
            if fields["sha256"] not in self._stored:
                self._stored.add(fields["sha256"])
                fields["onnx"] = base64.b64encode(content).decode()
        return json.dumps(fields)
