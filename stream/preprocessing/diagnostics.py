"""A recording's hum and bad channels, judged by itself, with no calibration to compare it with."""

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.preprocessing.filter_design import find_hum
from myorelay.stream.preprocessing.windows import LARGEST_VALUE

_MISSING = 0.01  # of the samples
_PINNED = 0.01
_APART = 50  # times quieter or louder than the middle channel
_HUMMING = 0.7  # of the power above the drift
_DRIFT_HZ = 10


def fill_missing(samples: Floats) -> Floats:
    """With each channel's mean where a sample is missing."""
    there = np.abs(samples) < LARGEST_VALUE
    return np.where(there, samples, np.where(there, samples, 0).sum(axis=0) / np.maximum(1, there.sum(axis=0)))


def spectrum(samples: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies about 1 Hz apart, and frequencies x channels of power density, by Welch's method."""
    from scipy.signal import welch

    hz, power = welch(fill_missing(samples), rate_hz, nperseg=min(len(samples), max(16, round(rate_hz))), axis=0)
    return hz, power


def diagnose(samples: Floats, rate_hz: float | None, envelope: bool) -> tuple[tuple[float, ...], dict[int, str]]:
    """The lines of hum, and each bad channel's fault: `nan`, `flat`, `clipped`, `hum` or `noisy`."""
    signal = fill_missing(samples)
    lines_hz = find_hum([signal], rate_hz) if rate_hz and not envelope else ()
    if len(signal) < 2:
        return lines_hz, {}
    activity = np.abs(np.diff(signal, axis=0)).mean(axis=0)
    usual = np.median(activity[activity > 0]) if activity.any() else 0
    # An envelope lies on its floor when at rest.
    limits = [signal.max(axis=0)] if envelope else [signal.max(axis=0), signal.min(axis=0)]
    pinned = sum(((signal[1:] == limit) & (signal[:-1] == limit)).mean(axis=0) for limit in limits)
    humming = np.False_
    if rate_hz and lines_hz:
        hz, power = spectrum(signal, rate_hz)
        near = np.abs(hz[:, None] - lines_hz).min(axis=1) <= 2
        humming = power[near].sum(axis=0) > _HUMMING * power[hz > _DRIFT_HZ].sum(axis=0)
    findings = {
        "noisy": activity > _APART * usual,
        "hum": humming,
        "clipped": pinned > _PINNED,
        "flat": _APART * activity <= usual,
        "nan": np.mean(signal != samples, axis=0) > _MISSING,
    }
    faults = {int(channel): fault for fault, where in findings.items() for channel in np.flatnonzero(where)}
    return lines_hz, dict(sorted(faults.items()))
