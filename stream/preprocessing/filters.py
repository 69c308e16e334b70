"""A causal IIR filter, as a cascade of second-order sections that keeps its state between blocks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from myorelay.stream.arrays import Floats, Mask

Section: TypeAlias = tuple[float, float, float, float, float, float]  # b0, b1, b2, 1, a1, a2, as in SciPy

_MAX_BLOCK_SAMPLES = 64  # The cost of a block grows with the square of its length.


class CausalFilter:
    """Computes the same result as `scipy.signal.sosfilt`, with one matrix product for each block.

    On the few samples of a hop, SciPy's argument handling costs several times as much as the filtering, and importing
    it would add a second and tens of megabytes to the service.
    """

    def __init__(self, sections: Sequence[Section], channels: int) -> None:
        self._sections = tuple(sections)
        self._operators: dict[int, Floats] = {}
        self._state: Floats = np.zeros((2 * len(sections), channels))
        one_sample = self._operator(1)
        feedback, input_gain = one_sample[1:, 1:], one_sample[1:, :1]
        self._steady_state = np.linalg.solve(np.eye(len(feedback)) - feedback, input_gain)

    def settle(self, level: Floats, channels: Mask) -> None:
        """Put these channels in the steady state for a constant input at `level`, so an offset causes no transient."""
        self._state[:, channels] = self._steady_state * level[channels]

    def process(self, block: Floats) -> Floats:
        if not self._sections:
            return block
        count = len(block)
        if count > _MAX_BLOCK_SAMPLES:
            return np.concatenate(
                [self.process(block[i : i + _MAX_BLOCK_SAMPLES]) for i in range(0, count, _MAX_BLOCK_SAMPLES)]
            )
        result: Floats = self._operator(count).dot(np.concatenate((block, self._state)))
        self._state = result[count:]
        return result[:count]

    def process_each(self, blocks: Floats) -> Floats:
        """Filter blocks x samples x channels, with the same result as `process` gives for one block after another."""
        count = blocks.shape[1]
        if not self._sections or count > _MAX_BLOCK_SAMPLES:
            return np.array([self.process(block) for block in blocks])
        operator, state = self._operator(count), self._state
        inputs = np.empty((len(blocks), len(operator), blocks.shape[2]))
        inputs[:, :count] = blocks
        results = np.empty_like(inputs)
        for joined, result in zip(inputs, results, strict=True):
            joined[count:] = state
            state = operator.dot(joined, result)[count:]
        self._state = state.copy()
        return results[:, :count]

    @staticmethod
    def process_together(filters: Sequence["CausalFilter"], blocks: Floats) -> Floats:
        """Filter one block for each of several filters with the same sections, as `process` would for each alone."""
        first, count = filters[0], blocks.shape[1]
        if not first._sections:
            return blocks
        if count > _MAX_BLOCK_SAMPLES:
            return np.array([each.process(block) for each, block in zip(filters, blocks, strict=True)])
        results: Floats = first._operator(count) @ np.concatenate((blocks, [each._state for each in filters]), axis=1)
        for each, state in zip(filters, results[:, count:], strict=True):
            each._state = state
        return results[:, :count]

    def _operator(self, count: int) -> Floats:
        if count not in self._operators:
            self._operators[count] = _operator(self._sections, count)
        return self._operators[count]


@lru_cache(256)
def _operator(sections: tuple[Section, ...], count: int) -> Floats:
    """Return the matrix that maps `count` inputs and the state to `count` outputs and the next state.

    The filter is linear, so running its recurrence (transposed direct form II) on the identity gives the matrix.
    """
    matrix = np.eye(count + 2 * len(sections))
    state = matrix[count:].reshape(len(sections), 2, len(matrix))
    for row in matrix[:count]:
        for (b0, b1, b2, _, a1, a2), delays in zip(sections, state, strict=True):
            output = b0 * row + delays[0]
            delays[0] = b1 * row - a1 * output + delays[1]
            delays[1] = b2 * row - a2 * output
            row[:] = output
    return matrix


def is_stable(sections: Sequence[Section]) -> bool:
    """Return whether every pole lies inside the unit circle."""
    return all(a0 == 1 and abs(a2) < 1 and abs(a1) < 1 + a2 for _, _, _, a0, a1, a2 in sections)
