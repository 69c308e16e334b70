"""The figures of an evaluation's report."""

import io
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from myorelay.training.evaluation.target_plot import estimates_over_truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP*Xph"
_MAX_NUMBERED_LABELS = 12  # A larger confusion matrix has only its colours.


def figures_of(report: dict[str, Any]) -> dict[str, "Figure"]:
    """Return each figure by the stem of its file's name."""
    models, figures = report["models"], {"scores": scores_by_model(report)}
    if report["task"] == "classes":
        return figures | {"latency": _accuracy_against_time(models), "confusion": _confusions(models)}
    for number, model in enumerate(models, 1):
        title = f"{_printable(model['name'])}, person {_printable(model['trace']['person'])}"
        figures[f"estimates-{number}"] = estimates_over_truth(model["trace"], title)
    return figures


def as_svg(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return picture.getvalue()


def scores_by_model(report: dict[str, Any], figure: "Figure | None" = None) -> "Figure":
    """Draw each model's mean and standard error, over a line for each person. With no `figure`, a new one is made."""
    from matplotlib.figure import Figure

    models = report["models"]
    key, name = ("r2", "R²") if report["task"] == "targets" else ("balanced_accuracy", "balanced accuracy, %")
    scores = np.array([[person[key] for person in model["people"]] for model in models], dtype=float)
    figure = figure or Figure()
    figure.set(size_inches=(7, 1.6 + 0.5 * len(models)), layout_engine="constrained")
    axes, places, people = figure.subplots(), np.arange(len(models)), scores.shape[1]
    axes.plot(scores, places, "o-", color="0.75", markersize=3, linewidth=0.6)
    errors = scores.std(axis=1, ddof=1) / math.sqrt(people) if people > 1 else None
    axes.errorbar(scores.mean(axis=1), places, xerr=errors, fmt="D", color="tab:blue", capsize=4, zorder=3)
    axes.set_yticks(places, [_printable(model["name"]) for model in models], parse_math=False)
    axes.set(xlabel=name, ylim=(len(models) - 0.5, -0.5))
    note = ", simulated" if report["data"]["simulated"] else ""
    title = f"{_printable(report['data']['name'])} ({report['split']['kind']} split{note})"
    axes.set_title(
        title + (f"\nmean and standard error of {people} people" if people > 1 else ""),
        fontsize="medium",
        parse_math=False,
    )
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def _accuracy_against_time(models: list[dict[str, Any]]) -> "Figure":
    """Plot accuracy against the time for a window. The bars are standard errors."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    figure = Figure(figsize=(9, max(3.8, 0.3 * len(models))), layout="constrained")
    axes = figure.subplots()
    for i, model in enumerate(models):
        axes.errorbar(
            model["step_ms"]["p99"],
            model["balanced_accuracy"],
            (model["balanced_accuracy_sd"] or 0) / len(model["people"]) ** 0.5,  # over people
            fmt=_MARKERS[i % len(_MARKERS)],
            capsize=3,
            label=f"{i + 1}. {_printable(model['name'])}",
        )
    times_ms = [model["step_ms"]["p99"] for model in models]
    axes.set(xscale="log", xlim=(min(times_ms) / 2, 2 * max(times_ms)), ylabel="balanced accuracy, %")
    axes.set_xlabel("time for a window at the 99th percentile, ms")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    for text in figure.legend(loc="outside right upper", frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
    return figure


def _confusions(models: list[dict[str, Any]]) -> "Figure":
    """Draw each model's confusion matrix, in per cent of each true label's windows."""
    from matplotlib.figure import Figure

    columns = min(len(models), 3)
    rows, side = math.ceil(len(models) / columns), 2.2 + 0.28 * min(len(models[0]["confusion"]["labels"]), 30)
    figure = Figure(figsize=(side * columns, (side + 0.4) * rows), layout="constrained")
    for place, model in enumerate(models, 1):
        axes, counts = figure.add_subplot(rows, columns, place), np.array(model["confusion"]["counts"])[:, :-1]
        totals = np.sum(model["confusion"]["counts"], axis=1, keepdims=True)
        percent, labels = 100 * counts / np.maximum(totals, 1), list(map(_printable, model["confusion"]["labels"]))
        axes.imshow(percent, cmap="Blues", vmin=0, vmax=100, interpolation="none")
        axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right", fontsize="small", parse_math=False)
        axes.set_yticks(range(len(labels)), labels, fontsize="small", parse_math=False)
        axes.set(xlabel="predicted", ylabel="true")
        axes.set_title(_printable(model["name"]), fontsize="medium", parse_math=False)
        for row, column in np.argwhere(percent >= 0.5) if len(labels) <= _MAX_NUMBERED_LABELS else ():
            colour = "white" if percent[row, column] > 50 else "black"
            axes.text(
                column, row, f"{percent[row, column]:.0f}", ha="center", va="center", color=colour, fontsize="small"
            )
    return figure


def _printable(name: str) -> str:
    """Escape the characters that the font may lack, which are those beyond the Latin, Greek and Cyrillic scripts."""
    return "".join(c if c.isprintable() and c < "\u0500" else ascii(c)[1:-1] for c in name)[:60]
