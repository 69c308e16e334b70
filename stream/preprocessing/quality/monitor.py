"""Finding faulty channels, by comparing the raw samples with the calibration's levels."""

import math
from collections import deque

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.quality.clipping import pinned_channels
from myorelay.stream.preprocessing.quality.marks import NEW_LAP, PINNED, REPEATING
from myorelay.stream.preprocessing.quality.noise import NoiseDetector
from myorelay.stream.preprocessing.quality.repeats import RepeatDetector
from myorelay.stream.preprocessing.windows import Window

_CHECK_EVERY_MS = 100
_RECOVERY_MS = 500  # A channel is used again after this long without a fault, so that its filters have settled.
_MIN_TONE_SHARE = 0.7  # of a channel's variance
_MIN_STUCK_VALUES = 32
_MIN_CLIPPING_LEVEL = 4.0  # times the calibration's mean amplitude
# These are multiples of a channel's strongest calibrated gesture. In the wrong unit, even rest can look like a firm
# gesture, so the lower limit applies until the signal has once been within the calibration's range.
_TOO_LOUD, _TOO_LOUD_AT_FIRST = 20.0, 3.0
_SCALE_WARNINGS = {
    "loud": "The signal is far stronger than the calibration's, so no command is given. Check its unit and its gain.",
    "faint": "The signal is far weaker than the calibration's, so no command is given. Check its unit, its gain, and "
    "that the electrodes touch the skin.",
}


def scale_warning(faults: dict[str, str]) -> str | None:
    """Return a warning if these faults show that the signal's scale is far from the calibration's."""
    return next((text for fault, text in _SCALE_WARNINGS.items() if fault in faults.values()), None)


class HumMeter:
    """Measures the amplitude at 50 Hz and 60 Hz in a window, if the rate and the window's length allow."""

    def __init__(self, window: int, rate_hz: float) -> None:
        self.lines_hz = [hz for hz in (50.0, 60.0) if 2.1 * hz < rate_hz and window * hz >= 3 * rate_hz]
        phase = 2 * np.pi * np.outer(self.lines_hz, np.arange(window)) / rate_hz
        waves = np.concatenate((np.cos(phase), np.sin(phase)))
        self._basis = (waves - waves.mean(axis=1, keepdims=True)) * 2 / window

    def amplitudes(self, raw: Floats) -> Floats:
        """Return the amplitudes as `lines_hz` x channels."""
        parts = self._basis.dot(raw)
        return np.asarray(np.hypot(parts[: len(self.lines_hz)], parts[len(self.lines_hz) :]))


class QualityMonitor:
    """Finds the faulty channels, and names the fault of each. docs/adaptation.md lists the faults."""

    def __init__(self, card: Card) -> None:
        levels, count = card.levels, len(card.channels)
        scale = levels.scale
        self._names, self._envelope = card.channels, card.filters.envelope
        self._check_every = round(_CHECK_EVERY_MS * card.rate_hz / 1000)
        self._recovery_samples = max(card.window, round(_RECOVERY_MS * card.rate_hz / 1000))
        self._min_good_channels = max(min(2, count), math.ceil(count / 2))
        # Without a rest class, the calibration does not show how quiet a good channel can be.
        flat_share = 0.01 if card.rest is None or card.targets else 0.1
        self._flat_below = flat_share * levels.quiet_span
        self._dead_below = None if levels.quiet_peak is None else flat_share * levels.quiet_peak
        self._clipping_above = _MIN_CLIPPING_LEVEL * scale
        self._strongest = np.maximum(levels.amplitude.max(axis=0), 1e-4 * scale)
        self._hum_meter = HumMeter(card.window, card.rate_hz)
        # Hum that a notch removes is a fault only when it is so large that the electrode must have lifted.
        hum_limits = [20.0 if hz in card.filters.notches_hz else 1.0 for hz in self._hum_meter.lines_hz]
        self._hum_above = np.maximum(np.array(hum_limits)[:, None] * scale, 5 * levels.hum)
        inactive = np.flatnonzero(~levels.active_channels)
        self._uncalibrated = {int(channel): ("uncalibrated", math.inf) for channel in inactive}
        self._stuck_above = 2 * float(levels.amplitude.mean(axis=1).min())
        if not levels.measured:  # No level is then too high, and any hum that dominates its channel is a fault.
            self._clipping_above = self._stuck_above = math.inf
            self._strongest, self._hum_above = np.full(count, math.inf), np.zeros_like(self._hum_above)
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
        self._next_check = 0
        self._loud_limit = _TOO_LOUD_AT_FIRST
        self._marks.clear()
        if self._noise:
            self._noise.reset()

    def expect(self, first_sample: int, marks: Ints) -> None:
        """Take the marks of the samples that come next, of which the first has the index `first_sample`."""
        self._marks.extend((first_sample + row, marks[row]) for row in np.flatnonzero(marks.any(axis=1)).tolist())

    def update(self, window: Window, embedding: Floats) -> bool:
        """Take the next window, and return whether `faults` and `channels_in_use` have changed."""
        is_due = window.sample >= self._next_check or window.nonfinite is not None
        # The repeat detector needs every sample. A gap does not reset it: a hung driver may pause between repeats.
        if is_due or window.sample - self._repeats_fed_to > self._overlap:
            self._repeats.add(window.raw[self._repeats_fed_to - window.sample :])
            self._repeats_fed_to = window.sample
        if not is_due:
            return False
        self._next_check = window.sample + self._check_every
        for channel, fault in self._inspect(window, embedding).items():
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

    def _inspect(self, window: Window, embedding: Floats) -> dict[int, str]:
        """Return the faults that this window shows, by channel index."""
        raw = window.raw
        high, low = raw.max(axis=0), raw.min(axis=0)
        spans, tones = high - low, self._hum_meter.amplitudes(raw)
        flat = spans < self._flat_below
        if self._dead_below is not None:  # A resting envelope may be constant, but it keeps its device's floor.
            flat |= np.maximum(high, -low) < self._dead_below
        if self._envelope and raw.size >= _MIN_STUCK_VALUES and not np.count_nonzero(spans):
            flat |= high.mean() > self._stuck_above  # An envelope may be constant at rest, but not in a gesture.
        flags = self._take_marks(window.sample)
        clipped = (high if self._envelope else spans) > self._clipping_above
        if np.count_nonzero(clipped):  # several times quicker than `any`
            pinned = pinned_channels(raw, high, None if self._envelope else low)
            clipped &= pinned if flags is None else pinned | (flags & PINNED > 0)
        # A tone that dominates its channel also makes up much of its span, which is cheaper to test.
        humming = tones > np.maximum(self._hum_above, spans / 4)
        if np.count_nonzero(humming):
            humming &= tones**2 / 2 > _MIN_TONE_SHARE * raw.var(axis=0)
        too_loud = self._is_too_loud(window, spans)
        if flags is not None and flags[0] & NEW_LAP:
            self._repeats.reset()
        repeating = self._repeats.is_repeating(raw) or (flags is not None and bool(flags[0] & REPEATING))
        noisy = self._noise.noisy_channels(window.sample, embedding) if self._noise else None
        suspect = too_loud or repeating or noisy is not None or window.nonfinite is not None
        if not (suspect or np.count_nonzero(humming) or np.count_nonzero(flat | clipped)):
            return {}
        faint = flat & (high > low)
        findings = {  # Where a channel has several faults, the last is named.
            "noise": np.False_ if noisy is None else noisy,
            "loud": np.full(len(flat), too_loud),
            "hum": humming.any(axis=0),
            "flat": flat,
            "clipped": clipped | (flat & (np.abs(high) > self._clipping_above)),
            "faint": faint & (2 * faint.sum() > len(faint)),
            "repeating": np.full(len(flat), repeating),
            "nan": np.False_ if window.nonfinite is None else window.nonfinite,
        }
        return {int(channel): fault for fault, where in findings.items() for channel in np.flatnonzero(where)}

    def _take_marks(self, sample: int) -> Ints | None:
        """Return each channel's flags, from all the marks up to this sample."""
        flags = None
        while self._marks and self._marks[0][0] <= sample:
            flags = self._marks.popleft()[1] | (0 if flags is None else flags)
        return flags

    def _is_too_loud(self, window: Window, spans: Floats) -> bool:
        """Return whether most channels are far too strong. A single strong channel may just have a poor contact."""
        half = len(spans) / 2
        if self._loud_limit == _TOO_LOUD and np.count_nonzero(spans > _TOO_LOUD * self._strongest) <= half:
            return False
        levels = np.abs(window.filtered).mean(axis=0) / self._strongest
        if np.count_nonzero(levels > self._loud_limit) > half:
            self._loud_limit = _TOO_LOUD_AT_FIRST
            return True
        if np.count_nonzero(levels <= 1) >= half:
            self._loud_limit = _TOO_LOUD
        return False
