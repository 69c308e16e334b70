"""A table as a lazy recording. It is read through once first, so that any fault is found before it is used."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.csv.auxiliary import auxiliary_tracks
from myorelay.stream.io.csv.cells import Cells, Sheet
from myorelay.stream.io.csv.columns import Columns
from myorelay.stream.io.csv.packing import unpacked
from myorelay.stream.io.csv.vendors import find_legend
from myorelay.stream.io.formats.cued import is_simulated
from myorelay.stream.io.labels import as_labels, other_spellings
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.recording import Recording, common_rate
from myorelay.stream.io.timestamps import StampAnalysis

_MAX_HELD_SHARE = 0.7  # of the rows; if more repeat the row before, a note says so
_MAX_LABELS = 10_000


def read_table(path: Path, sheet: Sheet, options: ReadOptions, *, keep: bool) -> LazyRecording:
    """Return the table's signal, labels and rate. With `keep`, the samples stay in memory, and are not read again."""
    if (count := options.samples_per_row) == 1:
        return _read_rows(path, sheet, options, keep=keep)
    expected = options.expected_channels and count * options.expected_channels
    rows = _read_rows(path, sheet, replace(options, channels=None, expected_channels=expected), keep=keep)
    samples = unpacked(rows, count)
    return samples.select(options.choose(samples.metadata.channels))


def _read_rows(path: Path, sheet: Sheet, options: ReadOptions, *, keep: bool) -> LazyRecording:
    legend = find_legend(sheet, options)
    columns = Columns.of(sheet, legend, options)
    for level, remark in columns.remarks:
        options.remark(path, level, remark)
    declared_hz, declared_length = legend.rate_hz and legend.rate_hz / options.samples_per_row, None
    per_channel = {
        n: legend.rates_and_lengths[i]
        for n, i in zip(columns.channels, columns.signal, strict=True)
        if i in legend.rates_and_lengths
    }
    if per_channel:
        declared_hz = common_rate({name: hz for name, (hz, _) in per_channel.items()})
        declared_length = min((length for _, length in per_channel.values() if length), default=None)

    def read() -> Iterator[tuple[Cells, Block]]:
        left, marker = declared_length, np.nan
        for cells in sheet.blocks():
            samples = cells.matrix(columns.signal)
            labels = np.full(len(samples), legend.label) if legend.label else None
            if columns.labels is not None and columns.markers:
                # Each code other than zero holds until the next.
                codes = np.append(marker, cells.numbers(columns.labels))
                codes = codes[np.maximum.accumulate(np.arange(len(codes)) * (codes != 0))][1:]
                labels, marker = as_labels(codes), codes[-1]
            elif columns.labels is not None:
                labels = cells.words(columns.labels)
            yield cells, Block(samples, labels).part(0, left)
            if left is not None and (left := left - len(samples)) <= 0:
                return

    clock = None if columns.clock is None else StampAnalysis(sheet.first.times(columns.clock), columns.unit_s)
    kept, length, held, counts = [], 0, 0, Counter[str]()
    for cells, block in read():
        length += len(block.samples)
        held += int((block.samples[1:] == block.samples[:-1]).all(axis=1).sum())
        if block.labels is not None and len(counts) < _MAX_LABELS:
            counts.update(block.labels.tolist())
        if clock and columns.clock is not None:
            clock.add(cells.times(columns.clock)[: len(block.samples)])
        if keep:
            check_size(length, len(columns.signal))
            kept.append(block)
    if not length:
        raise MyorelayError("it holds no samples.")

    respelt = other_spellings(counts)

    def blocks() -> Iterator[Block]:
        for samples, labels, _ in kept or (block for _, block in read()):
            if labels is not None and respelt:
                labels = np.array([respelt.get(label, label) for label in labels.tolist()], dtype=str)
            yield Block(samples, labels if any(counts) else None)

    gaps, notes = clock.findings(declared_hz) if clock else ((), ())
    rate_hz = declared_hz or (clock.rate_hz if clock else None)
    if declared_length and length < declared_length:
        notes += (f"it is cut short: its header promises {declared_length} samples, and it has {length}.",)
    if _MAX_HELD_SHARE < held / length < 0.99:
        fresh = f", so new values come about {rate_hz * (1 - held / length):.0f} times a second" if rate_hz else ""
        notes += (f"{100 * held / length:.0f} % of its rows only repeat the row before{fresh}.",)
    for other, usual in respelt.items():
        options.remark(path, logging.WARNING, f"the label {other!r} is taken as {usual!r}.")
    simulated = is_simulated("".join(sheet.above[:1]))
    metadata = Recording(
        np.empty((0, len(columns.signal))), columns.channels, rate_hz, None, simulated, None, gaps, notes
    )
    metadata = replace(metadata, gap_seconds=clock.gap_seconds) if clock else metadata
    return LazyRecording(metadata, length, blocks, auxiliary_tracks(sheet, legend, columns.auxiliary, rate_hz, length))
