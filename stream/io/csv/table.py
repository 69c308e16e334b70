"""A table as a tape. It is read through once first, so that a fault in it is found before any of it is used."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.csv.cells import Cells, Sheet
from myorelay.stream.io.csv.columns import Columns
from myorelay.stream.io.csv.vendors import find_legend
from myorelay.stream.io.formats.cued import is_simulated
from myorelay.stream.io.labels import as_labels, other_spellings
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.recording import Recording, common_rate
from myorelay.stream.io.timestamps import Clock

log = logging.getLogger(__name__)

_MOSTLY = 0.7
_MOST_LABELS = 10_000


def read_table(path: Path, sheet: Sheet, options: ReadOptions, *, keep: bool) -> LazyRecording:
    """With `keep`, the samples stay in memory, and are not read again."""
    legend = find_legend(sheet, options)
    columns = Columns.of(sheet, legend, options)
    for remark in columns.remarks:
        log.info("%s: %s", path, remark)
    declared_hz, promised = legend.rate_hz, None
    if own := {
        name: legend.own[i] for name, i in zip(columns.channels, columns.signal, strict=True) if i in legend.own
    }:
        declared_hz, promised = (
            common_rate({name: hz for name, (hz, _) in own.items()}),
            min(n for _, n in own.values()),
        )

    def read() -> Iterator[tuple[Cells, Block]]:
        left, marker = promised, np.nan
        for cells in sheet.blocks():
            samples = cells.matrix(columns.signal)
            labels = np.full(len(samples), legend.label) if legend.label else None
            if columns.labels is not None and columns.markers:
                codes = np.append(marker, cells.numbers(columns.labels))
                codes = codes[np.maximum.accumulate(np.arange(len(codes)) * (codes != 0))][1:]
                labels, marker = as_labels(codes), codes[-1]
            elif columns.labels is not None:
                labels = cells.words(columns.labels)
            yield cells, Block(samples, labels).part(0, left)
            if left is not None and (left := left - len(samples)) <= 0:
                return

    clock = None if columns.clock is None else Clock(sheet.first.times(columns.clock), columns.unit_s)
    kept, length, held, counts = [], 0, 0, Counter[str]()
    for cells, block in read():
        length += len(block.samples)
        held += int((block.samples[1:] == block.samples[:-1]).all(axis=1).sum())
        if block.labels is not None and len(counts) < _MOST_LABELS:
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
    if promised and length < promised:
        notes += (f"it is cut short: its header promises {promised} samples, and it has {length}.",)
    if _MOSTLY < held / length < 0.99:
        fresh = f", so new values come about {rate_hz * (1 - held / length):.0f} times a second" if rate_hz else ""
        notes += (f"{100 * held / length:.0f} % of its rows only repeat the row before{fresh}.",)
    for other, usual in respelt.items():
        log.warning("%s: the label %r is taken as %r.", path, other, usual)
    simulated = is_simulated("".join(sheet.above[:1]))
    about = Recording(np.empty((0, len(columns.signal))), columns.channels, rate_hz, None, simulated, None, gaps, notes)
    return LazyRecording(replace(about, gap_seconds=clock.gap_seconds) if clock else about, length, blocks)
