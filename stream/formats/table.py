"""Text tables: telling the signal's columns from clocks, counters and labels."""

import logging
import re
from pathlib import Path

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.channels import channel_names, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.formats.cells import Cells, parse_cells
from myorelay.stream.formats.cued import is_simulated, read_cued, unguard
from myorelay.stream.formats.recording import Recording

log = logging.getLogger(__name__)

_LABEL = re.compile(r"(label|class|gesture|(re)?stimulus)s?", re.IGNORECASE)
_CLOCK = re.compile(r"(?:t|time|time[ _]?stamps?)(?:[ _]*[(\[]?(s|sec|seconds|ms|us|µs)[)\]]?)?", re.IGNORECASE)
_COUNTER = re.compile(r"index|counter|sample([ _]?(index|number))?|(re)?repetition|rep|trial|subject", re.IGNORECASE)
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6}


def read_table(
    path: Path, content: bytes, label_column: str | None, expected_channels: int | None, guess_labels: bool
) -> Recording:
    if label_column is None and (cued := read_cued(content)):
        return cued
    cells = parse_cells(content)
    names = cells.header or [""] * cells.width
    signal = list(range(cells.width))
    all_signal = cells.header is None and cells.width == expected_channels

    if label_column is not None:
        label_at: int | None = pick_channels(label_column, channel_names(names))[0]
    elif cells.header is not None:
        label_at = next((i for i in signal if _LABEL.fullmatch(names[i])), None)
    elif guess_labels and not all_signal and cells.width > 1 and _plainly_labels(cells, expected_channels):
        label_at = cells.width - 1
        log.info("%s: the last column is taken as labels.", path)
    else:
        label_at = None
    signal = [
        i for i in signal if i != label_at and not _LABEL.fullmatch(names[i]) and not _COUNTER.fullmatch(names[i])
    ]

    rate_hz = None
    for i in signal.copy():
        if clock := _CLOCK.fullmatch(names[i]):
            signal.remove(i)
            rate_hz = rate_hz or _rate_hz(cells.numbers(i), clock[1], path)
    columns = {i: cells.numbers(i) for i in signal}
    if not all_signal:
        for i in [i for i in signal if _plainly_counts(columns[i])]:
            log.info("%s: column %d is a clock or a counter, and is left out.", path, i + 1)
            del columns[i]
    if not columns:
        raise MyorelayError("none of its columns is a signal.")
    return Recording(
        samples=np.column_stack(list(columns.values())),
        channels=channel_names([unguard(names[i]) for i in columns]),
        rate_hz=rate_hz,
        labels=None if label_at is None else np.array(list(map(unguard, cells.words(label_at))), dtype=str),
        simulated=is_simulated(content),
    )


def _plainly_labels(cells: Cells, expected_channels: int | None) -> bool:
    """Whether the last column holds words, or a few whole numbers that each stay for a long time."""
    words = np.array(cells.words(cells.width - 1))
    kinds = np.unique(words)
    stays = len(words) / (1 + np.count_nonzero(words[1:] != words[:-1]))
    whole_or_words = all(re.fullmatch(r"-?[0-9]+|[^-+.0-9].*", kind) and kind != "nan" for kind in kinds)
    # A column that never changes may as well be a dead electrode, unless it is a word or one column too many.
    telling = len(kinds) > 1 or kinds[0][:1].isalpha() or cells.width - 1 == expected_channels
    return bool(whole_or_words and telling and stays >= 50)


def _plainly_counts(values: Floats) -> bool:
    """Whether a column only ever rises, or rises by one step but for the odd wrap. No EMG does either for long."""
    if len(values) < 20 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(usual > 0 and (steps.min() >= 0 or np.mean(steps == usual) > 0.9))


def _rate_hz(stamps: Floats, unit: str | None, path: Path) -> float | None:
    """The rate that a time column implies. With no unit, seconds are assumed only if the result is believable."""
    if len(stamps) < 2 or not np.isfinite(stamps).all() or stamps[-1] <= stamps[0]:
        return None
    steps = np.diff(stamps) * _SECONDS.get((unit or "s").lower(), 1.0)
    jumps = np.abs(steps) > max(0.1, 20 * float(np.median(np.abs(steps))))
    elapsed = float(steps[~jumps].sum())
    rate_hz = float(f"{np.count_nonzero(~jumps) / elapsed:.6g}") if elapsed > 0 else 0.0
    if not rate_hz or (unit is None and rate_hz < 10):
        return None
    if jumps.any():
        log.warning("%s: its clock jumps %d times, and the samples are joined across the jumps.", path, jumps.sum())
    return rate_hz
