"""A cascade of second-order sections, run causally and with state."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from myorelay.stream.arrays import Floats, Mask

Section: TypeAlias = tuple[float, float, float, float, float, float]  # b0, b1, b2, 1, a1, a2, as in SciPy

_LONGEST_PIECE = 64  # samples; the cost of a piece grows with the square of its length


class CausalFilter:
    """Gives what `scipy.signal.sosfilt` gives, as one matrix product a block.

    On the few samples of a hop, SciPy's argument handling costs several times the filtering, and importing it
    would add a second and tens of megabytes to the service.
    """

    def __init__(self, sections: Sequence[Section], channels: int) -> None:
        self._sections = tuple(sections)
        self._operators: dict[int, Floats] = {}
        self._state: Floats = np.zeros((2 * len(sections), channels))
        one_sample = self._operator(1)
        feedback, feed = one_sample[1:, 1:], one_sample[1:, :1]
        self._settled = np.linalg.solve(np.eye(len(feedback)) - feedback, feed)

    def settle(self, level: Floats, which: Mask) -> None:
        """Put some channels in the state that an endless input at `level` would leave, so an offset makes no step."""
        self._state[:, which] = self._settled * level[which]

    def process(self, block: Floats) -> Floats:
        if not self._sections:
            return block
        count = len(block)
        if count > _LONGEST_PIECE:
            return np.concatenate(
                [self.process(block[i : i + _LONGEST_PIECE]) for i in range(0, count, _LONGEST_PIECE)]
            )
        result: Floats = self._operator(count).dot(np.concatenate((block, self._state)))
        self._state = result[count:]
        return result[:count]

    def _operator(self, count: int) -> Floats:
        if count not in self._operators:
            self._operators[count] = _operator(self._sections, count)
        return self._operators[count]


@lru_cache(256)
def _operator(sections: tuple[Section, ...], count: int) -> Floats:
    """The matrix that takes `count` inputs and the state to `count` outputs and the next state.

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
    """Whether every pole lies inside the unit circle."""
    return all(a0 == 1 and abs(a2) < 1 and abs(a1) < 1 + a2 for _, _, _, a0, a1, a2 in sections)
