"""Cuts clips into windows, with the same filters and window grid as a live session."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from myorelay.models.classical.pairs import evenly_spaced
from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card, Filters
from myorelay.stream.inference.graph import MAX_BATCH_VALUES
from myorelay.stream.preprocessing.windows import Frontend, Window
from myorelay.training.data.clips import Clips


class LabelledWindow(NamedTuple):
    window: Window  # Its arrays are views, which hold only until the next window is cut.
    label_index: int  # into `Clips.labels`
    start: int  # the index of its first sample, if the clips were laid end to end


@dataclass(frozen=True)
class ClipWindows:
    """The admitted, finite windows of some clips. They are cut anew on each pass, so their overlap takes no memory.

    Each clip is filtered by itself, so no window spans two clips. `window` and `hop` are in samples.
    """

    clips: Clips
    filters: Filters
    window: int
    hop: int

    @classmethod
    def for_model(cls, card: Card, clips: Clips) -> Self:
        return cls(clips, card.filters, card.window, card.hop)

    def __iter__(self) -> Iterator[LabelledWindow]:
        labels, offset = self.clips.labels, 0
        frontend = Frontend(self.filters.sections, len(self.clips.channels), self.window, self.hop)
        for clip in self.clips.items:
            frontend.restart()
            label_index = labels.index(clip.label)
            for window in frontend.push(clip.samples):
                first = window.sample - self.window + 1
                if window.nonfinite is None and clip.admits(first):
                    yield LabelledWindow(window, label_index, offset + first)
            offset += len(clip.samples)


@dataclass(frozen=True)
class WindowDataset:
    """Windows in any order, for training. The filtered signal is kept once, and a window adds only its place."""

    signal: Floats  # the filtered clips, end to end
    window: int  # samples
    starts: Ints
    label_indices: Ints
    targets: Floats | None = None  # windows x targets, for a regression

    @classmethod
    def of(cls, windows: ClipWindows) -> Self:
        clips = windows.clips
        signal = np.zeros((sum(len(clip.samples) for clip in clips.items), len(clips.channels)), np.float32)
        starts, label_indices = [], []
        for window, label_index, start in windows:
            signal[start : start + windows.window] = window.filtered
            starts.append(start)
            label_indices.append(label_index)
        return cls(signal, windows.window, np.array(starts, dtype=int), np.array(label_indices, dtype=int))

    @classmethod
    def for_model(cls, card: Card, clips: Clips) -> Self:
        """Return the windows that a finished model would cut. There must be at least one."""
        dataset = cls.of(ClipWindows.for_model(card, clips))
        if not len(dataset):
            raise MyorelayError(f"{clips.name} has no whole window of {card.window_ms:g} ms. Give longer recordings.")
        return dataset

    def __len__(self) -> int:
        return len(self.starts)

    def subset(self, which: Ints | Mask) -> Self:
        targets = None if self.targets is None else self.targets[which]
        return replace(self, starts=self.starts[which], label_indices=self.label_indices[which], targets=targets)

    def with_targets(self, by_sample: Floats) -> Self:
        """Give each window the targets at its newest sample, and leave out those windows for which one is not known."""
        targets = by_sample[self.starts + self.window - 1]
        return replace(self, targets=targets).subset(np.flatnonzero(~np.isnan(targets).any(axis=1)))

    @property
    def answers(self) -> Ints | Floats:
        """What a network should learn to give for each window."""
        return self.label_indices if self.targets is None else self.targets

    def thinned(self, max_windows: int) -> Self:
        """Return at most this many windows, in order. Each class has an equal share of them, evenly spaced."""
        if len(self) <= max_windows:
            return self
        classes = [np.flatnonzero(self.label_indices == k) for k in np.unique(self.label_indices)]
        share = max(1, max_windows // len(classes))
        return self.subset(np.sort(np.concatenate([evenly_spaced(members, share) for members in classes])))

    def batch(self, which: Ints | slice) -> Floats:
        """Return the chosen windows as batch x samples x channels."""
        return np.asarray(self.signal[self.starts[which, None] + np.arange(self.window)])

    def batches(self, max_windows: int = MAX_BATCH_VALUES) -> Iterator[Floats]:
        """Yield every window, in order, in batches that are small enough to bound memory."""
        size = max(1, min(max_windows, MAX_BATCH_VALUES // (self.window * self.signal.shape[1])))
        return (self.batch(slice(start, start + size)) for start in range(0, len(self), size))
