"""Detecting channels that stay at the limits of their converter."""

import numpy as np

from myorelay.stream.arrays import Floats, Mask

_PINNED_SHARE = 0.7  # Strong contractions often touch a Myo's limits, but do not stay there.
_SAMPLES_INSPECTED = 40


def pinned_channels(raw: Floats, high: Floats, low: Floats | None) -> Mask:
    """Return the channels of which most samples equal their `high` or `low` value.

    An envelope lies on its floor at rest, so for an envelope `low` is None. The arrays may hold several windows.
    """
    inspected = raw[..., :: max(1, raw.shape[-2] // _SAMPLES_INSPECTED), :]
    pinned = inspected == high[..., None, :]
    if low is not None:
        pinned |= inspected == low[..., None, :]
    return np.asarray(pinned.sum(axis=-2) >= _PINNED_SHARE * inspected.shape[-2])
