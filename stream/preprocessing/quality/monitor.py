"""Which channels can be trusted, judged on the raw samples against what calibration saw."""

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
_PROBATION_MS = 500  # a channel must be sound for this long, so that its filters settle, before it is taken back
_TONE_SHARE = 0.7
_FEWEST_STUCK_VALUES = 32
_LOUD = 4.0  # times the calibration's mean amplitude
# Times a channel's strongest calibrated gesture. In another unit, even rest can pass for a firm gesture, so the lower
# limit holds until the signal has been seen within the calibration's range.
_TOO_LOUD, _TOO_LOUD_AT_FIRST = 20.0, 3.0
_SCALES = {
    "loud": "The signal is far stronger than the calibration's, so no command is given. Check its unit and its gain.",
    "faint": "The signal is far weaker than the calibration's, so no command is given. Check its unit, its gain, and "
    "that the electrodes touch the skin.",
}


def scale_warning(faults: dict[str, str]) -> str | None:
    """Return a warning if these faults show that the signal's scale is far from the calibration's."""
    return next((text for fault, text in _SCALES.items() if fault in faults.values()), None)


class HumMeter:
    """Measures 50 Hz and 60 Hz in a window, as far as the rate can carry them."""

    def __init__(self, window: int, rate_hz: float) -> None:
        self.lines_hz = [hz for hz in (50.0, 60.0) if 2.1 * hz < rate_hz and window * hz >= 3 * rate_hz]
        phase = 2 * np.pi * np.outer(self.lines_hz, np.arange(window)) / rate_hz
        waves = np.concatenate((np.cos(phase), np.sin(phase)))
        self._probes = (waves - waves.mean(axis=1, keepdims=True)) * 2 / window

    def amplitudes(self, raw: Floats) -> Floats:
        """Lines x channels."""
        parts = self._probes.dot(raw)
        return np.asarray(np.hypot(parts[: len(self.lines_hz)], parts[len(self.lines_hz) :]))


class QualityMonitor:
    """Names each faulty channel. docs/adaptation.md lists the faults."""

    def __init__(self, card: Card) -> None:
        levels, count = card.levels, len(card.channels)
        scale = levels.scale
        self._names, self._envelope = card.channels, card.filters.envelope
        self._every = round(_CHECK_EVERY_MS * card.rate_hz / 1000)
        self._probation = max(card.window, round(_PROBATION_MS * card.rate_hz / 1000))
        self._needed = max(min(2, count), math.ceil(count / 2))
        # Without a rest class, calibration never saw how quiet a sound channel can be.
        self._flat_below = levels.quiet_span * (0.1 if card.rest is not None else 0.01)
        self._loud = _LOUD * scale
        self._strongest = np.maximum(levels.amplitude.max(axis=0), 1e-4 * scale)
        self._meter = HumMeter(card.window, card.rate_hz)
        # Hum that a notch takes out does harm only when it is so large that the electrode must have lifted.
        bearable = [20.0 if hz in card.filters.notches_hz else 1.0 for hz in self._meter.lines_hz]
        self._hum_above = np.maximum(np.array(bearable)[:, None] * scale, 5 * levels.hum)
        silent = np.flatnonzero(~levels.active_channels)
        self._uncalibrated = {int(channel): ("uncalibrated", math.inf) for channel in silent}
        self._stuck_above = 2 * float(levels.amplitude.mean(axis=1).min())
        self._noise = NoiseDetector(card) if card.classes else None  # It reads the embedding.
        self._repeats = RepeatDetector(card.rate_hz, count)
        self._repeats_fed_to, self._overlap = -1, card.window - card.hop
        self._marks: deque[tuple[int, Ints]] = deque()
        self.faults: dict[str, str] = {}
        self.channels_in_use: Mask = np.ones(count, dtype=bool)
        self.reset()

    @property
    def enough_channels(self) -> bool:
        return len(self._names) - len(self.faults) >= self._needed

    def reset(self) -> None:
        """After a gap the filters start afresh, so nothing is held against a channel."""
        self._until = dict(self._uncalibrated)
        self._next_check = 0
        self._loudest = _TOO_LOUD_AT_FIRST
        self._marks.clear()
        if self._noise:
            self._noise.reset()

    def expect(self, first_sample: int, marks: Ints) -> None:
        """Take the marks of the samples that come next, of which the first has the index `first_sample`."""
        self._marks.extend((first_sample + row, marks[row]) for row in np.flatnonzero(marks.any(axis=1)).tolist())

    def update(self, window: Window, embedding: Floats) -> bool:
        """Look at a window, and say whether `faults` and `channels_in_use` changed."""
        is_due = window.sample >= self._next_check or window.nonfinite is not None
        # The detector must see every sample. Its memory outlives a gap, since a hung driver may pause between repeats.
        if is_due or window.sample - self._repeats_fed_to > self._overlap:
            self._repeats.add(window.raw[self._repeats_fed_to - window.sample :])
            self._repeats_fed_to = window.sample
        if not is_due:
            return False
        self._next_check = window.sample + self._every
        for channel, fault in self._inspect(window, embedding).items():
            if channel not in self._uncalibrated:
                # A NaN is flagged for as long as it lies in the window, which has already served that much time.
                served = len(window.raw) if fault == "nan" else 0
                self._until[channel] = fault, window.sample + max(1, self._probation - served)
        if not self._until and not self.faults:
            return False
        self._until = {channel: held for channel, held in sorted(self._until.items()) if held[1] > window.sample}
        faults = {self._names[channel]: fault for channel, (fault, _) in self._until.items()}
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

    def _inspect(self, window: Window, embedding: Floats) -> dict[int, str]:
        raw = window.raw
        high, low = raw.max(axis=0), raw.min(axis=0)
        spans, tones = high - low, self._meter.amplitudes(raw)
        flat = spans < self._flat_below
        if self._envelope and raw.size >= _FEWEST_STUCK_VALUES and not np.count_nonzero(spans):
            flat |= high.mean() > self._stuck_above  # An envelope may be constant at rest, but not in a gesture.
        flags = self._take_marks(window.sample)
        clipped = (high if self._envelope else spans) > self._loud
        if np.count_nonzero(clipped):  # several times quicker than `any`
            pinned = pinned_channels(raw, high, None if self._envelope else low)
            clipped &= pinned if flags is None else pinned | (flags & PINNED > 0)
        # A tone that dominates its channel also makes up much of its span, which is cheaper to test.
        humming = tones > np.maximum(self._hum_above, spans / 4)
        if np.count_nonzero(humming):
            humming &= tones**2 / 2 > _TONE_SHARE * raw.var(axis=0)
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
            "clipped": clipped | (flat & (np.abs(high) > self._loud)),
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
        """Judged on most channels, since one alone may only have a poor contact."""
        most = len(spans) / 2
        if self._loudest == _TOO_LOUD and np.count_nonzero(spans > _TOO_LOUD * self._strongest) <= most:
            return False
        levels = np.abs(window.filtered).mean(axis=0) / self._strongest
        if np.count_nonzero(levels > self._loudest) > most:
            self._loudest = _TOO_LOUD_AT_FIRST
            return True
        if np.count_nonzero(levels <= 1) >= most:
            self._loudest = _TOO_LOUD
        return False
