"""Windows for training, cut on demand from clips that were filtered once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from myorelay.models.classical.pairs import evenly
from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.windows import Frontend
from myorelay.training.data.clips import Clips
from myorelay.training.data.windows import Windows

_VALIDATED = 6  # one part in so many
_SPARE_REPETITION = 5  # with fewer, a whole repetition is too much to give up
_BATCH_VALUES = 1 << 18


@dataclass(frozen=True)
class WindowDataset:
    """Memory follows the recordings, and each window adds only its place and its target."""

    signal: Floats  # the filtered clips, end to end
    window: int
    starts: Ints
    targets: Ints

    @classmethod
    def of(cls, windows: Windows) -> Self:
        clips, window, labels = windows.clips, windows.window, windows.clips.labels
        signal = np.zeros((sum(len(clip.samples) for clip in clips.items), len(clips.channels)), np.float32)
        frontend = Frontend(windows.filters.sections, len(clips.channels), window, windows.hop)
        starts, targets, offset = [], [], 0
        for clip in clips.items:
            frontend.restart()
            for each in frontend.push(clip.samples):
                first = each.sample - window + 1
                signal[offset + first : offset + first + window] = each.filtered
                if each.nonfinite is None and clip.admits(first):
                    starts.append(offset + first)
                    targets.append(labels.index(clip.label))
            offset += len(clip.samples)
        return cls(signal, window, np.array(starts, dtype=int), np.array(targets, dtype=int))

    @classmethod
    def for_model(cls, card: Card, clips: Clips) -> Self:
        """The windows that a finished model would cut, of which there must be one."""
        if not len(bank := cls.of(Windows(clips, card.filters, card.window, card.hop))):
            raise MyorelayError(f"{clips.name} has no whole window of {card.window_ms:g} ms. Give longer recordings.")
        return bank

    def __len__(self) -> int:
        return len(self.starts)

    def only(self, which: Ints | Mask) -> Self:
        return replace(self, starts=self.starts[which], targets=self.targets[which])

    def thinned(self, most: int) -> Self:
        """At most so many windows, in order. Each class has a like share of them, and evenly spaced."""
        if len(self) <= most:
            return self
        members = [np.flatnonzero(self.targets == k) for k in np.unique(self.targets)]
        return self.only(np.sort(np.concatenate([evenly(each, max(1, most // len(members))) for each in members])))

    def cut(self, which: Ints | slice) -> Floats:
        """Batch x samples x channels."""
        return np.asarray(self.signal[self.starts[which, None] + np.arange(self.window)])

    def batches(self, most: int = _BATCH_VALUES) -> Iterator[Floats]:
        """Every window, in order, and at most so many at once."""
        size = max(1, min(most, _BATCH_VALUES // (self.window * self.signal.shape[1])))
        return (self.cut(slice(start, start + size)) for start in range(0, len(self), size))


def split_validation(bank: WindowDataset, clips: Clips) -> tuple[WindowDataset, WindowDataset]:
    """Windows to learn from, and others to stop by. They share no sample, and a class is never left with none to learn.

    A person's last repetitions of a class are kept back. Where there are too few, a sixth of each is kept back
    instead, from a different place in each.
    """
    ends = np.cumsum([len(clip.samples) for clip in clips.items])
    spans = defaultdict(list)
    for clip, end in zip(clips.items, ends.tolist(), strict=True):
        if len(clip.samples) >= bank.window:
            spans[clip.person, clip.label].append((end - len(clip.samples), end))
    held = np.zeros(len(bank.signal), dtype=bool)
    for own in spans.values():
        for i, (start, end) in enumerate(own):
            if len(own) >= _SPARE_REPETITION:
                held[start:end] = i >= len(own) - max(1, len(own) // _VALIDATED)
            elif (length := max(bank.window, (end - start) // _VALIDATED)) <= (end - start) // 3:
                at = end - length - (end - start - length) * i // len(own)
                held[at : at + length] = True
    before = np.concatenate(([0], np.cumsum(held)))
    inside = before[bank.starts + bank.window] - before[bank.starts]
    inside[~np.isin(bank.targets, bank.targets[inside == 0])] = 0
    return bank.only(inside == 0), bank.only(inside == bank.window)
