"""Which channels can be trusted, judged on the raw samples against what calibration saw."""

import math

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.frontend.windows import Window
from myorelay.stream.model.card import Card

_CHECK_EVERY_MS = 100
_PROBATION_MS = 500  # a channel must be sound for this long, so that its filters settle, before it is taken back
_PINNED_SHARE = 0.7  # strong contractions touch a Myo's limits often, but do not stay there
_TONE_SHARE = 0.7
_LOUD = 4.0  # times the calibration's mean amplitude


class HumMeter:
    """Measures 50 Hz and 60 Hz in a window, as far as the rate can carry them."""

    def __init__(self, window: int, rate_hz: float) -> None:
        self.lines_hz = [hz for hz in (50.0, 60.0) if 2.1 * hz < rate_hz and window * hz >= 3 * rate_hz]
        phase = 2 * np.pi * np.outer(self.lines_hz, np.arange(window)) / rate_hz
        waves = np.concatenate((np.cos(phase), np.sin(phase)))
        self._probes = (waves - waves.mean(axis=1, keepdims=True)) * 2 / window

    def amplitudes(self, raw: Floats) -> Floats:
        """Lines x channels."""
        parts = self._probes @ raw
        return np.asarray(np.hypot(parts[: len(self.lines_hz)], parts[len(self.lines_hz) :]))


class Quality:
    """Names each faulty channel as `nan`, `flat`, `clipped`, `hum` or `uncalibrated`."""

    def __init__(self, card: Card) -> None:
        levels, count = card.levels, len(card.channels)
        scale = levels.scale
        self._names, self._envelope = card.channels, card.filters.envelope
        self._every = round(_CHECK_EVERY_MS * card.rate_hz / 1000)
        self._glance_every = max(1, card.window // 40)
        self._probation = max(card.window, round(_PROBATION_MS * card.rate_hz / 1000))
        self._needed = max(min(2, count), math.ceil(count / 2))
        # Without a rest class, calibration never saw how quiet a sound channel can be.
        self._flat_below = levels.quiet_span * (0.1 if card.rest is not None else 0.01)
        self._loud = _LOUD * scale
        self._meter = HumMeter(card.window, card.rate_hz)
        # Hum that a notch takes out does harm only when it is so large that the electrode must have lifted.
        bearable = [20.0 if hz in card.filters.notches_hz else 1.0 for hz in self._meter.lines_hz]
        self._hum_above = np.maximum(np.array(bearable)[:, None] * scale, 5 * levels.hum)
        silent = np.flatnonzero(~levels.heard)
        self._uncalibrated = {int(channel): ("uncalibrated", math.inf) for channel in silent}
        self.faults: dict[str, str] = {}
        self.sound: Mask = np.ones(count, dtype=bool)
        self.reset()

    @property
    def enough(self) -> bool:
        return len(self._names) - len(self.faults) >= self._needed

    def reset(self) -> None:
        """After a gap the filters start afresh, so nothing is held against a channel."""
        self._until = dict(self._uncalibrated)
        self._next_check = 0

    def update(self, window: Window) -> bool:
        """Look at a window, and say whether `faults` and `sound` changed."""
        if window.sample < self._next_check and window.spoilt is None:
            return False
        self._next_check = window.sample + self._every
        for channel, fault in self._inspect(window).items():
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
        self.sound = np.array([name not in faults for name in self._names])
        return True

    def _inspect(self, window: Window) -> dict[int, str]:
        raw = window.raw
        high, low = raw.max(axis=0), raw.min(axis=0)
        flat = high - low < self._flat_below
        glance = raw[:: self._glance_every]
        if self._envelope:  # it lies on its floor when at rest
            loud, pinned = high > self._loud, glance == high
        else:
            loud, pinned = high - low > self._loud, (glance == high) | (glance == low)
        clipped = loud & (pinned.sum(axis=0) >= _PINNED_SHARE * len(glance))
        tones = self._meter.amplitudes(raw)
        # A tone that dominates its channel also makes up much of its span, which is cheaper to test.
        humming = tones > np.maximum(self._hum_above, (high - low) / 4)
        if humming.any():
            humming &= tones**2 / 2 > _TONE_SHARE * raw.var(axis=0)
        if window.spoilt is None and not (humming.any() or (flat | clipped).any()):
            return {}
        findings = {
            "hum": humming.any(axis=0),
            "flat": flat,
            "clipped": clipped | (flat & (np.abs(high) > self._loud)),
            "nan": np.False_ if window.spoilt is None else window.spoilt,
        }
        return {int(channel): fault for fault, where in findings.items() for channel in np.flatnonzero(where)}
