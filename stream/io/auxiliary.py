"""Finding a file's auxiliary channels, and placing their rows among its samples."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import MAX_AUXILIARY_CHANNELS, AuxiliaryChannel, AuxiliaryRows, kind_of

_OTHER_SENSORS = re.compile(r"(?<![a-z])(?:aux|auxiliary|imu|xyz|battery|temperature|rssi)(?![a-z])", re.IGNORECASE)


def sensor_indices(kinds: Sequence[str], chosen: Collection[int]) -> list[int]:
    """Return the indices of the channels that are carried beside the `chosen` ones.

    `kinds` has each channel's name, or the file's own words for it. Digital inputs and spare columns are not carried.
    """
    others = (i for i in range(len(kinds)) if i not in chosen and "emg" not in kinds[i].lower())
    sensors = [i for i in others if kind_of(kinds[i]) != "other" or _OTHER_SENSORS.search(kinds[i])]
    return sensors[:MAX_AUXILIARY_CHANNELS]


def evenly_spaced(channels: Sequence[tuple[AuxiliaryChannel, Floats]], rate_hz: float) -> tuple[AuxiliaryRows, ...]:
    """Group channels that begin with the signal, each with its values, by their rate. `rate_hz` is the signal's."""
    groups: dict[tuple[float, int], list[tuple[AuxiliaryChannel, Floats]]] = {}
    for channel, values in channels:
        groups.setdefault((channel.rate_hz or rate_hz, len(values)), []).append((channel, values))
    return tuple(
        AuxiliaryRows(
            tuple(channel for channel, _ in group),
            np.column_stack([values for _, values in group]).astype(np.float64),
            np.arange(length) * rate_hz / own_hz,
        )
        for (own_hz, length), group in groups.items()
    )
