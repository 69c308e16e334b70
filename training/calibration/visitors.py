"""The brief calibration of a visitor: what is cued, and whether the result is good enough to go live unreviewed."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from myorelay.stream.inference.axes import Axes
from myorelay.stream.inference.card import Card
from myorelay.training.calibration.cues import DEFAULT_GESTURES, CuePlan

if TYPE_CHECKING:
    from myorelay.training.calibration.fitting import CalibrationSettings

_HOLD_S = 2.1  # About 1.5 s remains after the reaction time.
_PAUSE_S = 1.3
# Two classes are alike if their means are closer than this Mahalanobis distance. docs/shows.md has the measurements.
_MIN_DISTANCE = 7.0


@dataclass(frozen=True)
class VisitorSettings:
    """The operator's choices. Gestures and a layout that are not given are those of the operator's own model."""

    gestures: tuple[str, ...] = ()
    axes: Axes = field(default_factory=dict)
    layout: str | None = None
    keep: bool = False  # whether each visitor's recording and model are saved

    def plan(self, card: Card | None) -> CuePlan:
        gestures, axes = self.gestures, self.axes
        if not gestures and card and card.gestures:
            gestures, axes = card.gestures, axes or card.axes
        return CuePlan(gestures or DEFAULT_GESTURES, 1, _HOLD_S, _PAUSE_S, axes=axes, moving_rest=False)

    def calibration_settings(self, card: Card | None) -> "CalibrationSettings":
        """Return the layout, and the window and filters too if the operator's model is the default recogniser."""
        from myorelay.models.classical.gaussian import FAMILY
        from myorelay.stream.preprocessing.filter_design import FilterChoices
        from myorelay.training.calibration.fitting import CalibrationSettings

        settings = CalibrationSettings(layout=self.layout or (str(card.layout) if card else "free"))
        if card is None or card.family != FAMILY or card.targets:
            return settings
        old = card.filters
        mains_hz = old.notches_hz[0] if old.notches_hz else None
        filters = FilterChoices(old.highpass_hz or 0, old.lowpass_hz, mains_hz, "envelope" if old.envelope else "raw")
        return replace(settings, window_ms=card.window_ms, hop_ms=card.hop_ms, filters=filters)


def alike_classes(card: Card) -> list[tuple[str, str]]:
    """Return the pairs of recorded classes that are as close as two holds of one gesture are.

    One hold of each leaves nothing to hold out, so this takes the place of a score.
    """
    classes = card.gaussian_classes
    whitened = np.linalg.solve(np.linalg.cholesky(classes.covariance), classes.means.T).T
    means = {label: mean for label, mean in zip(card.labels, whitened, strict=True) if label not in card.pairs}
    least = min(_MIN_DISTANCE, np.sqrt(card.embedding_size))  # With few features, all distances are shorter.
    return [(a, b) for a, b in combinations(means, 2) if np.linalg.norm(means[a] - means[b]) < least]
