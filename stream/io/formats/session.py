"""A recorded session: an XDF file whose chunks come in the order of events. docs/recording.md describes it."""

import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import fromstring

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import AuxiliaryChannel, AuxiliaryRows, AuxiliaryTrack, Group, rounded
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.io.labels import marker_spans, span_labels
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.io.recording import Recording
from myorelay.stream.io.timestamps import gap_note

log = logging.getLogger(__name__)

FORMAT_VERSION = 2  # Format 1 lacks auxiliary channels, tilt axes, markers, and a start in mid-session.
VERSION_FIELD = "myorelay_session"
JOURNAL, PREDICTIONS, CUES, FIRST_SIGNAL, FIRST_AUXILIARY, FIRST_MARKERS = 1, 2, 3, 4, 1 << 24, 1 << 25  # stream ids

_CUES_NAME = "myorelay-cues"
_SIMULTANEOUS_S = 0.02


class JournalEntry(NamedTuple):
    """An entry of the session's journal. A chunk of samples is an entry whose `event` is `samples`."""

    event: str
    fields: dict[str, Any]
    samples: Floats = np.empty((0, 0))
    auxiliary: tuple[AuxiliaryRows, ...] = ()  # the rows that came with the samples


def is_session(path: Path) -> bool:
    if not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:  # the reader reports a file that cannot be opened
        start = file.read(512)
        return start.startswith(xdf_chunks.MAGIC) and f"<{VERSION_FIELD}>".encode() in start
    return False


def journal_entries(path: Path) -> Iterator[JournalEntry]:
    """Yield every entry up to the last whole chunk."""
    decoder, at = _ChunkDecoder(), 0
    for chunk in xdf_chunks.walk(path):
        with refusing_with(f"it is damaged after byte {at}."):
            entry = decoder.decode(chunk)
        at = chunk.end
        if entry:
            yield entry


def auxiliary_groups(fields: dict[str, Any]) -> dict[int, Group]:
    """Return the groups that an `auxiliary` entry lists, by their streams."""
    return {
        group["stream"]: tuple(AuxiliaryChannel(**channel) for channel in group["channels"])
        for group in fields["groups"]
    }


class _ChunkDecoder:
    """Turns a session's chunks into entries. Auxiliary rows are given with the samples that follow them."""

    def __init__(self) -> None:
        self._channels, self._samples_per_s = 0, 1.0
        self._groups: dict[int, Group] = {}
        self._rows: list[tuple[Group, Floats, Floats]] = []  # each with its stamps and its samples

    def decode(self, chunk: xdf_chunks.XdfChunk) -> JournalEntry | None:
        if chunk.tag == xdf_chunks.FILE_HEADER:
            if (version := int(fromstring(chunk.content).findtext(VERSION_FIELD, ""))) > FORMAT_VERSION:
                raise MyorelayError(
                    f"it has format {version}, and this myorelay reads up to {FORMAT_VERSION}. Upgrade."
                )
        elif chunk.tag != xdf_chunks.SAMPLES:
            return None
        elif chunk.stream == JOURNAL:
            return self._entry(json.loads(xdf_chunks.first_text_in(chunk)))
        elif FIRST_SIGNAL <= chunk.stream < FIRST_AUXILIARY:
            return self._samples(*xdf_chunks.numbers_in(chunk, self._channels))
        elif FIRST_AUXILIARY <= chunk.stream < FIRST_MARKERS:
            group = self._groups[chunk.stream]
            self._rows.append((group, *xdf_chunks.numbers_in(chunk, len(group))))
        return None

    def _entry(self, fields: dict[str, Any]) -> JournalEntry:
        if (event := fields.pop("event")) == "source":
            self._channels, self._samples_per_s = len(fields["channels"]), fields["rate_hz"] * fields["speed"]
        elif event == "auxiliary":
            self._groups = auxiliary_groups(fields)
        return JournalEntry(event, fields)

    def _samples(self, stamps: Floats, samples: Floats) -> JournalEntry:
        waiting, self._rows = self._rows, []
        with np.errstate(all="ignore"):
            auxiliary = tuple(
                AuxiliaryRows(group, rows, rounded((own - stamps[0]) * self._samples_per_s))
                for group, own, rows in waiting
            )
        return JournalEntry("samples", {}, samples, auxiliary)


def unclosed_note(seconds: float) -> str:
    return f"it was not closed, so it may be cut short. It is read up to its last whole chunk, at {seconds:.1f} s."


def read_session(path: Path, label_stream: str | None = None) -> LazyRecording | None:
    """Open a session. Its labels come from the stream of that name, or else from its cues, or else from its markers.

    Return None if the source came back with another rate or other channels, since the file then has several streams.
    """
    sources, cues, gaps, length, closed = [], [], list[int](), 0, False
    pauses: dict[int, float] = {}
    groups: dict[int, Group] = {}
    markers: dict[str, list[tuple[int, float, str]]] = {}
    with refusing_with("its journal is damaged."):
        for event, fields, samples, _ in journal_entries(path):
            length, closed = length + len(samples), event == "end"
            if event == "source":
                sources.append(
                    (tuple(map(str, fields["channels"])), float(fields["rate_hz"]), bool(fields["simulated"]))
                )
            elif event == "cue":
                cues.append((int(fields["start"]), int(fields["end"]), str(fields["label"])))
            elif event == "marker":
                marker = int(fields["at"]), float(fields["stamp"]), str(fields["text"])
                markers.setdefault(str(fields["name"]), []).append(marker)
            elif event == "auxiliary":
                groups |= auxiliary_groups(fields)
            elif event == "gap" and length and length not in gaps[-1:]:
                gaps.append(length)
            elif event == "idle":
                pauses[length] = max(pauses.get(length, 0.0), float(fields["seconds"]))
    if len(sources) > 1:
        return None
    if not length:
        raise MyorelayError("it holds no samples.")
    spans = {_CUES_NAME: cues} if cues else {}
    spans |= {name: _spans_of(stream, length) for name, stream in markers.items()}
    labelled = _choose_labels(path, spans, label_stream)

    def blocks() -> Iterator[Block]:
        at = 0
        for entry in journal_entries(path):
            if len(samples := entry.samples[: length - at]):  # it may still be growing
                yield Block(samples, span_labels(labelled, at, len(samples)) if labelled else None)
                at += len(samples)

    (channels, rate_hz, simulated), gaps = sources[0], [gap for gap in gaps if gap < length]
    notes = [gap_note(gaps)] if gaps else []
    notes += [] if closed else [unclosed_note(length / rate_hz)]
    metadata = Recording(
        np.empty((0, len(channels))), channels, rate_hz, None, simulated, None, tuple(gaps), tuple(notes)
    )
    tracks = tuple(AuxiliaryTrack(group, partial(_auxiliary_blocks, path, group)) for group in groups.values())
    return LazyRecording(replace(metadata, gap_seconds=pauses), length, blocks, tracks)


def _spans_of(markers: list[tuple[int, float, str]], length: int) -> list[tuple[int, int, str]]:
    """Return the labelled spans of one stream's markers, which are (sample, stamp, text).

    All the markers that were sent during a gap lie at the sample after it, and only the last of them still holds there.
    """
    latest = {sample: stamp for sample, stamp, _ in sorted(markers)}
    holding = [(sample, None, text) for sample, stamp, text in markers if stamp > latest[sample] - _SIMULTANEOUS_S]
    return [(start, end, label) for start, end, label in marker_spans(length, holding) if label and start < end]


def _choose_labels(
    path: Path, spans: dict[str, list[tuple[int, int, str]]], name: str | None
) -> list[tuple[int, int, str]]:
    if name is not None and spans:
        if name not in spans:
            raise unknown_name("stream", name, spans)
        return spans[name]
    names = [name for name in spans if spans[name]]
    if len(names) > 1:
        log.info("%s: the labels are the markers of %s. --label-column names another stream.", path, names[0])
    return spans[names[0]] if names else []


def _auxiliary_blocks(path: Path, group: Group) -> Iterator[AuxiliaryRows]:
    at = 0
    for entry in journal_entries(path):
        yield from (rows.moved(at) for rows in entry.auxiliary if rows.channels == group)
        at += len(entry.samples)
