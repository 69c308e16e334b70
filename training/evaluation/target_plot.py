"""Plots the estimates of continuous targets over their truth."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def estimates_over_truth(trace: Mapping[str, Any], title: str) -> "Figure":
    """Draw a panel for each target of a `TargetScore.trace`."""
    from matplotlib.figure import Figure

    targets = trace["targets"]
    figure = Figure(figsize=(11, 1.2 + 1.3 * len(targets)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(len(targets), sharex=True, squeeze=False)[:, 0]
    for axes, (name, series) in zip(panels, targets.items(), strict=True):
        axes.plot(trace["seconds"], series["truth"], color="0.6", linewidth=2, label="truth")
        axes.plot(trace["seconds"], series["estimate"], color="tab:blue", linewidth=0.9, label="estimate")
        axes.set_ylabel(name[:24], parse_math=False)
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    panels[-1].set_xlabel("time, s")
    return figure
