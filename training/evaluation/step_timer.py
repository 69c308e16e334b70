"""Times a pipeline's step while a recording is scored."""

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.session import Session
from myorelay.training.data.clips import Clip

_TIMED_WINDOWS = 600


class StepTimer:
    """Feeds a session its first windows one at a time, as live use does, and times those. The rest run in batches."""

    def __init__(self, hop: int) -> None:
        self._hop, self._steps_s = hop, list[float]()
        self._is_timing = False

    @property
    def steps_ms(self) -> Floats:
        return np.array([1000 * step_s for step_s in self._steps_s])

    def feed(self, session: Session, clip: Clip) -> None:
        timed = max(0, _TIMED_WINDOWS - len(self._steps_s)) * self._hop
        for is_timing, part in (True, slice(timed)), (False, slice(timed, None)):
            self._is_timing, marks = is_timing, None if clip.marks is None else clip.marks[part]
            session.feed(clip.samples[part], marks, in_runs=not is_timing)

    def add(self, step_s: float) -> None:
        """Take the time of the window that the session has just predicted."""
        if self._is_timing:
            self._steps_s.append(step_s)
