"""Designing filters that suit a signal. This imports `scipy.signal`, so the live path must not import it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Filters

MAINS_HZ = (50.0, 60.0)
_HARMONICS = 8
_NOTCH_WIDTH_HZ = 2.0
_MIN_PROMINENCE = 4.0  # A spectral line counts as hum if it has this many times the power of its surroundings.


@dataclass(frozen=True)
class FilterChoices:
    """The user's choice of filters. None leaves a choice to the data, and 0 turns a filter off."""

    highpass_hz: float | None = None
    lowpass_hz: float | None = None
    mains_hz: float | None = None
    signal: Literal["raw", "envelope"] | None = None
    smoothing_hz: float | None = None  # a first-order low-pass for an envelope, unless `lowpass_hz` is given


def choose_filters(clips: Sequence[Floats], rate_hz: float, choices: FilterChoices) -> Filters:
    """Design filters for these clips.

    By default an envelope gets none, and raw EMG gets a Butterworth high-pass and a notch at each frequency of hum.
    """
    envelope = is_envelope(clips) if choices.signal is None else choices.signal == "envelope"
    highpass_hz = choices.highpass_hz
    if highpass_hz is None:
        # 20 Hz is the usual corner against motion artefacts, but would cost a slow device much of its band.
        highpass_hz = 0.0 if envelope else 20.0 if rate_hz >= 500 else rate_hz / 40
    smoothed = envelope and choices.lowpass_hz is None
    lowpass_hz = (choices.smoothing_hz if smoothed else choices.lowpass_hz) or 0.0
    for name, hz in ("high-pass", highpass_hz), ("low-pass", lowpass_hz), ("mains", choices.mains_hz or 0.0):
        if hz and not 0.01 <= hz < rate_hz / 2:
            raise MyorelayError(
                f"The {name} frequency, {hz:g} Hz, must be from 0.01 Hz to under half of {rate_hz:g} Hz."
            )
    if lowpass_hz and lowpass_hz <= highpass_hz:
        raise MyorelayError(f"The low-pass at {lowpass_hz:g} Hz must lie above the high-pass at {highpass_hz:g} Hz.")

    if choices.mains_hz is None:
        notches_hz = () if envelope else find_hum(clips, rate_hz)
    else:
        notches_hz = _harmonics(choices.mains_hz, rate_hz) if choices.mains_hz else ()

    parts = [signal.tf2sos(*signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, fs=rate_hz)) for hz in notches_hz]
    if highpass_hz:
        parts.insert(0, signal.butter(2, highpass_hz, "highpass", fs=rate_hz, output="sos"))
    if lowpass_hz:
        parts.append(signal.butter(1 if smoothed else 4, lowpass_hz, "lowpass", fs=rate_hz, output="sos"))
    sections = np.vstack(parts) if parts else np.empty((0, 6))
    return Filters(
        envelope=envelope,
        highpass_hz=highpass_hz or None,
        lowpass_hz=lowpass_hz or None,
        notches_hz=notches_hz,
        sections=sections.tolist(),
        delay_ms=_delay_ms(sections, rate_hz, highpass_hz, lowpass_hz or min(rate_hz / 2, 450), envelope),
    )


def is_envelope(clips: Sequence[Floats]) -> bool:
    """Return whether the signal is an envelope, which is already rectified and smoothed.

    Raw EMG with an offset is positive too, but it is symmetric about its level and changes fast. An envelope lies on a
    floor and rises from it.
    """
    samples = np.concatenate(clips)
    samples = samples[np.isfinite(samples).all(axis=1)]
    if len(samples) < 2 or not (varying := np.ptp(samples, axis=0) > 0).any():
        return False
    samples = samples[:, varying]
    low, median, high = np.percentile(samples, [1, 50, 99], axis=0)
    if np.median(low + 0.05 * (high - low)) < 0:
        return False
    roughness = np.median(np.diff(samples, axis=0).std(axis=0) / samples.std(axis=0))
    skewed = np.median((high - median) - 2 * (median - low)) > 0
    near_zero = np.median(high - 3 * low) > 0
    return bool(skewed and (near_zero or roughness < 0.5)) or bool(near_zero and roughness < 0.2)


def find_hum(clips: Sequence[Floats], rate_hz: float) -> tuple[float, ...]:
    """Return the mains frequency and its prominent harmonics in Hz, or nothing if the spectrum shows no hum."""
    samples_per_s = round(rate_hz)
    usable = [clip for clip in clips if len(clip) >= samples_per_s and np.isfinite(clip).all()]
    if not usable or samples_per_s < 2 * min(MAINS_HZ):
        return ()
    spectrograms = [signal.spectrogram(clip.T, rate_hz, "hann", samples_per_s, 0)[2] for clip in usable]
    spectra = np.concatenate(spectrograms, axis=-1)
    hz = np.fft.rfftfreq(samples_per_s, 1 / rate_hz)
    # Averaging logarithms keeps strong contractions from hiding hum that matters in the quiet stretches.
    level = np.log(spectra + spectra.max() * 1e-15 + 1e-300).mean(axis=-1)
    chance_level = 5 / np.sqrt(spectra.shape[-1])

    def prominence(line_hz: float) -> float:
        distance_hz = np.abs(hz - line_hz)
        surroundings = np.median(level[:, (distance_hz > 2.5) & (distance_hz < 9)], axis=1)
        by_channel = level[:, distance_hz.argmin()] - surroundings
        return float(by_channel.max()) - max(float(np.log(_MIN_PROMINENCE)), chance_level)

    lines = {mains: {line: prominence(line) for line in _harmonics(mains, rate_hz)} for mains in MAINS_HZ}
    mains = max(lines, key=lambda hz: sum(max(0.0, height) for height in lines[hz].values()))
    found = {line for line, height in lines[mains].items() if height > 0}
    return tuple(sorted(found | {mains})) if found else ()


def _harmonics(mains_hz: float, rate_hz: float) -> tuple[float, ...]:
    lines = (mains_hz * n for n in range(1, _HARMONICS + 1))
    return tuple(hz for hz in lines if hz < rate_hz / 2 - _NOTCH_WIDTH_HZ)


def _delay_ms(sections: Floats, rate_hz: float, low_hz: float, high_hz: float, envelope: bool) -> float:
    """Return the median group delay over the frequencies that carry the signal."""
    if not len(sections):
        return 0.0
    band = np.linspace(low_hz, min(high_hz, low_hz + 5) if envelope else high_hz, 4000)[1:-1]
    phase = np.unwrap(np.angle(signal.sosfreqz(sections, band, fs=rate_hz)[1]))
    return round(1000 * float(np.median(-np.diff(phase) / np.diff(2 * np.pi * band))), 2)
