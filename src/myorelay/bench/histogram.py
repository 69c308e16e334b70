"""Draws the histogram of delays against the budget, for a terminal or a file."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.viz.plots import save_plot

_EDGES_MS = (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)
_BAR_WIDTH = 40  # characters


def as_text(delays_ms: Floats, window_ms: float) -> str:
    """Return the histogram as text, with bins of growing width and a line where the budget ends."""
    remaining_ms = max(0.0, BUDGET_MS - window_ms)
    edges = sorted({*(edge for edge in _EDGES_MS if edge < max(remaining_ms, delays_ms.max())), remaining_ms, np.inf})
    counts, _ = np.histogram(delays_ms, edges)
    lines = [f"End to end, on top of the {window_ms:g} ms window:"]
    for (low, high), count in zip(pairwise(edges), counts, strict=True):
        if low == remaining_ms:
            lines.append(f"{'':>16}{f' the {BUDGET_MS:g} ms budget ':-^{_BAR_WIDTH}}")
        span = f"{low:g} - {high:g} ms" if high < np.inf else f"over {low:g} ms"
        lines.append(f"{span:>15} {'#' * int(np.ceil(_BAR_WIDTH * count / counts.max())):<{_BAR_WIDTH}} {count}")
    return "\n".join(lines)


def plot(delays_ms: Floats, window_ms: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.subplots()
    remaining_ms = max(BUDGET_MS - window_ms, 0.1)
    axes.hist(delays_ms, np.geomspace(0.1, 2 * max(remaining_ms, float(delays_ms.max())), 80).tolist())
    axes.axvline(float(np.percentile(delays_ms, 99)), color="black", linestyle=":", label="p99")
    axes.axvline(remaining_ms, color="crimson", label=f"{BUDGET_MS:g} ms budget, less the {window_ms:g} ms window")
    axes.set(xscale="log", xlabel="from a sample's due time to the client, ms", ylabel="windows")
    axes.legend()
    save_plot(figure, path)
