"""The descriptions of their own columns in the text exports of OpenSignals, Delsys, Noraxon, OpenBCI and BrainFlow."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.column_names import LABEL, RATE
from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.numbers import number
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.labels import comment_label
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.timestamps import analyse_stamps, implied_unit_s

MARKERS = "Marker Channel"  # zero except where a marker was set

_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|srate)\W{0,9}(?:hz\W{1,9})?"
    r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?) ?(k)?",
    re.IGNORECASE,
)
_DELSYS = re.compile(
    r"(?i)Label: (.*) Sampling frequency: (\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) Number of points: (\d{1,15})"
    r"(?:.*? Unit: (.*?) Domain Unit)?"
)
_HERTZ = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?Hz")
# By the number of columns: the signal's channels, and the usual rates. They are a Ganglion, a Cyton and a Daisy.
_BRAINFLOW_BOARDS = {15: (4, (200, 1600)), 24: (8, (250, 1000)), 32: (16, (125, 250, 1000))}


@dataclass(frozen=True)
class Legend:
    """What a table's header and the lines above it state about its columns."""

    header: list[str] | None
    rate_hz: float | None = None
    kinds: Mapping[int, str] = field(default_factory=dict)  # what a column holds, where its name does not show it
    # By column, in Hz and samples. A length that is not stated is 0.
    rates_and_lengths: Mapping[int, tuple[float, int]] = field(default_factory=dict)
    label: str | None = None  # of the whole file
    units: Mapping[int, str] = field(default_factory=dict)  # by column


def find_legend(sheet: Sheet, options: ReadOptions) -> Legend:
    above = "\n".join(sheet.above[:-1])
    stated = _RATE.search(above)
    rate_hz = float(stated[1]) * (1000 if stated[2] else 1) if stated else _rate_under_its_name(sheet.rows_above)
    header = sheet.header and _with_sensor_names(sheet.header, sheet.rows_above)
    legend = Legend(header, rate_hz, rates_and_lengths=_column_rates(sheet.rows_above) if header else {})
    if "OpenSignals Text File" in above:
        with refusing_with("its OpenSignals header, on line 2, is damaged."):
            return _opensignals(above, sheet.width)
    delsys = {match[1].lower(): match for match in _DELSYS.finditer(above)}
    if sheet.header and delsys:
        stated_of = {i: delsys[name] for i, name in enumerate(map(str.lower, sheet.header)) if name in delsys}
        rates_and_lengths = {i: (float(m[2].replace(",", ".")), int(m[3])) for i, m in stated_of.items()}
        return Legend(
            sheet.header, rates_and_lengths=rates_and_lengths, units={i: m[4] or "" for i, m in stated_of.items()}
        )
    if sheet.header and "OpenBCI" in above:
        return replace(legend, units={i: "g" for i, name in enumerate(sheet.header) if name.startswith("Accel")})
    if sheet.header or sheet.width == options.expected_channels:
        return legend
    if "OpenBCI" in above and (count := re.search(r"Number of channels = (\d{1,3})", above)):
        header = _board_header(int(count[1]), sheet.width, ["timestamp"])
        return _with_accelerometer(replace(legend, header=header), int(count[1]))
    return _brainflow(sheet, options) or legend


def _rate_under_its_name(rows: Sequence[Sequence[str]]) -> float | None:
    """Return the rate from a small table of facts above the samples, as Noraxon writes one."""
    facts = (fact for names, values in pairwise(rows) for fact in zip(names, values, strict=False))
    return next((hz for name, value in facts if RATE.fullmatch(name) and (hz := number(value)) and hz > 0), None)


def _column_rates(rows: Sequence[Sequence[str]]) -> dict[int, tuple[float, int]]:
    """Return the rates from a row that has one under each channel's name, as Trigno Discover writes it."""
    for row in rows[1:]:
        stated = {i: match for i, cell in enumerate(row) if (match := _HERTZ.fullmatch(cell))}
        if stated and len(stated) == sum(map(bool, row)):
            return {i: (float(match[1].replace(",", ".")), 0) for i, match in stated.items()}
    return {}


def _with_sensor_names(header: list[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Tell apart columns of one name by a row above them that names each sensor over its first column."""
    named = [i for i, name in enumerate(header) if name]
    if len({header[i] for i in named}) == len(named):
        return header
    for row in rows:
        if list(row[: len(header)]) == header:
            break
        sensors = [row[0]]
        for i in range(1, len(header)):
            sensors.append(row[i] if i < len(row) and row[i] else sensors[-1])
        if row[0] and len({(sensors[i], header[i]) for i in named}) == len(named):
            return [_of_sensor(name, sensor) for name, sensor in zip(header, sensors, strict=False)]
    return header


def _of_sensor(name: str, sensor: str) -> str:
    """Return a name such as `EMG 1 of Sensor 2 (mV)`. It still begins and ends as the column's own name does."""
    stem, unit = re.findall(r"(.*?)(\s*[(\[][^(\[]*[)\]])?$", name)[0]
    return f"{stem} of {sensor}{unit}" if name and not LABEL.fullmatch(name) else name


def _opensignals(above: str, width: int) -> Legend:
    """Parse the JSON header. The columns of several devices stand side by side, and each one's sensors come last."""
    devices = sorted(json.loads(re.findall(r"\{.*\}", above)[0]).values(), key=lambda device: device.get("position", 0))
    header, kinds = list[str](), list[str]()
    for device in devices:
        others = device["column"][: len(device["column"]) - len(device["label"])]
        header += map(str, [*others, *device["label"]])
        kinds += map(str, ["digital"] * len(others) + device["sensor"])
    if len(header) != width or len(kinds) != width:
        raise MyorelayError(
            f"its OpenSignals header, on line 2, names {len(header)} columns, but its rows have {width}."
        )
    label = comment_label(devices[0].get("comments", ""))
    return Legend(header, float(devices[0]["sampling rate"]), dict(enumerate(kinds)), label=label)


def _brainflow(sheet: Sheet, options: ReadOptions) -> Legend | None:
    """Recognise BrainFlow's export, which has no header, or return None.

    Tabs separate a packet's number, the board's channels, UNIX time and markers.
    """
    if sheet.width < 5 or sheet.first.plain is None or "\t" not in "".join(sheet.above[-1:]):
        return None
    stamps, packets = sheet.first.numbers(sheet.width - 2), sheet.first.numbers(0)
    if implied_unit_s(stamps) != 1 or not np.isin(packets, range(256)).all():
        return None
    if sheet.width not in _BRAINFLOW_BOARDS and not options.channels:
        raise MyorelayError(
            "it is BrainFlow's, which does not say which columns are the signal. "
            "Pick them with --channels, counting from the one after the packet's number."
        )
    count, rates_hz = _BRAINFLOW_BOARDS.get(sheet.width, (sheet.width - 3, ()))
    measured_hz = analyse_stamps(stamps).rate_hz or 0
    rate_hz = next((float(hz) for hz in rates_hz if abs(measured_hz / hz - 1) < 0.1), None)
    return _with_accelerometer(Legend(_board_header(count, sheet.width, ["timestamp", MARKERS]), rate_hz), count)


def _with_accelerometer(legend: Legend, count: int) -> Legend:
    """On OpenBCI's boards, the three columns after the signal's `count` are an accelerometer's."""
    columns = range(count + 1, count + 4)
    if (legend.header or [])[columns.start : columns.stop] != [f"other{i}" for i in columns]:
        return legend
    return replace(legend, kinds=dict.fromkeys(columns, "accelerometer"), units=dict.fromkeys(columns, "g"))


def _board_header(count: int, width: int, last: list[str]) -> list[str]:
    channels = [f"ch{i}" if i <= count else f"other{i}" for i in range(1, width - len(last))]
    return ["counter", *channels, *last][:width]
