"""Telling a table's signal from its clocks, counters, labels and other sensors."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.channels import channel_names, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.column_names import COUNTER, LABEL, is_clock, time_unit_s, without_unit
from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.vendors import MARKERS, Legend
from myorelay.stream.io.formats.cued import unguard
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.timestamps import implied_unit_s

_REMARKS = re.compile("note|comment|remark|descr|status|device|file|user|participant", re.IGNORECASE)
_HOLD = 50  # samples; labels stay for longer than this, as a rule


@dataclass(frozen=True)
class Columns:
    """`remarks` say what was decided on the evidence of the cells, and not of a name."""

    signal: list[int]
    channels: tuple[str, ...]
    labels: int | None
    markers: bool  # the labels are zero, but where one begins
    clock: int | None
    unit_s: float | None
    remarks: tuple[str, ...]

    @classmethod
    def of(cls, sheet: Sheet, legend: Legend, options: ReadOptions) -> Self:
        every, first = range(sheet.width), sheet.first
        names = [unguard(name) for name in legend.header or [""] * sheet.width]
        all_signal = legend.header is None and sheet.width == options.expected_channels
        options = replace(options, guess_labels=options.guess_labels and not all_signal)
        texts = [i for i in every if first.is_text(i)]
        labels, remarks = _labels(sheet, names, texts, options)

        clocks = [i for i in every if i != labels and i not in texts and (is_clock(names[i]) or first.is_time(i))]
        known = {labels, *clocks, *(i for i in every if LABEL.fullmatch(names[i]) or COUNTER.fullmatch(names[i]))}
        rest = []
        for i in (i for i in every if i not in known):
            if i in texts:
                remarks.append(f"column {i + 1} is text, and is left out.")
            elif all_signal or i in legend.kinds or i in legend.own:
                rest.append(i)
            elif not names[i] and first.texts and not any(first.texts[i]):
                remarks.append(f"column {i + 1} is empty, and is left out.")
            elif _plainly_counts(values := first.numbers(i)):
                remarks.append(f"column {i + 1} is a clock or a counter, and is left out.")
                clocks += [i] if (values % 1).any() or implied_unit_s(values) else []
            else:
                rest.append(i)
        if not rest:
            raise MyorelayError("none of its columns is a signal.")
        channels = channel_names([without_unit(names[i]) for i in rest])
        chosen = options.choose(channels, [legend.kinds.get(i, name) for i, name in zip(rest, channels, strict=True)])
        signal = [rest[i] for i in chosen]

        def unit_s(i: int) -> float | None:
            return 1.0 if first.is_time(i) else time_unit_s(names[i]) or implied_unit_s(first.numbers(i))

        # Delsys gives each channel a clock of its own, just before it.
        clock = signal[0] - 1 if legend.own and signal[0] - 1 in clocks else None
        clock = next(iter([i for i in clocks if unit_s(i)] or clocks), None) if clock is None else clock
        markers = labels is not None and names[labels] == MARKERS
        picked = tuple(channels[i] for i in chosen)
        return cls(signal, picked, labels, markers, clock, None if clock is None else unit_s(clock), tuple(remarks))


def _labels(sheet: Sheet, names: list[str], texts: list[int], options: ReadOptions) -> tuple[int | None, list[str]]:
    if options.label_column is not None:
        return pick_channels(options.label_column, channel_names(names))[0], []
    if named := [i for i, name in enumerate(names) if LABEL.fullmatch(name) or name == MARKERS]:
        return named[0], []
    if not options.guess_labels or sheet.width < 2:
        return None, []
    if len(words := [i for i in texts if not (_REMARKS.search(names[i]) or COUNTER.fullmatch(names[i]))]) == 1:
        return words[0], [f"column {words[0] + 1} is taken as labels."]
    if not any(names) and not texts and _ends_in_codes(sheet, options.expected_channels):
        return sheet.width - 1, ["the last column is taken as labels."]
    return None, []


def _ends_in_codes(sheet: Sheet, expected_channels: int | None) -> bool:
    """Whether the last column holds whole numbers that each stay for a long time."""
    rows, changes, last = 0, 0, None
    for cells in sheet.blocks():
        words = cells.words(sheet.width - 1)
        rows += len(words)
        changes += int(np.count_nonzero(words[1:] != words[:-1])) + (last not in (None, words[0]))
        last, whole = words[-1], all(w.lstrip("-").isdigit() or w[:1].isalpha() or not w for w in np.unique(words))
        if not whole or changes > _HOLD + rows / 5:
            return False
    # A column that never changes may as well be a dead electrode, unless it is one column too many.
    return bool((changes or sheet.width - 1 == expected_channels) and rows / (1 + changes) >= _HOLD)


def _plainly_counts(values: Floats) -> bool:
    """Whether a column only ever rises, or rises by one step but for the odd wrap. No EMG does either for long."""
    if len(values) < 20 or not (np.abs(values) < 1e30).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(
        (usual > 0 and (steps.min() >= 0 or np.mean(steps == usual) > 0.9))
        or (implied_unit_s(values) and steps.min() >= 0)
    )
