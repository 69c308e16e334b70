"""Plots one run's delays as a histogram, or several runs side by side."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from myorelay.bench.latency.report import Report
from myorelay.stream.arrays import Floats
from myorelay.viz.plots import save_plot

_SHORTEST_MS = 0.1
_MAX_NAME = 60  # characters


def plot(runs: Sequence[Report], names: Sequence[str], delays_ms: Sequence[Floats], path: Path) -> None:
    """Write the plot of these runs. `delays_ms` has the end-to-end delays of each."""
    delays_ms = [each.clip(_SHORTEST_MS) for each in delays_ms]
    if len(runs) == 1:
        figure = Figure(figsize=(7, 3.2), layout="constrained")
        _draw_histogram(delay_axes := figure.subplots(), runs[0], delays_ms[0])
    else:
        width = 9 + 0.08 * min(_MAX_NAME, max(map(len, names)))
        figure = Figure(figsize=(width, 1.6 + 0.35 * len(runs)), layout="constrained")
        delay_axes, total_axes = figure.subplots(1, 2, sharey=True)
        _draw_spreads(delay_axes, names, delays_ms)
        _draw_totals(total_axes, runs)
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    start = "arrival in the service" if runs[0]["mode"] == "listening" else "due time"
    delay_axes.set(xscale="log", xlabel=f"from a sample's {start} to the client, ms")
    low, high = delay_axes.get_xlim()
    delay_axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    delay_axes.xaxis.set_major_formatter("{x:g}")
    delay_axes.xaxis.set_minor_formatter(NullFormatter())
    save_plot(figure, path)


def _draw_histogram(axes: Axes, run: Report, delays_ms: Floats) -> None:
    budget_ms, window_ms = run["budget_ms"], run["window_ms"]
    remaining_ms = max(budget_ms - window_ms, _SHORTEST_MS)
    axes.hist(delays_ms, np.geomspace(_SHORTEST_MS, 2 * max(remaining_ms, float(delays_ms.max())), 80).tolist())
    axes.axvline(run["p99_ms"], color="black", linestyle=":", label="p99")
    axes.axvline(remaining_ms, color="crimson", label=f"{budget_ms:g} ms budget, less the {window_ms:g} ms window")
    axes.set_ylabel("windows")


def _draw_spreads(axes: Axes, names: Sequence[str], delays_ms: Sequence[Floats]) -> None:
    rows = np.arange(len(names))
    least, median, p99, most = np.array([np.percentile(each, [0, 50, 99, 100]) for each in delays_ms]).T
    axes.hlines(rows, least, most, color="grey", linewidth=1, label="all windows")
    axes.plot(median, rows, "o", color="black", label="p50")
    axes.plot(p99, rows, "D", color="tab:blue", label="p99")
    shown = [name if len(name) <= _MAX_NAME else f"…{name[1 - _MAX_NAME :]}" for name in names]
    axes.set_yticks(rows, shown, parse_math=False)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlim=(least.min() / 1.5, 1.5 * most.max()))
    axes.grid(axis="x", color="0.9")


def _draw_totals(axes: Axes, runs: Sequence[Report]) -> None:
    rows, budget_ms = np.arange(len(runs)), runs[0]["budget_ms"]
    windows_ms, totals_ms = (np.array([run[name] for run in runs]) for name in ("window_ms", "total_ms"))
    axes.barh(rows, windows_ms, 0.6, color="0.8", label="window")
    bars = axes.barh(rows, totals_ms - windows_ms, 0.6, windows_ms, color="tab:blue")
    labels = [f"{run['total_ms']:.1f}{'' if run['within_budget'] else ', over'}" for run in runs]
    axes.bar_label(bars, labels, padding=4, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    axes.axvline(budget_ms, color="crimson", label=f"{budget_ms:g} ms budget")
    axes.set(xlim=(0, 1.3 * max(budget_ms, totals_ms.max())), xlabel="window plus p99, ms")
