"""Checks the electrodes' contact before and after a calibration, when there is no model to compare the signal with."""

from collections import deque

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.sources.base import SourceInfo

_CHECKED_S = 2.0
_FLOOR_SHARE = 0.3  # of all values


def contact_faults(samples: Floats, source: SourceInfo, *, at_rest: bool = True) -> dict[str, str]:
    """Return the fault of each bad channel, by its name.

    A sound envelope lies flat on its floor at rest, so its faults show only in a signal that has gestures.
    """
    # The service must start without SciPy.
    from myorelay.stream.preprocessing.diagnostics import diagnose, fill_missing
    from myorelay.stream.preprocessing.filter_design import is_envelope

    finite = samples[np.isfinite(samples)]
    # A floor counts too, since there may be too little movement above it to show the shape of an envelope.
    has_floor = finite.size > 0 and finite.min() > 0 and np.mean(finite == finite.min()) > _FLOOR_SHARE
    envelope = bool(has_floor or is_envelope([fill_missing(samples)]))
    _, faults = diagnose(samples, source.rate_hz, envelope)
    return {source.channels[i]: fault for i, fault in faults.items() if fault == "nan" or not (envelope and at_rest)}


class LastSeconds:
    """The newest samples of one source, as many as a check of contact needs."""

    def __init__(self) -> None:
        self._source: SourceInfo | None = None
        self._parts: deque[Floats] = deque()
        self._surplus = 0  # how many more samples it holds than are needed

    def add(self, samples: Floats, source: SourceInfo) -> None:
        if source is not self._source:
            self._source, self._parts, self._surplus = source, deque(), -round(_CHECKED_S * (source.rate_hz or 1))
        self._parts.append(samples)
        self._surplus += len(samples)
        while self._surplus >= len(self._parts[0]) and len(self._parts) > 1:
            self._surplus -= len(self._parts.popleft())

    def samples(self) -> tuple[Floats, SourceInfo] | None:
        """Return the samples and their source, or None if there are too few yet."""
        if self._source is None or self._surplus < 0:
            return None
        return np.concatenate(self._parts)[self._surplus :], self._source
