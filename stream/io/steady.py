"""Finding the columns that are not EMG by what they hold: counters, labels, and levels such as a battery's."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import is_default_name
from myorelay.stream.io.column_names import is_auxiliary, may_name_labels
from myorelay.stream.io.csv.cells import Cells, Sheet
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.targets import series_of
from myorelay.stream.io.timestamps import implied_unit_s

_MIN_MEAN_RUN = 20  # samples for which a steady column keeps a value, on average
_LONG_RUN = 10  # samples
_MIN_CONTRAST = 5  # Where a logger repeats its rows, a steady column still changes this many times less than the EMG.
_MAX_CODES = 256
_MIN_BATTERY_LEVEL = 10  # Whole numbers that only fall, and stay above this, are a level and not labels.
_CODE = re.compile(r"-?[0-9]+|[^\W\d].*|")


def is_counter(values: Floats) -> bool:
    """Return whether a column only ever rises, or rises by one step but for an occasional wrap.

    No EMG does either for long.
    """
    if len(values) < 20 or not (np.abs(values) < 1e30).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(
        (usual > 0 and (steps.min() >= 0 or np.mean(steps == usual) > 0.9))
        or (implied_unit_s(values) and steps.min() >= 0)
    )


def _is_packet_number(values: Floats) -> bool:
    """Recognise a count that may stay for several rows, may wrap after only a few values, and may run backwards."""
    if not (np.abs(values) < 1e30).all() or (values % 1).any():
        return False
    for steps in np.diff(values), -np.diff(values):
        rises, wraps = steps[steps > 0], steps[steps < 0]
        is_frequent = len(rises) >= max(20, len(steps) / _MIN_MEAN_RUN, 2 * len(wraps))
        if is_frequent and np.mean(rises == rises.min()) > 0.9 and (wraps <= -0.9 * np.ptp(values)).all():
            return True
    return False


class Sorting(NamedTuple):
    """The column of labels, if one was found, the columns that are no channels, and log messages that say so."""

    labels: int | None
    left_out: set[int]
    remarks: list[tuple[int, str]]


def sort_steady_columns(
    sheet: Sheet, names: dict[int, str], signal: Sequence[int], options: ReadOptions, *, has_labels: bool
) -> Sorting:
    """Sort out the columns that seldom change, or count. `names` has the candidates, and `signal` those taken as EMG.

    A column that steps from one long run to the next is never EMG. One that is flat, but for a few pulses at most, may
    be a dead electrode, so it stays unless its name or the expected number of channels shows that it is something else.
    Channels that the user picked always stay.
    """
    steady = _survey(sheet, list(names), signal)
    stepping = [i for i, runs in steady.items() if runs.kind == "stepping"]
    flat = [i for i in signal if i in steady and i not in stepping]
    if options.channels or len(signal) == options.expected_channels:
        left_out, flat, counters = [], [], []
    else:
        counters = [i for i in signal if i not in steady and _is_packet_number(sheet.first.numbers(i))]
        counters = counters if {*signal} - {*counters, *steady} else []
        left_out = [i for i in signal if i in stepping or i in counters]
        kept = [i for i in signal if i not in left_out]
        left_out += _surplus(flat, {i: names[i] for i in kept}, options)

    labels = None
    if options.guess_labels and not has_labels:
        spare = [i for i in steady if i in left_out or (i in stepping and i not in signal)]
        spare = [i for i in spare if may_name_labels(names[i]) and not is_auxiliary(names[i])]
        labels = _labels_among({i: steady[i] for i in spare}, sheet.width - 1)

    def column(index: int) -> str:
        return f"column {index + 1}" + ("" if is_default_name(names[index]) else f" ({names[index]})")

    reasons = {i: "is a counter" if i in counters else "seldom changes" for i in left_out if i != labels}
    remarks = [(logging.INFO, f"{column(i)} {reason}, and is left out.") for i, reason in reasons.items()]
    if labels is not None:
        place = "the last column" if labels == sheet.width - 1 else column(labels)
        remarks.append((logging.INFO, f"{place} is taken as labels."))
    if dead := [column(i) for i in flat if i not in left_out]:
        advice = "It is kept, since it may be a dead electrode. If it is no channel, leave it out with --channels."
        remarks.append((logging.WARNING, f"there is no signal in {', '.join(dead[:8])}. {advice}"))
    return Sorting(labels, set(left_out), remarks)


@dataclass
class _Runs:
    """The runs of equal cells in one column, which is given a block at a time."""

    changes: int = 0
    short_runs: int = 0
    length: int = 0  # of the latest run
    values: list[str] = field(default_factory=list)  # of the first runs
    last: str | None = None

    def add(self, words: Labels) -> None:
        starts = np.flatnonzero(np.append(self.last != words[0], words[1:] != words[:-1]))
        self.values += words[starts[: _MAX_CODES - len(self.values)]].tolist()
        if self.last is None:
            starts = starts[1:]
        lengths = np.diff(starts, prepend=-self.length, append=len(words))
        self.changes += len(starts)
        self.short_runs += int(np.count_nonzero(lengths[:-1] < _LONG_RUN))
        self.length, self.last = int(lengths[-1]), str(words[-1])

    @property
    def kind(self) -> Literal["stepping", "flat"]:
        return "stepping" if self.changes and 4 * self.short_runs <= self.changes + 1 else "flat"

    @property
    def holds_codes(self) -> bool:
        if not (any(self.values) and all(map(_CODE.fullmatch, self.values))):
            return False
        levels = [int(value) for value in self.values if value.isdecimal()]
        is_battery = len(levels) == len(self.values) > 1 and levels == sorted(levels, reverse=True)
        return not (is_battery and levels[-1] > _MIN_BATTERY_LEVEL)

    @property
    def returns(self) -> bool:
        """Whether a value comes back, as a label does and the number of a trial does not."""
        return len(set(self.values)) < len(self.values)


def _survey(sheet: Sheet, columns: list[int], signal: Sequence[int]) -> dict[int, _Runs]:
    """Return the runs of each steady column. The whole table is read only if its first rows show one."""
    first, rows = sheet.first, 0
    shares = {i: _share_of_changes(first, i) for i in columns}
    limit = min(1 / _MIN_MEAN_RUN, max((shares[i] for i in signal), default=0) / _MIN_CONTRAST)
    steady = {i: _Runs() for i, share in shares.items() if share <= limit and limit}
    for cells in sheet.blocks() if steady else ():
        rows += len(cells)
        for i, runs in steady.items():
            runs.add(cells.words(i))
    return {i: runs for i, runs in steady.items() if (1 + runs.changes) * _MIN_MEAN_RUN <= rows}


def _share_of_changes(cells: Cells, column: int) -> float:
    values = np.array(cells.texts[column]) if cells.plain is None else np.nan_to_num(cells.plain[:, column], nan=np.pi)
    return np.count_nonzero(values[1:] != values[:-1]) / len(values)


def _surplus(flat: list[int], signal: dict[int, str], options: ReadOptions) -> Collection[int]:
    """Return the flat columns that are not electrodes: those that are too many, or are named unlike all the others."""
    expected = options.expected_channels
    if options.samples_per_row > 1:
        expected = expected or len(signal) - len(signal) % options.samples_per_row
    excess = len(signal) - expected if expected else 0
    if excess and excess == len(flat):
        return flat
    if excess == 1 and flat[-1:] == [max(signal)]:
        return flat[-1:]
    series = {series_of(name) for i, name in signal.items() if i not in flat}
    is_series = len(series) == 1 and len(signal) - len(flat) > 1
    return [i for i in flat if is_series and series_of(signal[i]) not in series]


def _labels_among(spare: dict[int, _Runs], last_column: int) -> int | None:
    """Return the one column that is most like labels, or None."""
    codes = [i for i, runs in spare.items() if runs.holds_codes and (runs.kind == "stepping" or not runs.changes)]
    likely = [i for i in codes if spare[i].returns] or [i for i in codes if spare[i].changes] or codes
    return likely[-1] if len(likely) == 1 or last_column in likely else None
