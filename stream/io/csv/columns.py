"""Separating a table's signal from its clocks, counters, labels and other sensors."""

import logging
from dataclasses import dataclass, replace
from typing import Self

from myorelay.stream.arrays import Labels
from myorelay.stream.channels import channel_names, pick_channels
from myorelay.stream.io.auxiliary import sensor_indices
from myorelay.stream.io.column_names import COUNTER, LABEL, is_clock, may_name_labels, time_unit_s, without_unit
from myorelay.stream.io.csv.cells import Cells, Sheet
from myorelay.stream.io.csv.vendors import MARKERS, Legend
from myorelay.stream.io.errors import NotARecordingError
from myorelay.stream.io.formats.cued import unescape_formula
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.steady import is_counter, sort_steady_columns
from myorelay.stream.io.targets import is_target
from myorelay.stream.io.timestamps import implied_unit_s


@dataclass(frozen=True)
class Columns:
    """The role of each of a table's columns, by index.

    `remarks` are log messages on what was decided from the contents of the cells, and not from a name.
    """

    signal: list[int]
    channels: tuple[str, ...]
    labels: int | None
    markers: bool  # the column of labels is zero except where a label begins
    clock: int | None
    unit_s: float | None  # of the clock
    remarks: tuple[tuple[int, str], ...]
    auxiliary: dict[int, str]  # the name of each

    @classmethod
    def of(cls, sheet: Sheet, legend: Legend, options: ReadOptions) -> Self:
        indices, first = range(sheet.width), sheet.first
        names = [unescape_formula(name) for name in legend.header or [""] * sheet.width]
        all_signal = legend.header is None and sheet.width == options.expected_channels and not options.targets
        options = replace(options, guess_labels=options.guess_labels and not all_signal)
        text_columns = [i for i in indices if first.is_text(i)]
        labels, remarks = _labels(first, names, text_columns, options)

        # A target may rise steadily, or be named like a counter, so it is exempt from those guesses.
        targets = {i for i in indices if names[i] and is_target(without_unit(names[i]), options.targets)}
        numeric = [i for i in indices if i != labels and i not in text_columns and i not in targets]
        clocks = [i for i in numeric if is_clock(names[i]) or first.is_time(i)]
        known = {labels, *clocks, *(i for i in indices if LABEL.fullmatch(names[i]) or COUNTER.fullmatch(names[i]))}
        candidates = []
        for i in (i for i in indices if i not in known or i in targets):
            if i in text_columns:
                remarks.append(f"column {i + 1} is text, and is left out.")
            elif all_signal or i in targets or i in legend.kinds or i in legend.rates_and_lengths:
                candidates.append(i)
            elif not names[i] and first.texts and not any(first.texts[i]):
                remarks.append(f"column {i + 1} is empty, and is left out.")
            elif is_counter(values := first.numbers(i)):
                remarks.append(f"column {i + 1} is a clock or a counter, and is left out.")
                if (values % 1).any() or implied_unit_s(values):
                    clocks.append(i)
            else:
                candidates.append(i)
        if not candidates:
            raise NotARecordingError("none of its columns is a signal.")
        channels = channel_names([without_unit(names[i]) for i in candidates])
        kinds = [legend.kinds.get(i, name) for i, name in zip(candidates, channels, strict=True)]
        chosen = options.choose(channels, kinds)
        auxiliary = {candidates[i]: channels[i] for i in sensor_indices(kinds, chosen)}
        # What a device's own header calls a channel is one, whatever it holds.
        undescribed = {
            i: name
            for i, name in zip(candidates, channels, strict=True)
            if not (is_target(name, options.targets) or i in legend.kinds or i in legend.rates_and_lengths)
        }
        emg = [candidates[i] for i in chosen if candidates[i] in undescribed]
        steady = sort_steady_columns(sheet, undescribed, emg, options, has_labels=labels is not None)
        labels = steady.labels if labels is None else labels
        chosen = [i for i in chosen if candidates[i] not in steady.left_out]
        signal = [candidates[i] for i in chosen]

        def unit_s(i: int) -> float | None:
            return 1.0 if first.is_time(i) else time_unit_s(names[i]) or implied_unit_s(first.numbers(i))

        # Delsys gives each channel a clock of its own, just before it.
        if legend.rates_and_lengths and signal[0] - 1 in clocks:
            clocks = [signal[0] - 1]
        clock = next(iter([i for i in clocks if unit_s(i)] or clocks), None)
        markers = labels is not None and names[labels] == MARKERS
        picked = tuple(channels[i] for i in chosen)
        clock_unit_s = None if clock is None else unit_s(clock)
        logged = (*((logging.INFO, remark) for remark in remarks), *steady.remarks)
        return cls(signal, picked, labels, markers, clock, clock_unit_s, logged, auxiliary)


def _labels(
    first: Cells, names: list[str], text_columns: list[int], options: ReadOptions
) -> tuple[int | None, list[str]]:
    """Return the column of labels that is named, or that is the only one of words, and a remark if it was guessed."""
    if options.label_column is not None:
        return pick_channels(options.label_column, channel_names(names))[0], []
    if named := [i for i, name in enumerate(names) if LABEL.fullmatch(name) or name == MARKERS]:
        return named[0], []
    words = [i for i in text_columns if may_name_labels(names[i]) and not _holds_events(first.words(i))]
    if options.guess_labels and len(names) > 1 and len(words) == 1:
        return words[0], [f"column {words[0] + 1} is taken as labels."]
    return None, []


def _holds_events(words: Labels) -> bool:
    """Return whether a column is empty but for single cells, each of which marks a moment."""
    filled = words != ""
    return bool(filled.mean() < 0.5 and not (filled[1:] & (words[1:] == words[:-1])).any())
