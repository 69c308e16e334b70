"""The running amplitudes from which continuous targets are estimated."""

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.memory.frames import FrameMeter, filling_matrix, measure_frames
from myorelay.stream.memory.stored import MEASURES, Regression


class RunningAmplitudes:
    """Keeps an exponential moving average of the frames for each time constant. Training and serving both use it.

    A joint's angle depends on how the muscles have worked over the last second, which one window does not show.

    Attributes:
        values: The averages, (time constants x measures) x channels, relative to the calibration's scale. The array is
            updated in place.
    """

    def __init__(self, card: Card, regression: Regression) -> None:
        self._moments, self._levels = regression.channel_moments, card.levels
        self._meter = FrameMeter(card.window, card.hop, card.levels.scale)
        time_constants_ms = np.array(regression.time_constants_ms)
        self._rates = (1 - np.exp(-card.hop_ms / time_constants_ms)).astype(np.float32)[:, None, None]
        self._averages = np.zeros((len(time_constants_ms), MEASURES, len(card.channels)), np.float32)
        self.values = self._averages.reshape(-1, len(card.channels))
        self.use_channels(np.ones(len(card.channels), dtype=bool))
        self.reset()

    def reset(self) -> None:
        """Forget the past. The arm is then taken to have been as it is in the next window."""
        self._is_empty = True

    def use_channels(self, good_channels: Mask) -> None:
        """Estimate the other channels from these. What a faulty channel has added to the averages is replaced too."""
        active = self._levels.active_channels
        self._filling = (
            None if (good_channels & active).all() else filling_matrix(self._moments, good_channels & active)
        )

    def add(self, window: Floats) -> None:
        """Take the next filtered window. Every window must be given, even one that gets no prediction."""
        if self._is_empty:
            self._averages[...] = measure_frames(window, len(window) - 1) / self._levels.scale
            self._is_empty = False
        else:
            self._averages += self._rates * (self._meter.measure(window) - self._averages)
        if self._filling is not None:
            self.values[...] = self.values.dot(self._filling)
