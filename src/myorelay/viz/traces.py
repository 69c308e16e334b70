"""Draws a recording's signal and spectrum side by side."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from myorelay.stream.arrays import Labels
from myorelay.stream.io.recording import Recording
from myorelay.stream.preprocessing.diagnostics import fill_missing, spectrum
from myorelay.training.data.clips import runs

_COLUMNS = 2000  # A longer signal is drawn as the minimum and maximum of each column.
_MAX_CAPTIONS = 32  # the most channels, or labelled segments, that get a caption
_MAX_SHADED_SEGMENTS = 499


def traces(title: str, recording: Recording, faults: Mapping[int, str]) -> Figure:
    """Draw each channel in its own lane, all on one scale, beside the power spectra.

    `faults` maps a bad channel's index to its fault. Bad channels are red, gaps are dashed, and labels are shaded.
    """
    samples, rate_hz, names = fill_missing(recording.samples), recording.rate_hz or 1, recording.channels
    figure = Figure(figsize=(13, min(12, 3.5 + 0.3 * len(names))), layout="constrained")
    figure.suptitle(f"{title} (simulated)" if recording.simulated else title, parse_math=False)
    left, right = figure.subplots(1, 2, width_ratios=(2.2, 1))
    starts = np.arange(0, len(samples), math.ceil(len(samples) / _COLUMNS))
    centred = samples - np.median(samples, axis=0)
    lane = 2.2 * float(np.median([size for size in np.quantile(np.abs(centred), 0.999, axis=0) if size] or [1]))
    low, high = (np.clip(edge.reduceat(centred, starts) / lane, -1, 1) for edge in (np.minimum, np.maximum))
    hz, power = spectrum(samples, rate_hz)
    for i in range(len(names)):
        colour = "crimson" if i in faults else "steelblue"
        left.fill_between(starts / rate_hz, low[:, i] - i, high[:, i] - i, color=colour, linewidth=0.5)
        if power[1:, i].any():
            right.semilogy(hz[1:], power[1:, i], color=colour, linewidth=0.7, alpha=0.7)
    for gap in recording.gaps:
        left.axvline(gap / rate_hz, color="black", linestyle="--", linewidth=0.8)
    if recording.labels is not None:
        _shade_labels(left, recording.labels, rate_hz)
    shown = range(0, len(names), math.ceil(len(names) / _MAX_CAPTIONS))
    ticks = [names[i] + (f" ({faults[i]})" if i in faults else "") for i in shown]
    left.set_yticks([-i for i in shown], ticks, fontsize="small", parse_math=False)
    left.set(xlabel="s" if recording.rate_hz else "samples", ylim=(-len(names), 1), title=f"{lane:.3g} between lanes")
    left.margins(x=0)
    right.set(xlabel="Hz" if recording.rate_hz else "cycles a sample", title="power density")
    return figure


def _shade_labels(axes: Axes, labels: Labels, rate_hz: float) -> None:
    segments = [(start, end, str(labels[start])) for start, end in runs(labels) if labels[start]]
    if len(segments) > _MAX_SHADED_SEGMENTS:
        return
    names = sorted({label for _, _, label in segments})
    for start, end, label in segments:
        axes.axvspan(start / rate_hz, end / rate_hz, color=f"C{names.index(label)}", alpha=0.12, linewidth=0)
        if len(segments) <= _MAX_CAPTIONS:
            axes.text(start / rate_hz, 0.95, label, rotation=90, va="top", fontsize="x-small", parse_math=False)
