"""Cutting clips into windows with the live front end, and measuring them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Filters, Levels
from myorelay.stream.inference.model import Graph
from myorelay.stream.preprocessing.quality.monitor import HumMeter
from myorelay.stream.preprocessing.windows import Frontend, Window
from myorelay.training.data.clips import Clips

FEWEST_WINDOWS = 5


@dataclass(frozen=True)
class Windows:
    """The finite windows of some clips. They are cut anew on each pass, so their overlap takes no memory."""

    clips: Clips
    filters: Filters
    window: int
    hop: int

    def __iter__(self) -> Iterator[tuple[Window, int]]:
        """Each window, with the index of its label in `clips.labels`. None spans two clips."""
        labels = self.clips.labels
        frontend = Frontend(self.filters.sections, len(self.clips.channels), self.window, self.hop)
        for clip in self.clips.items:
            frontend.restart()
            target = labels.index(clip.label)
            for window in frontend.push(clip.samples):
                if window.nonfinite is None and clip.admits(window.sample - self.window + 1):
                    yield window, target

    def levels(self) -> Levels:
        """Amplitudes for each label and channel. Refuses data of which there is too little."""
        meter = HumMeter(self.window, self.clips.rate_hz)
        targets, amplitudes, spans, hums = [], [], [], []
        for window, target in self:
            targets.append(target)
            amplitudes.append(np.abs(window.filtered).mean(axis=0, dtype=np.float64))
            spans.append(np.minimum(np.ptp(window.filtered, axis=0), np.ptp(window.raw, axis=0)))
            hums.append(meter.amplitudes(window.raw).max(axis=0, initial=0))
        counts = np.bincount(np.array(targets, dtype=int), minlength=len(self.clips.labels))
        for label, count in zip(self.clips.labels, counts, strict=True):
            if count < FEWEST_WINDOWS:
                least_s = (self.window + (FEWEST_WINDOWS - 1) * self.hop) / self.clips.rate_hz
                raise MyorelayError(
                    f"There is too little data for {label!r}: {count} whole windows without NaN, of the "
                    f"{FEWEST_WINDOWS} needed. Record at least {least_s:.2g} s of it, and better several holds of 3 s."
                )
        if not np.max(spans) > 0:
            raise MyorelayError(f"Every channel of {self.clips.name} is flat. Check that the electrodes were on.")
        by_window, by_target = np.array(amplitudes), np.array(targets)
        amplitude = np.array([by_window[by_target == k].mean(axis=0) for k in range(len(counts))])
        return Levels(
            scale=float(amplitude.mean()),
            amplitude=amplitude,
            quiet_span=np.quantile(spans, 0 if self.filters.envelope else 0.01, axis=0),
            hum=np.median(hums, axis=0),
        )

    def embed(self, graph: Graph) -> tuple[Floats, Ints]:
        """Every window's embedding, and its target."""
        rows = [(graph.run(window.filtered[None], ["embedding"])[0][0], target) for window, target in self]
        return np.array([embedding for embedding, _ in rows]), np.array([target for _, target in rows])
