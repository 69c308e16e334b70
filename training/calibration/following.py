"""The moving target of effort that a wearer follows with one gesture, and the gauge that shows them their effort.

Effort is 0 at rest and 1 at the level of the gesture's firm holds.
"""

from collections.abc import Sequence

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.preprocessing.windows import Frontend

FOLLOW_S = 12.0
TARGET_COLUMN = "target_effort"
# The target at each second. It starts late enough for any reaction time, and it rises twice so that a lag shows.
PATH = (0.0, 0.0, 0.33, 0.67, 1.0, 1.0, 0.7, 0.4, 0.4, 0.7, 0.7, 0.35, 0.0)

_WINDOW_S, _HOP_S = 0.3, 0.05  # A shorter window makes the gauge tremble.


def target_at(share: Floats | float) -> Floats:
    """Return the target once this share of the cue has passed."""
    return np.asarray(np.interp(share, np.linspace(0, 1, len(PATH)), PATH))


def window_levels(frontend: Frontend, samples: Floats) -> tuple[list[int], list[float]]:
    """Return the newest sample and the mean absolute value of each finite window that these samples complete."""
    found = [(w.sample, float(np.abs(w.filtered).mean())) for w in frontend.push(samples) if w.nonfinite is None]
    return [sample for sample, _ in found], [level for _, level in found]


class EffortGauge:
    """Measures the effort of a live signal, against samples of rest and of one gesture's holds."""

    def __init__(self, rest: Sequence[Floats], holds: Sequence[Floats], rate_hz: float) -> None:
        # The service must start without SciPy.
        from myorelay.stream.preprocessing.filter_design import FilterChoices, choose_filters

        sections = choose_filters([*rest, *holds], rate_hz, FilterChoices()).sections
        window, hop = (max(1, round(seconds * rate_hz)) for seconds in (_WINDOW_S, _HOP_S))
        self._frontend = Frontend(sections, rest[0].shape[1], window, hop)
        self._resting = self._mean_level(rest)
        self._rise = self._mean_level(holds) - self._resting
        self._frontend.restart()
        self.effort = 0.0

    def feed(self, samples: Floats) -> None:
        if (levels := window_levels(self._frontend, samples)[1]) and self._rise > 0:
            self.effort = max(0.0, levels[-1] - self._resting) / self._rise

    def _mean_level(self, stretches: Sequence[Floats]) -> float:
        levels = []
        for samples in stretches:
            self._frontend.restart()
            levels += window_levels(self._frontend, samples)[1]
        return float(np.mean(levels or [0.0]))
