"""What turning a ring of electrodes does to features that each belong to a channel or a pair of them."""

import math
from collections.abc import Sequence

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.model.layout import Layout


class Geometry:
    """Moves statistics from the band's place at calibration to another.

    After a turn of +1, each electrode lies where the next higher channel lay.
    """

    def __init__(self, layout: Layout, features: Sequence[tuple[int, int, int]]) -> None:
        self.electrodes = layout.columns
        index = {(kind, frozenset(pair)): i for i, (kind, *pair) in enumerate(features)}
        self._orders: dict[tuple[int, bool], Ints] = {}
        for mirrored in False, True:
            for steps in range(self.electrodes):
                was = layout.moved(steps, mirrored).tolist()
                order = [index[kind, frozenset((was[a], was[b]))] for kind, a, b in features]
                self._orders[steps, mirrored] = np.array(order)

    def order(self, steps: int, mirrored: bool = False) -> Ints:
        """For each feature after a turn by whole electrodes, the calibration's feature that it now stands for."""
        return self._orders[steps % self.electrodes, mirrored]

    def turn_means(self, means: Floats, turn: float, mirrored: bool = False) -> Floats:
        """Between electrodes, features are interpolated by a cubic spline, which blurs less than a straight line."""
        below = math.floor(turn)
        t = turn - below
        weights = (-t * (1 - t) ** 2, 2 - 5 * t**2 + 3 * t**3, t + 4 * t**2 - 3 * t**3, -(t**2) * (1 - t))
        turned = [w / 2 * means[..., self.order(below - 1 + i, mirrored)] for i, w in enumerate(weights)]
        return np.asarray(np.sum(turned, axis=0))

    def turn_covariance(self, covariance: Floats, turn: float, mirrored: bool = False) -> Floats:
        """By the nearest whole electrode."""
        order = self.order(math.floor(turn + 0.5), mirrored)
        return covariance[np.ix_(order, order)]
