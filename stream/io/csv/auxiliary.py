"""A table's auxiliary columns, which are read only when they are wanted."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import AuxiliaryRows, AuxiliaryTrack, Group, describe
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.csv.cells import Cells, Sheet
from myorelay.stream.io.csv.numbers import number
from myorelay.stream.io.csv.vendors import Legend


def auxiliary_tracks(
    sheet: Sheet, legend: Legend, names: dict[int, str], rate_hz: float | None, length: int
) -> tuple[AuxiliaryTrack, ...]:
    """Return the columns that `names` lists, grouped by their rate. The signal has `length` samples at `rate_hz`."""
    by_rate: dict[float | None, list[int]] = {}
    for column in names:
        own_hz = legend.rates_and_lengths[column][0] if column in legend.rates_and_lengths else None
        by_rate.setdefault(own_hz or rate_hz, []).append(column)
    tracks, units = [], {i: unit.strip("()[]-") for i, unit in enumerate(sheet.units)} | dict(legend.units)
    for own_hz, columns in by_rate.items():
        group = tuple(describe(names[i], own_hz, legend.kinds.get(i, ""), units.get(i, "")) for i in columns)
        step = rate_hz / own_hz if rate_hz and own_hz else 1.0
        tracks.append(AuxiliaryTrack(group, partial(_blocks, sheet, group, columns, step, length)))
    return tuple(tracks)


def _blocks(sheet: Sheet, group: Group, columns: list[int], step: float, length: int) -> Iterator[AuxiliaryRows]:
    """Yield the rows up to the signal's end. A slower sensor may fill only some of the table's rows."""
    row = 0
    for cells in sheet.blocks():
        samples = np.column_stack([_numbers(cells, column) for column in columns])
        positions = step * np.arange(row, row := row + len(samples))
        kept = (positions < length) & ~np.isnan(samples).all(axis=1)
        yield AuxiliaryRows(group, samples[kept], positions[kept])
        if positions[-1] >= length:
            return


def _numbers(cells: Cells, column: int) -> Floats:
    """Return a column, with NaN for what is no number. The EMG beside it is still of use."""
    try:
        return cells.numbers(column)
    except MyorelayError:
        return np.array([number(cell, cells.thousands) for cell in cells.texts[column]], dtype=float)
