"""The intermediate values (views) that features share. Each is added to the graph once, and only if it is used.

A view is batch x samples (or bins) x channels, and a feature is batch x values x channels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from onnx import TensorProto

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats

TINY = 1e-12  # a power far below any signal's, which keeps a flat channel from dividing by zero

_FLOOR = 0.05  # a share of the mean amplitude that is added before a logarithm, to keep noise at rest from counting
_SHORT_WINDOW = 256  # samples; up to here, one product is quicker than ONNX Runtime's Fourier transform


@dataclass(frozen=True)
class Views:
    """The views of `x`, which is a batch of windows. With `log`, features that grow with amplitude are logarithms."""

    graph: GraphBuilder
    x: str
    window: int
    channels: int
    rate_hz: float
    log: bool

    def total(self, view: str, length: int) -> str:
        """Add the sum over time as a matrix product, because ONNX Runtime's reductions are slow across rows."""
        return self.graph.op("MatMul", np.ones((1, length)), view)

    def mean(self, view: str, length: int | None = None) -> str:
        length = length or self.window
        return self.graph.op("MatMul", np.full((1, length), 1 / length), view)

    def count(self, conditions: str, length: int) -> str:
        return self.total(self.graph.op("Cast", conditions, to=TensorProto.FLOAT), length)

    def lagged(self, view: str, lag: int = 1) -> tuple[str, str]:
        """Return the samples without the first `lag`, and the samples without the last `lag`."""
        return self.graph.op("Slice", view, [lag], [self.window], [1]), self.graph.op("Slice", view, [0], [-lag], [1])

    def level(self, value: str, power: int = 1, times: float = 1.0) -> str:
        """Finish a feature that grows as `times` * amplitude ** `power`: with `log`, it becomes a logarithm."""
        return self.graph.op("Log", self.graph.op("Add", value, float(times * _FLOOR**power))) if self.log else value

    @cached_property
    def magnitudes(self) -> str:
        return self.graph.op("Abs", self.x)

    @cached_property
    def squares(self) -> str:
        return self.graph.op("Mul", self.x, self.x)

    @cached_property
    def neighbours(self) -> tuple[str, str]:
        return self.lagged(self.x)

    @cached_property
    def steps(self) -> str:
        return self.graph.op("Sub", *self.neighbours)

    @cached_property
    def step_magnitudes(self) -> str:
        return self.graph.op("Abs", self.steps)

    @cached_property
    def centred(self) -> str:
        """Return the signal minus its mean. Subtracting the first sample first makes a constant give exactly 0."""
        moved = self.graph.op("Sub", self.x, self.graph.op("Slice", self.x, [0], [1], [1]))
        return self.graph.op("Sub", moved, self.mean(moved))

    @cached_property
    def hz(self) -> Floats:
        """Return the frequency of each bin of the spectrum, in Hz."""
        return np.fft.rfftfreq(1 << (self.window - 1).bit_length(), 1 / self.rate_hz)

    @cached_property
    def spectrum(self) -> str:
        """Return the one-sided periodogram, zero-padded to a power of two. Its bins add up to the variance."""
        graph, bins = self.graph, len(self.hz)
        length = 2 * (bins - 1)
        weights = np.pad(np.full(bins - 2, 2.0), 1, constant_values=1)[:, None] / (length * self.window)
        if self.window <= _SHORT_WINDOW:
            waves = np.fft.rfft(np.eye(self.window), length, axis=0) * np.sqrt(weights)
            parts = (graph.op("MatMul", part, self.centred) for part in (waves.real, waves.imag))
            return graph.op("Add", *(graph.op("Mul", part, part) for part in parts))
        both = graph.op("DFT", graph.op("Unsqueeze", self.centred, [3]), np.int64(length), np.int64(1), onesided=1)
        return graph.op("Mul", graph.op("ReduceSumSquare", both, [3], keepdims=0), weights)

    @cached_property
    def power(self) -> str:
        """Return the sum of the spectrum."""
        return self.total(self.spectrum, len(self.hz))

    @cached_property
    def peak(self) -> str:
        """Return the index of the spectrum's highest bin."""
        return self.graph.op("Cast", self.graph.op("ArgMax", self.spectrum, axis=1), to=TensorProto.FLOAT)


Feature: TypeAlias = Callable[[Views], str]
