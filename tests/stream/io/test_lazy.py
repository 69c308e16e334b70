"""Recordings that are read a block at a time."""

import numpy as np

from myorelay.stream.io.lazy import BLOCK_VALUES, LazyRecording
from myorelay.stream.io.recording import Recording


def test_marks_survive_blocks_and_a_choice_of_channels():
    marks = np.random.default_rng(0).integers(0, 3, (BLOCK_VALUES, 3), dtype=np.int8)
    lazy = LazyRecording.of(Recording(marks.astype(float), ("a", "b", "c"), marks=marks))
    np.testing.assert_array_equal(lazy.whole().marks, marks)
    np.testing.assert_array_equal(lazy.select([2, 0]).whole().marks, marks[:, [2, 0]])
