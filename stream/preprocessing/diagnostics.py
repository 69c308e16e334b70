"""Finding hum and bad channels in a recording, without a calibration to compare it with."""

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.preprocessing.filter_design import find_hum
from myorelay.stream.preprocessing.windows import LARGEST_VALUE

_MAX_MISSING_SHARE = 0.01  # of a channel's samples
_MAX_PINNED_SHARE = 0.01
_OUTLIER_RATIO = 50  # A channel is flat or noisy if it is this many times weaker or stronger than the median.
_MAX_HUM_SHARE = 0.7  # of a channel's power above _DRIFT_HZ
_DRIFT_HZ = 10


def fill_missing(samples: Floats) -> Floats:
    """Return the samples with each missing value replaced by its channel's mean."""
    valid = np.abs(samples) < LARGEST_VALUE
    return np.where(valid, samples, np.where(valid, samples, 0).sum(axis=0) / np.maximum(1, valid.sum(axis=0)))


def spectrum(samples: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Return frequencies about 1 Hz apart, and the power density as frequencies x channels, by Welch's method."""
    from scipy.signal import welch

    hz, power = welch(fill_missing(samples), rate_hz, nperseg=min(len(samples), max(16, round(rate_hz))), axis=0)
    return hz, power


def diagnose(samples: Floats, rate_hz: float | None, envelope: bool) -> tuple[tuple[float, ...], dict[int, str]]:
    """Return the frequencies of hum, and each bad channel's fault: `nan`, `flat`, `clipped`, `hum` or `noisy`."""
    signal = fill_missing(samples)
    lines_hz = find_hum([signal], rate_hz) if rate_hz and not envelope else ()
    if len(signal) < 2:
        return lines_hz, {}
    activity = np.abs(np.diff(signal, axis=0)).mean(axis=0)
    median_activity = np.median(activity[activity > 0]) if activity.any() else 0
    # An envelope lies on its floor when at rest.
    limits = [signal.max(axis=0)] if envelope else [signal.max(axis=0), signal.min(axis=0)]
    pinned = sum(((signal[1:] == limit) & (signal[:-1] == limit)).mean(axis=0) for limit in limits)
    humming = np.False_
    if rate_hz and lines_hz:
        hz, power = spectrum(signal, rate_hz)
        near_hum = np.abs(hz[:, None] - lines_hz).min(axis=1) <= 2
        humming = power[near_hum].sum(axis=0) > _MAX_HUM_SHARE * power[hz > _DRIFT_HZ].sum(axis=0)
    findings = {
        "noisy": activity > _OUTLIER_RATIO * median_activity,
        "hum": humming,
        "clipped": pinned > _MAX_PINNED_SHARE,
        "flat": _OUTLIER_RATIO * activity <= median_activity,
        "nan": np.mean(signal != samples, axis=0) > _MAX_MISSING_SHARE,
    }
    faults = {int(channel): fault for fault, where in findings.items() for channel in np.flatnonzero(where)}
    return lines_hz, dict(sorted(faults.items()))
