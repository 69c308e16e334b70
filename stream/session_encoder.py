"""Turning what a recorder has queued into the XDF chunks of a session."""

import base64
import hashlib
import json
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import groupby
from typing import Any

import numpy as np

from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.io.formats.session import (
    CUES,
    FIRST_MARKERS,
    FIRST_SIGNAL,
    FORMAT_VERSION,
    JOURNAL,
    PREDICTIONS,
    VERSION_FIELD,
)
from myorelay.stream.messages import encode


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class SessionEncoder:
    """Encodes items of (stream, stamp, content). Samples and the journal keep their order. A model is stored once."""

    def __init__(self) -> None:
        self._stored_digests: set[str] = set()
        self._auxiliary_streams: set[int] = set()
        self._marker_streams: dict[str, int] = {}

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
                if stream == JOURNAL:
                    yield from self._chunks_beside(content)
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

    def _chunks_beside(self, entry: dict[str, Any]) -> Iterator[bytes]:
        """Yield what any reader of XDF needs of a journal entry: the header of a new stream, or a marker."""
        if entry["event"] == "source":
            yield xdf_chunks.stream_header(entry["stream"], entry["name"], "EMG", entry["channels"], entry["rate_hz"])
        elif entry["event"] == "auxiliary":
            for group in (group for group in entry["groups"] if group["stream"] not in self._auxiliary_streams):
                self._auxiliary_streams.add(group["stream"])
                name, rate_hz = f"myorelay-aux{len(self._auxiliary_streams)}", group["channels"][0]["rate_hz"] or 0
                labels = [channel["name"] for channel in group["channels"]]
                details = [{"type": channel["kind"], "unit": channel["unit"]} for channel in group["channels"]]
                yield xdf_chunks.stream_header(group["stream"], name, "Auxiliary", labels, rate_hz, details)
        elif entry["event"] == "marker":
            if (name := entry["name"]) not in self._marker_streams:
                self._marker_streams[name] = FIRST_MARKERS + len(self._marker_streams)
                yield xdf_chunks.stream_header(self._marker_streams[name], name, "Markers")
            yield xdf_chunks.text_chunk(self._marker_streams[name], [(entry["stamp"], entry["text"])])

    def _encode_entry(self, fields: dict[str, Any]) -> str:
        if content := fields.pop("onnx", None):
            fields["sha256"] = digest(content)
            if fields["sha256"] not in self._stored_digests:
                self._stored_digests.add(fields["sha256"])
                fields["onnx"] = base64.b64encode(content).decode()
        return json.dumps(fields)
