"""A recorded session: an XDF file whose chunks come in the order of events. docs/recording.md describes it."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import fromstring

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.io.recording import Recording
from myorelay.stream.io.timestamps import gap_note

FORMAT_VERSION = 1
VERSION_FIELD = "myorelay_session"
JOURNAL, PREDICTIONS, CUES, FIRST_SIGNAL = 1, 2, 3, 4  # stream ids


class JournalEntry(NamedTuple):
    """An entry of the session's journal. A chunk of samples is an entry whose `event` is `samples`."""

    event: str
    fields: dict[str, Any]
    samples: Floats = np.empty((0, 0))


def is_session(path: Path) -> bool:
    if not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:  # the reader reports a file that cannot be opened
        start = file.read(512)
        return start.startswith(xdf_chunks.MAGIC) and f"<{VERSION_FIELD}>".encode() in start
    return False


def journal_entries(path: Path) -> Iterator[JournalEntry]:
    """Yield every entry up to the last whole chunk."""
    channels, at = 0, 0
    for chunk in xdf_chunks.walk(path):
        with refusing_with(f"it is damaged after byte {at}."):
            entry = None
            if chunk.tag == xdf_chunks.FILE_HEADER:
                if (version := int(fromstring(chunk.content).findtext(VERSION_FIELD, ""))) > FORMAT_VERSION:
                    raise MyorelayError(
                        f"it has format {version}, and this myorelay reads up to {FORMAT_VERSION}. Upgrade."
                    )
            elif chunk.tag == xdf_chunks.SAMPLES and chunk.stream >= FIRST_SIGNAL:
                entry = JournalEntry("samples", {}, xdf_chunks.numbers_in(chunk, channels))
            elif chunk.tag == xdf_chunks.SAMPLES and chunk.stream == JOURNAL:
                fields = json.loads(xdf_chunks.first_text_in(chunk))
                entry = JournalEntry(fields.pop("event"), fields)
                channels = len(fields["channels"]) if entry.event == "source" else channels
        at = chunk.end
        if entry:
            yield entry


def unclosed_note(seconds: float) -> str:
    return f"it was not closed, so it may be cut short. It is read up to its last whole chunk, at {seconds:.1f} s."


def read_session(path: Path) -> LazyRecording | None:
    """Open a session, with its cues as labels.

    Return None if the source came back with another rate or other channels, since the file then has several streams.
    """
    sources, cues, gaps, length, closed = [], [], list[int](), 0, False
    pauses: dict[int, float] = {}
    with refusing_with("its journal is damaged."):
        for event, fields, samples in journal_entries(path):
            length, closed = length + len(samples), event == "end"
            if event == "source":
                sources.append(
                    (tuple(map(str, fields["channels"])), float(fields["rate_hz"]), bool(fields["simulated"]))
                )
            elif event == "cue":
                cues.append((int(fields["start"]), int(fields["end"]), str(fields["label"])))
            elif event == "gap" and length and length not in gaps[-1:]:
                gaps.append(length)
            elif event == "idle":
                pauses[length] = max(pauses.get(length, 0.0), float(fields["seconds"]))
    if len(sources) > 1:
        return None
    if not length:
        raise MyorelayError("it holds no samples.")

    def labels(start: int, count: int) -> Labels:
        names, codes = [""], np.zeros(count, dtype=int)
        for first, end, label in cues:
            if first < start + count and end > start:
                codes[max(0, first - start) : end - start] = len(names)
                names.append(label)
        return np.array(names)[codes]

    def blocks() -> Iterator[Block]:
        at = 0
        for _, _, samples in journal_entries(path):
            if len(samples := samples[: length - at]):  # it may still be growing
                yield Block(samples, labels(at, len(samples)) if cues else None)
                at += len(samples)

    (channels, rate_hz, simulated), gaps = sources[0], [gap for gap in gaps if gap < length]
    notes = [gap_note(gaps)] if gaps else []
    notes += [] if closed else [unclosed_note(length / rate_hz)]
    metadata = Recording(
        np.empty((0, len(channels))), channels, rate_hz, None, simulated, None, tuple(gaps), tuple(notes)
    )
    return LazyRecording(replace(metadata, gap_seconds=pauses), length, blocks)
