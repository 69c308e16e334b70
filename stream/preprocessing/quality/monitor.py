"""Finding faulty channels, by comparing the raw samples with the calibration's levels."""

import math
from collections import deque

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.quality.levels import TOO_LOUD, LevelChecks, LevelFindings
from myorelay.stream.preprocessing.quality.marks import NEW_LAP, PINNED, REPEATING
from myorelay.stream.preprocessing.quality.noise import NoiseDetector
from myorelay.stream.preprocessing.quality.repeats import RepeatDetector
from myorelay.stream.preprocessing.windows import Window

_CHECK_EVERY_MS = 100
_RECOVERY_MS = 500  # A channel is used again after this long without a fault, so that its filters have settled.
# In the wrong unit, even rest can look like a firm gesture. So until the signal has once been within the calibration's
# range, this lower multiple of a channel's strongest calibrated gesture is too loud.
_TOO_LOUD_AT_FIRST = 3.0
_SCALE_WARNINGS = {
    "loud": "The signal is far stronger than the calibration's, so no command is given. Check its unit and its gain.",
    "faint": "The signal is far weaker than the calibration's, so no command is given. Check its unit, its gain, and "
    "that the electrodes touch the skin.",
}


def scale_warning(faults: dict[str, str]) -> str | None:
    """Return a warning if these faults show that the signal's scale is far from the calibration's."""
    return next((text for fault, text in _SCALE_WARNINGS.items() if fault in faults.values()), None)


class QualityMonitor:
    """Finds the faulty channels, and names the fault of each. docs/adaptation.md lists the faults."""

    def __init__(self, card: Card) -> None:
        self._names, count = card.channels, len(card.channels)
        self.check_every = round(_CHECK_EVERY_MS * card.rate_hz / 1000)  # samples
        self._recovery_samples = max(card.window, round(_RECOVERY_MS * card.rate_hz / 1000))
        self._min_good_channels = max(min(2, count), math.ceil(count / 2))
        self.levels = LevelChecks(card)
        inactive = np.flatnonzero(~card.levels.active_channels)
        self._uncalibrated = {int(channel): ("uncalibrated", math.inf) for channel in inactive}
        self._noise = NoiseDetector(card) if card.classes else None  # It reads the embedding.
        self._repeats = RepeatDetector(card.rate_hz, count)
        self._repeats_fed_to, self._overlap = -1, card.window - card.hop
        self._marks: deque[tuple[int, Ints]] = deque()
        self.faults: dict[str, str] = {}
        self.channels_in_use: Mask = np.ones(count, dtype=bool)
        self.reset()

    @property
    def enough_channels(self) -> bool:
        return len(self._names) - len(self.faults) >= self._min_good_channels

    def reset(self) -> None:
        """Clear the faults after a gap, since the filters start afresh."""
        self._open_faults = dict(self._uncalibrated)  # by channel: its fault, and the sample at which that expires
        self.next_check = 0  # The first window that ends at this sample or later is inspected.
        self._loud_limit = _TOO_LOUD_AT_FIRST
        self._marks.clear()
        if self._noise:
            self._noise.reset()

    def expect(self, first_sample: int, marks: Ints) -> None:
        """Take the marks of the samples that come next, of which the first has the index `first_sample`."""
        self._marks.extend((first_sample + row, marks[row]) for row in np.flatnonzero(marks.any(axis=1)).tolist())

    def update(self, window: Window, embedding: Floats, is_clear: bool = False) -> bool:
        """Take the next window, and return whether `faults` and `channels_in_use` have changed.

        `is_clear` says that `levels` has already checked this window, and has found nothing.
        """
        is_due = window.sample >= self.next_check or window.nonfinite is not None
        # The repeat detector needs every sample. A gap does not reset it: a hung driver may pause between repeats.
        if is_due or window.sample - self._repeats_fed_to > self._overlap:
            self._repeats.add(window.raw[self._repeats_fed_to - window.sample :])
            self._repeats_fed_to = window.sample
        if not is_due:
            return False
        self.next_check = window.sample + self.check_every
        for channel, fault in self._inspect(window, embedding, is_clear).items():
            if channel not in self._uncalibrated:
                # A NaN is flagged for as long as it lies in the window, and that time counts towards the recovery.
                elapsed = len(window.raw) if fault == "nan" else 0
                self._open_faults[channel] = fault, window.sample + max(1, self._recovery_samples - elapsed)
        if not self._open_faults and not self.faults:
            return False
        self._open_faults = {
            channel: entry for channel, entry in sorted(self._open_faults.items()) if entry[1] > window.sample
        }
        faults = {self._names[channel]: fault for channel, (fault, _) in self._open_faults.items()}
        if faults == self.faults:
            return False
        self.faults = faults
        # With too few good channels nothing is commanded, and the label is a best guess from all of them.
        self.channels_in_use = np.array([name not in faults or not self.enough_channels for name in self._names])
        if self._noise:
            self._noise.use_channels(self.channels_in_use)
        return True

    def could_be_noise(self, filtered: Floats, embedding: Floats) -> bool:
        """Return whether this window shows too little of EMG's structure to start a command."""
        return self._noise is not None and self._noise.could_be_noise(filtered, embedding)

    def is_common_mode(self, embedding: Floats) -> bool:
        """Return whether every channel of this window carries the same signal, as it does when the band is jolted."""
        return self._noise is not None and self._noise.is_common_mode(embedding)

    def _inspect(self, window: Window, embedding: Floats, is_clear: bool) -> dict[int, str]:
        """Return the faults that this window shows, by channel index."""
        raw, flags = window.raw, self._take_marks(window.sample)
        if flags is None:
            found = None if is_clear else self.levels.check(raw)
        else:
            found = self.levels.check(raw, flags & PINNED > 0)
            if flags[0] & NEW_LAP:
                self._repeats.reset()
        too_loud = self._is_too_loud(window, found)
        repeating = self._repeats.is_repeating(raw) or (flags is not None and bool(flags[0] & REPEATING))
        noisy = self._noise.noisy_channels(window.sample, embedding) if self._noise else None
        suspect = too_loud or repeating or noisy is not None or window.nonfinite is not None
        if not suspect and (found is None or found.is_clear):
            return {}
        findings = {  # Where a channel has several faults, the last is named.
            "noise": np.False_ if noisy is None else noisy,
            "loud": np.full(len(self._names), too_loud),
            **({} if found is None else self.levels.faults(found)),
            "repeating": np.full(len(self._names), repeating),
            "nan": np.False_ if window.nonfinite is None else window.nonfinite,
        }
        return {int(channel): fault for fault, where in findings.items() for channel in np.flatnonzero(where)}

    def _take_marks(self, sample: int) -> Ints | None:
        """Return each channel's flags, from all the marks up to this sample."""
        flags = None
        while self._marks and self._marks[0][0] <= sample:
            flags = self._marks.popleft()[1] | (0 if flags is None else flags)
        return flags

    def _is_too_loud(self, window: Window, found: LevelFindings | None) -> bool:
        """Return whether most channels are far too strong. A single strong channel may just have a poor contact."""
        half = len(self._names) / 2
        if self._loud_limit == TOO_LOUD and (found is None or np.count_nonzero(found.wide) <= half):
            return False
        levels = np.abs(window.filtered).mean(axis=0) / self.levels.strongest
        if np.count_nonzero(levels > self._loud_limit) > half:
            self._loud_limit = _TOO_LOUD_AT_FIRST
            return True
        if np.count_nonzero(levels <= 1) >= half:
            self._loud_limit = TOO_LOUD
        return False
