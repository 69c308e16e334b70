"""The effect of turning a ring of electrodes on features that each belong to one channel or to a pair."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.inference.layout import Layout


class Placement(NamedTuple):
    """How the band is worn, compared with calibration.

    After a turn of +1, each electrode lies where the next higher channel lay. A mirrored band, upside down or on
    the other arm, counts round the arm the other way.
    """

    turn: float = 0.0
    mirrored: bool = False

    def rounded(self, electrodes: int) -> tuple[int, bool]:
        """Return the turn rounded to the nearest electrode, and whether the band is mirrored."""
        return math.floor(self.turn + 0.5) % electrodes, self.mirrored


Placements: TypeAlias = tuple[Placement, ...]  # one for each of a layout's bands


class RingGeometry:
    """Transforms class statistics from the band's placement at calibration to another placement.

    Its methods take a placement for each of the layout's bands, or one for all of them.
    """

    def __init__(self, layout: Layout, features: Sequence[tuple[int, int, int]]) -> None:
        self.electrodes = layout.columns
        self._bands = layout.bands.argmax(axis=0)[[channel for _, channel, _ in features]]  # of each feature
        index = {(kind, frozenset(pair)): i for i, (kind, *pair) in enumerate(features)}
        # For each feature after a move by whole electrodes, the calibration's feature that it now stands for.
        self._orders: dict[tuple[int, bool], Ints] = {}
        for mirrored in False, True:
            for steps in range(self.electrodes):
                previous = layout.channel_order(steps, mirrored).tolist()
                order = [index[kind, frozenset((previous[a], previous[b]))] for kind, a, b in features]
                self._orders[steps, mirrored] = np.array(order)

    def placements(self) -> list[Placement]:
        """Return every way to wear the band, in steps of a quarter electrode."""
        return [Placement(step / 4, mirrored) for mirrored in (False, True) for step in range(4 * self.electrodes)]

    def move_means(self, means: Floats, *to: Placement) -> Floats:
        """Return the means as they would be at another placement."""
        return self._by_band([self._interpolated(means, placement) for placement in to])

    def move_covariance(self, covariance: Floats, *to: Placement) -> Floats:
        """Return the covariance as it would be at another placement, rounded to the nearest electrode."""
        order = self._by_band([self._orders[placement.rounded(self.electrodes)] for placement in to])
        return np.asarray(covariance[np.ix_(order, order)])

    def _by_band(self, moved: list[NDArray[Any]]) -> NDArray[Any]:
        """Take each feature from the array of its own band."""
        return moved[0] if len(moved) == 1 else np.choose(self._bands, moved)

    def _interpolated(self, means: Floats, to: Placement) -> Floats:
        """Between electrodes, interpolate by a cubic spline, which blurs less than a straight line."""
        below = math.floor(to.turn)
        t = to.turn - below
        weights = (-t * (1 - t) ** 2, 2 - 5 * t**2 + 3 * t**3, t + 4 * t**2 - 3 * t**3, -(t**2) * (1 - t))
        orders = [self._orders[(below + step) % self.electrodes, to.mirrored] for step in (-1, 0, 1, 2)]
        return np.asarray(sum(weight / 2 * means[..., order] for weight, order in zip(weights, orders, strict=True)))
