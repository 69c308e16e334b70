"""Finds the part of a cue's signal that gets its label, since people follow a cue after a reaction time."""

import numpy as np

from myorelay.stream.arrays import Floats

_MIN_REACTION_S = 0.3
_RISE_S = 0.25  # A contraction takes this long from its onset to become steady.
_ANTICIPATION_S = 0.25  # After a countdown, a quick movement may begin this long before its cue.
# The peak of a real snap or double tap was at least twice the resting level, and that of rest was seldom as much.
_MIN_PEAK = 2.0
_MOVEMENT_SHARE = 0.3  # A movement lasts while its amplitude is this far from the resting level towards its peak.


def find_steady_start(samples: Floats, cue_index: int, rate_hz: float) -> int:
    """Return the index of the sample from which the contraction is steady, after a hold was cued at `cue_index`.

    The onset is where the amplitude is halfway from the pause to the hold. At least half of the hold is kept.
    """
    envelope = _envelope(samples, rate_hz)
    middle = (cue_index + len(samples)) // 2
    pause_level, hold_level = np.median(envelope[cue_index // 2 : cue_index]), np.median(envelope[middle:])
    onset = int(np.argmax(envelope[cue_index:] >= (pause_level + hold_level) / 2))
    return min(middle, cue_index + max(round(_MIN_REACTION_S * rate_hz), onset + round(_RISE_S * rate_hz)))


def find_movement(samples: Floats, cue_index: int, rate_hz: float) -> range:
    """Return the samples of a quick movement that was cued at `cue_index`. There are none if the arm kept still."""
    envelope = _envelope(samples, rate_hz)
    first = max(0, cue_index - round(_ANTICIPATION_S * rate_hz))
    resting, peak = np.percentile(envelope, 20), envelope[first:].max()
    if peak <= _MIN_PEAK * resting:
        return range(0)
    moving = first + np.flatnonzero(envelope[first:] >= resting + _MOVEMENT_SHARE * (peak - resting))
    return range(moving[0], moving[-1] + 1)


def _envelope(samples: Floats, rate_hz: float) -> Floats:
    """Return the mean amplitude over the channels, smoothed over 100 ms."""
    finite = np.nan_to_num(samples, posinf=0, neginf=0)
    amplitude = np.abs(np.diff(finite, axis=0)).mean(axis=1)  # Differences are not affected by an offset.
    span = max(1, round(rate_hz / 10))
    return np.convolve(amplitude, np.ones(span) / span, "same")
