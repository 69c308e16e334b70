"""Measures the signal levels and the embeddings of a calibration's windows."""

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Levels
from myorelay.stream.inference.graph import Graph
from myorelay.stream.preprocessing.quality.levels import HumMeter
from myorelay.training.data.windows import ClipWindows

_MIN_WINDOWS = 5  # of each label


def measure_levels(windows: ClipWindows) -> Levels:
    """Return the amplitudes of each label and channel. Refuse data that is too short, or flat."""
    clips = windows.clips
    meter = HumMeter(windows.window, clips.rate_hz)
    label_indices, amplitudes, spans, peaks, hums = [], [], [], [], []
    for window, label_index, _ in windows:
        label_indices.append(label_index)
        amplitudes.append(np.abs(window.filtered).mean(axis=0, dtype=np.float64))
        spans.append(np.minimum(np.ptp(window.filtered, axis=0), np.ptp(window.raw, axis=0)))
        peaks.append(np.abs(window.raw).max(axis=0))
        hums.append(meter.amplitudes(window.raw).max(axis=0, initial=0))
    by_window, labels = np.array(amplitudes), np.array(label_indices, dtype=int)
    for label, count in zip(clips.labels, np.bincount(labels, minlength=len(clips.labels)), strict=True):
        if count < _MIN_WINDOWS:
            min_s = (windows.window + (_MIN_WINDOWS - 1) * windows.hop) / clips.rate_hz
            raise MyorelayError(
                f"There is too little data for {label!r}: {count} whole windows without NaN, of the "
                f"{_MIN_WINDOWS} needed. Record at least {min_s:.2g} s of it, and better several holds of 3 s."
            )
    if not np.max(spans) > 0:
        raise MyorelayError(f"Every channel of {clips.name} is flat. Check that the electrodes were on.")
    amplitude = np.array([by_window[labels == k].mean(axis=0) for k in range(len(clips.labels))])
    return Levels(
        scale=float(amplitude.mean()),
        amplitude=amplitude,
        quiet_span=np.quantile(spans, 0 if windows.filters.envelope else 0.01, axis=0),
        quiet_peak=np.min(peaks, axis=0) if windows.filters.envelope else None,
        hum=np.median(hums, axis=0),
    )


def embed(windows: ClipWindows, graph: Graph) -> tuple[Floats, Ints]:
    """Return the embeddings as windows x features, and the index of each window's label."""
    embeddings, label_indices = [], []
    for window, label_index, _ in windows:
        embeddings.append(graph.run(window.filtered[None], ["embedding"])[0][0])
        label_indices.append(label_index)
    return np.array(embeddings), np.array(label_indices)
