"""The checks that compare a window's raw samples with the calibration's levels, and need nothing of its past."""

import math
from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.quality.clipping import pinned_channels

TOO_LOUD = 20.0  # times a channel's strongest calibrated gesture

_MIN_TONE_SHARE = 0.7  # of a channel's variance
_MIN_STUCK_VALUES = 32
_MIN_CLIPPING_LEVEL = 4.0  # times the calibration's mean amplitude


class HumMeter:
    """Measures the amplitude at 50 Hz and 60 Hz in a window, if the rate and the window's length allow."""

    def __init__(self, window: int, rate_hz: float) -> None:
        self.lines_hz = [hz for hz in (50.0, 60.0) if 2.1 * hz < rate_hz and window * hz >= 3 * rate_hz]
        phase = 2 * np.pi * np.outer(self.lines_hz, np.arange(window)) / rate_hz
        waves = np.concatenate((np.cos(phase), np.sin(phase)))
        self._basis = (waves - waves.mean(axis=1, keepdims=True)) * 2 / window

    def amplitudes(self, raw: Floats) -> Floats:
        """Return the amplitudes as `lines_hz` x channels, for one window or for each of several."""
        parts, lines = self._basis @ raw, len(self.lines_hz)
        return np.asarray(np.hypot(parts[..., :lines, :], parts[..., lines:, :]))


class LevelFindings(NamedTuple):
    """What the checks found in each channel, of one window or of each of several."""

    flat: Mask
    clipped: Mask
    humming: Mask  # mains frequencies x channels
    wide: Mask  # Its span is so large that it may be far too loud.
    high: Floats
    low: Floats

    @property
    def is_clear(self) -> bool:
        """Whether nothing at all was found."""
        return not (np.count_nonzero(self.humming) or np.count_nonzero(self.flat | self.clipped | self.wide))


class LevelChecks:
    """Finds flat, clipped and humming channels. It has no state, so it can check the windows of many sessions."""

    def __init__(self, card: Card) -> None:
        levels, scale = card.levels, card.levels.scale
        self._envelope = card.filters.envelope
        # Without a rest class, the calibration does not show how quiet a good channel can be.
        flat_share = 0.01 if card.rest is None or card.targets else 0.1
        self._flat_below = flat_share * levels.quiet_span
        self._dead_below = None if levels.quiet_peak is None else flat_share * levels.quiet_peak
        self._clipping_above = _MIN_CLIPPING_LEVEL * scale
        self.strongest = np.maximum(levels.amplitude.max(axis=0), 1e-4 * scale)
        self._hum_meter = HumMeter(card.window, card.rate_hz)
        # Hum that a notch removes is a fault only when it is so large that the electrode must have lifted.
        hum_limits = [20.0 if hz in card.filters.notches_hz else 1.0 for hz in self._hum_meter.lines_hz]
        self._hum_above = np.maximum(np.array(hum_limits)[:, None] * scale, 5 * levels.hum)
        self._stuck_above = 2 * float(levels.amplitude.mean(axis=1).min())
        if not levels.measured:  # No level is then too high, and any hum that dominates its channel is a fault.
            self._clipping_above = self._stuck_above = math.inf
            self.strongest, self._hum_above = np.full(len(card.channels), math.inf), np.zeros_like(self._hum_above)
        self._wide_above = TOO_LOUD * self.strongest

    def check(self, raw: Floats, marked_pinned: Mask | None = None) -> LevelFindings:
        """Check samples x channels, or several such windows. `marked_pinned` is what was found before resampling."""
        high, low = np.maximum.reduce(raw, axis=-2), np.minimum.reduce(raw, axis=-2)
        spans, tones = high - low, self._hum_meter.amplitudes(raw)
        flat = spans < self._flat_below
        if self._dead_below is not None:  # A resting envelope may be constant, but it keeps its device's floor.
            flat |= np.maximum(high, -low) < self._dead_below
        if self._envelope and math.prod(raw.shape[-2:]) >= _MIN_STUCK_VALUES:
            # An envelope may be constant at rest, but not in a gesture.
            flat |= ~spans.any(axis=-1, keepdims=True) & (high.mean(axis=-1, keepdims=True) > self._stuck_above)
        clipped = (high if self._envelope else spans) > self._clipping_above
        if np.count_nonzero(clipped):  # several times quicker than `any`
            pinned = pinned_channels(raw, high, None if self._envelope else low)
            clipped &= pinned if marked_pinned is None else pinned | marked_pinned
        # A tone that dominates its channel also makes up much of its span, which is cheaper to test.
        humming = tones > np.maximum(self._hum_above, spans[..., None, :] / 4)
        if np.count_nonzero(humming):
            humming &= tones**2 / 2 > _MIN_TONE_SHARE * raw.var(axis=-2, keepdims=True)
        return LevelFindings(flat, clipped, humming, spans > self._wide_above, high, low)

    def are_clear(self, raw: Floats) -> list[bool]:
        """Return, for each of windows x samples x channels, whether the checks find nothing in it."""
        found = self.check(raw)
        anything = found.flat | found.clipped | found.wide | found.humming.any(axis=1)
        return [not any(channels) for channels in anything.tolist()]

    def faults(self, found: LevelFindings) -> dict[str, Mask]:
        """Return the channels with each fault, for one window."""
        faint = found.flat & (found.high > found.low)
        return {
            "hum": found.humming.any(axis=0),
            "flat": found.flat,
            "clipped": found.clipped | (found.flat & (np.abs(found.high) > self._clipping_above)),
            "faint": faint & (2 * faint.sum() > len(faint)),
        }
