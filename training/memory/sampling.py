"""Draws the memory's training inputs from a scene, each as it might look on another day."""

from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.memory.frames import network_input
from myorelay.training.memory.scenes import Scene

# These are the standard deviations of the logarithms of two gains: of each channel, and of each of its measures.
_CHANNEL_GAIN, _MEASURE_GAIN = 0.25, 0.05


class Batch(NamedTuple):
    inputs: Floats
    right: Mask

    @classmethod
    def of(cls, *batches: "Batch") -> "Batch":
        return cls(*(np.concatenate(parts) for parts in zip(*batches, strict=True)))


class Sampler:
    """Each draw gets one of `wearings`, which are matrices over the channels, and a gain of deviation `log_gain`."""

    def __init__(
        self, scene: Scene, span_edges: tuple[int, ...], wearings: Floats, log_gain: float, random: np.random.Generator
    ) -> None:
        self.right, self._wearings, self._log_gain, self._random = scene.right, wearings, log_gain, random
        self._edges = np.array(span_edges)
        self._widths = np.diff(self._edges).astype(np.float32)[:, None, None]
        self._sums = np.cumsum(scene.frames, axis=0, dtype=np.float64)

    def where(self, chosen: Mask) -> Ints:
        """Return the indices of those chosen frames that have a whole past."""
        return np.asarray(np.flatnonzero(chosen[self._edges[-1] :]) + self._edges[-1])

    def draw(self, among: Ints, count: int) -> Batch:
        random, (measures, channels) = self._random, self._sums.shape[1:]
        newest = among[random.integers(len(among), size=count)]
        sums = self._sums[newest[:, None] - self._edges]
        means = (sums[:, :-1] - sums[:, 1:]).astype(np.float32) / self._widths
        worn = means.reshape(count, -1, channels) @ self._wearings[random.integers(len(self._wearings), size=count)]
        gains = (self._log_gain, (1, 1)), (_CHANNEL_GAIN, (1, channels)), (_MEASURE_GAIN, (measures, channels))
        log_gain = sum(size * random.standard_normal((count, 1, *shape), np.float32) for size, shape in gains)
        return Batch(network_input(worn.reshape(means.shape) * np.exp(log_gain)), self.right[newest])
