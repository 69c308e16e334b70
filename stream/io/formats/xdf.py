"""XDF files, as LabRecorder writes them: one stream is the signal, and another's markers are its labels."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.auxiliary.channels import AuxiliaryRows, alongside, describe, distinct, kind_of
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.auxiliary import sensor_indices
from myorelay.stream.io.column_names import is_emg
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.formats import xdf_chunks
from myorelay.stream.io.formats.session import is_session, read_session
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.labels import as_labels, marker_labels
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.limits import check_bytes
from myorelay.stream.io.options import ReadOptions, choose_part
from myorelay.stream.io.recording import Recording
from myorelay.stream.io.timestamps import analyse_stamps

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Stream:
    info: dict[str, Any]
    values: Any
    stamps: Any

    def field(self, name: str) -> str:
        return _field(self.info, name)

    @property
    def is_text(self) -> bool:
        return self.field("channel_format") == "string"

    @property
    def is_signal(self) -> bool:
        return not self.is_text and (float(self.field("nominal_srate")) > 0 or is_emg(self.field("type")))

    def channels(self, name: str) -> list[str]:
        """Return this field of each channel. Senders often describe fewer channels than they have, or none."""
        described = self.info
        for level in "desc", "channels":
            described = (described.get(level) or [None])[0] or {}
        fields = [_field(channel or {}, name) for channel in described.get("channel", ())]
        return [*fields, *[""] * self.values.shape[1]][: self.values.shape[1]]


def read_xdf(file: InputFile) -> Recording | LazyRecording:
    """Read a recorded session lazily, whatever its size, and any other XDF file whole."""
    options = file.options
    if is_session(file.path) and (session := read_session(file.path, options.label_column)):
        is_picked = options.channels or options.targets
        return session.select(options.choose(session.metadata.channels)) if is_picked else session
    check_bytes(file.path.stat().st_size)
    return _read_streams(file.path, options)


def _read_streams(path: Path, options: ReadOptions) -> Recording:
    with refusing_with("it is damaged, or is not an XDF file."):
        intact_bytes = max((chunk.end for chunk in xdf_chunks.walk(path, ())), default=0)
        streams = _load(path, intact_bytes) if intact_bytes else {}
        if not (signals := {name: stream for name, stream in streams.items() if stream.is_signal}):
            raise MyorelayError(f"none of its streams has samples of a signal. It is whole up to byte {intact_bytes}.")
        likely = [name for name, stream in signals.items() if is_emg(stream.field("type"))] or list(signals)
        name, options = choose_part("signal streams", list(signals), likely, options)
        signal = signals[name]
        names, clock = channel_names(signal.channels("label")), analyse_stamps(signal.stamps)
        declared_hz = float(signal.field("nominal_srate")) or None
        gaps, notes = clock.findings(declared_hz)
        if lost := path.stat().st_size - intact_bytes:
            notes += (
                f"it is cut short or damaged at byte {intact_bytes}, and the {lost} bytes from there on are left out.",
            )
        labels = _labels(path, streams, signal, options.label_column)
        recording = Recording(signal.values, names, declared_hz or clock.rate_hz, labels, gaps=gaps, notes=notes)
        kinds = [f"{name} {kind}" for name, kind in zip(names, signal.channels("type"), strict=True)]
        recording = recording.select(chosen := options.choose(names, kinds))
        auxiliary = _auxiliary(streams, signal, chosen, recording.rate_hz)
        samples = recording.samples.astype(np.float64)
        return replace(recording, samples=samples, gap_seconds=clock.gap_seconds, auxiliary=auxiliary)


def _auxiliary(
    streams: dict[str, _Stream], signal: _Stream, chosen: list[int], rate_hz: float | None
) -> tuple[AuxiliaryRows, ...]:
    """Return the sensors among the signal's own channels and in the other streams, placed by their stamps."""
    groups: list[AuxiliaryRows] = []
    stamps = np.maximum.accumulate(signal.stamps)
    for stream in signal, *(each for each in streams.values() if each is not signal and not each.is_text):
        names, own_type = channel_names(stream.channels("label")), stream.field("type")
        kinds = [f"{name} {kind}" for name, kind in zip(names, stream.channels("type"), strict=True)]
        if stream is not signal:  # The stream's own type stands for a channel whose name and type say nothing.
            kinds = [kind if kind_of(kind) != "other" else f"{kind} {own_type}" for kind in kinds]
        if not (columns := sensor_indices(kinds, chosen if stream is signal else ())):
            continue
        own_hz = rate_hz if stream is signal else float(stream.field("nominal_srate")) or None
        units = stream.channels("unit")
        group = tuple(describe(names[i], own_hz, kinds[i], units[i]) for i in columns)
        group = distinct([group], [rows.channels for rows in groups], len(groups) + 1)[group]
        rows = stream.values[:, columns].astype(np.float64)
        if stream is signal:
            groups += alongside(group, rows)
        else:
            within = (stream.stamps >= stamps[0]) & (stream.stamps <= stamps[-1])
            positions = np.interp(stream.stamps[within], stamps, np.arange(len(stamps)))
            groups.append(AuxiliaryRows(group, rows[within], np.maximum.accumulate(positions)))
    return tuple(groups)


def _load(path: Path, length: int) -> dict[str, _Stream]:
    """Return the streams that are not empty, on one clock. Their stamps are not smoothed, which would hide dropouts."""
    import pyxdf

    with path.open("rb") as opened, _pyxdf_log() as records, np.errstate(all="ignore"):
        found, _ = pyxdf.load_xdf(io.BytesIO(opened.read(length)), dejitter_timestamps=False)
    if any(record.levelno >= logging.ERROR for record in records):
        raise MyorelayError("it is damaged: a chunk does not hold what its stream's header says.")
    streams = [_Stream(s["info"], s["time_series"], s["time_stamps"]) for s in found if len(s["time_stamps"])]
    return dict(zip(channel_names([stream.field("name") for stream in streams]), streams, strict=True))


@contextmanager
def _pyxdf_log() -> Iterator[list[logging.LogRecord]]:
    """Collect pyxdf's log records, since it only logs a damaged chunk and goes on without it."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(1 << 30)
    logger.addHandler(handler)
    propagates, logger.propagate = logger.propagate, False
    try:
        yield handler.buffer
    finally:
        logger.propagate = propagates
        logger.removeHandler(handler)


def _labels(path: Path, streams: dict[str, _Stream], signal: _Stream, name: str | None) -> Any:
    """Return labels from the named stream, or else the first stream of markers, or else the first of text."""
    candidates = {
        stream_name: stream
        for stream_name, stream in streams.items()
        if ("marker" in stream.field("type").lower() or stream.is_text) and stream.field("type") != "JSON"
    }
    if name is None and candidates:
        name = max(candidates, key=lambda stream_name: "marker" in candidates[stream_name].field("type").lower())
        if len(candidates) > 1:
            log.info("%s: the labels are the markers of %s. --label-column names another stream.", path, name)
    if name is None:
        return None
    if name not in streams:
        raise unknown_name("stream", name, streams)
    markers = streams[name]
    texts = [row[0] for row in markers.values] if markers.is_text else as_labels(markers.values[:, 0]).tolist()
    starts = np.searchsorted(np.maximum.accumulate(signal.stamps), markers.stamps - 1e-6).tolist()
    return marker_labels(len(signal.stamps), [(start, None, text) for start, text in zip(starts, texts, strict=True)])


def _field(fields: dict[str, Any], name: str) -> str:
    return str((fields.get(name) or [""])[0] or "")
