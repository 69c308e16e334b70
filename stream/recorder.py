"""Recording a session as XDF. The engine only queues what happens, and a separate thread encodes and writes it."""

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

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.io.formats.session import CUES, FIRST_SIGNAL, FORMAT_VERSION, JOURNAL, PREDICTIONS, VERSION_FIELD
from myorelay.stream.messages import Message, encode
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.quality.marks import as_runs
from myorelay.stream.sources.base import Chunk, SourceInfo

log = logging.getLogger(__name__)

_WRITE_EVERY_S = 0.25
_MAX_QUEUED_BYTES = 1 << 28  # of samples that have not been written yet


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Recorder:
    """Records one session's samples, journal, messages and cues. Call its methods only from its engine.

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
        self._queued_bytes = self._written_bytes = 0
        self._encoder = _Encoder()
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
        self.record_event("end")
        self._closing.set()
        self._thread.join()
        self._file.close()
        if self._source is None:
            self.path.unlink(missing_ok=True)
        elif not self.problem:
            log.info("Recorded %.1f s in %s.", self.seconds, self.path)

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


class _Encoder:
    """Turns queued items into XDF chunks. Samples and the journal keep their order, and each model is stored once."""

    def __init__(self) -> None:
        self._stored_digests: set[str] = set()

    def headers(self) -> bytes:
        created = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S%z}"
        fields = {VERSION_FIELD: FORMAT_VERSION, "myorelay": version("myorelay"), "datetime": created}
        streams = (JOURNAL, "journal", "JSON"), (PREDICTIONS, "predictions", "JSON"), (CUES, "cues", "Markers")
        return xdf_chunks.file_header(fields) + b"".join(
            xdf_chunks.stream_header(stream, f"myorelay-{name}", kind) for stream, name, kind in streams
        )

    def encode(self, batch: list[tuple[int, Any, Any]]) -> Iterator[bytes]:
        first_stamp = next((stamp for _, stamp, _ in batch if stamp is not None), None)
        batch = [(stream, first_stamp if stamp is None else stamp, content) for stream, stamp, content in batch]
        for stream, run in groupby((item for item in batch if item[0] != PREDICTIONS), lambda item: item[0]):
            if stream >= FIRST_SIGNAL:
                stamps, samples = map(np.concatenate, zip(*(content for _, _, content in run), strict=True))
                yield xdf_chunks.number_chunk(stream, stamps, samples)
                continue
            for _, stamp, content in run:
                if stream == JOURNAL and content["event"] == "source":
                    description = content["name"], "EMG", content["channels"], content["rate_hz"]
                    yield xdf_chunks.stream_header(content["stream"], *description)
                text = self._encode_entry(content) if stream == JOURNAL else content
                yield xdf_chunks.text_chunk(stream, [(stamp, text)])
        sent = [
            (stamp, encode(message))
            for stream, stamp, published in batch
            if stream == PREDICTIONS
            for message in published
        ]
        if sent:
            yield xdf_chunks.text_chunk(PREDICTIONS, sent)

    def _encode_entry(self, fields: dict[str, Any]) -> str:
        if content := fields.pop("onnx", None):
            fields["sha256"] = digest(content)
            if fields["sha256"] not in self._stored_digests:
                self._stored_digests.add(fields["sha256"])
                fields["onnx"] = base64.b64encode(content).decode()
        return json.dumps(fields)
