"""Draws the histogram of delays against the budget, for a terminal."""

from itertools import pairwise

import numpy as np

from myorelay.stream.arrays import Floats

_EDGES_MS = (0, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)
_BAR_WIDTH = 40  # characters


def as_text(delays_ms: Floats, window_ms: float, budget_ms: float) -> str:
    """Return the histogram as text, with bins of growing width and a line where the budget ends."""
    remaining_ms = max(0.0, budget_ms - window_ms)
    edges = sorted({*(edge for edge in _EDGES_MS if edge < max(remaining_ms, delays_ms.max())), remaining_ms, np.inf})
    counts, _ = np.histogram(delays_ms, edges)
    lines = [f"End to end, on top of the {window_ms:g} ms window:"]
    for (low, high), count in zip(pairwise(edges), counts, strict=True):
        if low == remaining_ms:
            lines.append(f"{'':>16}{f' the {budget_ms:g} ms budget ':-^{_BAR_WIDTH}}")
        span = f"{low:g} - {high:g} ms" if high < np.inf else f"over {low:g} ms"
        lines.append(f"{span:>15} {'#' * int(np.ceil(_BAR_WIDTH * count / counts.max())):<{_BAR_WIDTH}} {count}")
    return "\n".join(lines)
