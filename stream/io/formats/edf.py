"""EDF and BDF files, with their annotations, and the BIDS sidecars beside them."""

import csv
import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import describe
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.auxiliary import evenly_spaced, sensor_indices
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.labels import marker_labels
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording, common_rate, same_rate
from myorelay.stream.io.timestamps import gap_note

SIDECARS = ("_channels.tsv", "_events.tsv", "_electrodes.tsv", "_scans.tsv")


def read_edf(file: InputFile) -> Recording:
    import edfio

    path, options = file.path, file.options
    with refusing_with("its header is damaged or cut short."), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as opened:
            header = opened.read(256)
        read = edfio.read_bdf if header.startswith(b"\xff") else edfio.read_edf
        edf = read(path, header_encoding="latin-1")
        if (promised := int(header[236:244])) > edf.num_data_records:  # it is -1 while a recording runs
            raise MyorelayError(f"it is cut short in record {edf.num_data_records + 1} of {promised}.")
        signals = edf.signals
        names = channel_names([signal.label for signal in signals])
        listed = {row.get("name"): row for row in _sidecar(file, "channels")}
        rows = [listed.get(name, {}) for name in names]
        kinds = [row.get("type") or name for name, row in zip(names, rows, strict=True)]
        chosen = options.choose(names, kinds)
        rate_hz = common_rate({names[i]: signals[i].sampling_frequency for i in chosen})
        check_size(round(edf.duration * rate_hz), len(chosen))
        samples = np.column_stack([signals[i].data for i in chosen])
        sensors = [
            (
                describe(names[i], signals[i].sampling_frequency, kinds[i], signals[i].physical_dimension),
                signals[i].data,
            )
            for i in sensor_indices(kinds, chosen)
        ]
        events = _events(file) or [(a.onset, a.duration, a.text) for a in edf.annotations]
        notes = _rate_mismatch_notes(path, rate_hz)
        onsets_s = np.zeros(1) if edf.is_continuous else _record_onsets(path, edf.num_data_records)
    # A continuous file is treated as one long record.
    record_length = len(samples) // len(onsets_s)
    pauses_s = (np.diff(onsets_s) - record_length / rate_hz).tolist()
    gaps = {n * record_length: abs(pause) for n, pause in enumerate(pauses_s, 1) if abs(pause) * rate_hz >= 1}
    notes += [gap_note(list(gaps))] if gaps else []
    if bad := [names[i] for i in chosen if rows[i].get("status") == "bad"]:
        notes.append(f"its sidecar marks these channels as bad: {', '.join(bad)}.")

    def sample_at(seconds: float) -> int:
        """Return the index of the sample at this time. A time within a pause gives the first sample after it."""
        record = max(0, int(np.searchsorted(onsets_s, seconds, "right")) - 1)
        return record * record_length + min(round((seconds - float(onsets_s[record])) * rate_hz), record_length)

    markers = [
        (sample_at(onset), sample_at(onset + length) if length else None, text) for onset, length, text in events
    ]
    channels, labels = tuple(names[i] for i in chosen), marker_labels(len(samples), markers)
    recording = Recording(samples, channels, rate_hz, labels, gaps=tuple(gaps), notes=tuple(notes), gap_seconds=gaps)
    return replace(recording, auxiliary=evenly_spaced(sensors, rate_hz))


def _record_onsets(path: Path, records: int) -> Floats:
    """Return each data record's start, in seconds from the first. edfio does not give them.

    In EDF+, each record's first annotation signal begins with that time.
    """
    with path.open("rb") as opened:
        start = opened.read(256)
        count, sample_bytes = int(start[252:]), 3 if start.startswith(b"\xff") else 2
        header = opened.read(256 * count)
        sizes = [sample_bytes * int(header[216 * count + 8 * i :][:8]) for i in range(count)]
        first = next(i for i in range(count) if header[16 * i + 3 :].startswith(b" Annotations"))
        onsets_s = []
        for record in range(records):
            opened.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[:first]))
            onsets_s.append(float(opened.read(sizes[first]).partition(b"\x14")[0]))
    return np.array([onset - onsets_s[0] for onset in onsets_s])


def _sidecar(file: InputFile, kind: str) -> list[dict[str, str]]:
    """Return the rows of a BIDS sidecar, if there is one. Recordings that ran at the same time may share it."""
    full_stem = file.path.stem.rpartition("_")[0]
    for stem in full_stem, re.sub(r"_recording-[^_]+", "", full_stem):
        if (table := file.path.with_name(f"{stem}_{kind}.tsv")).is_file():
            with refusing_with(f"its sidecar {table.name} is damaged."):
                try:
                    lines = [text for _, text in InputFile(table, file.options).lines()]
                except MyorelayError as error:
                    raise MyorelayError(f"its sidecar {table.name} is unreadable, since {error}") from error
                return list(csv.DictReader(lines, delimiter="\t"))
    return []


def _events(file: InputFile) -> list[tuple[float, float | None, str]]:
    """Return the onset and duration, in seconds, and the text of each event in the BIDS sidecar."""
    if not (rows := _sidecar(file, "events")):
        return []
    default = next((name for name in ("trial_type", "value") if name in rows[0]), "trial_type")
    column = file.options.label_column or default
    with refusing_with(f"its events.tsv needs the columns onset, duration and {column}. --label-column names another."):
        events = [(float(r["onset"]), float(r["duration"].replace("n/a", "0")), r[column].strip()) for r in rows]
        return [event for event in events if event[2] != "n/a" and np.isfinite(event[:2]).all()]


def _rate_mismatch_notes(path: Path, rate_hz: float) -> list[str]:
    """Return a note if the JSON sidecar states another rate than the file does."""
    if not (sidecar := path.with_suffix(".json")).is_file():
        return []
    with refusing_with(f"its sidecar {sidecar.name} is damaged."):
        stated_hz = float(json.loads(sidecar.read_bytes()).get("SamplingFrequency", rate_hz))
    if same_rate(stated_hz, rate_hz):
        return []
    return [f"its sidecar states {stated_hz:g} Hz, but its own {rate_hz:g} Hz is used."]
