"""Renders a report as one HTML page that needs no network and runs no script."""

import base64
import io
from typing import TYPE_CHECKING, Any

from myorelay.stream.extras import import_extra
from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.training.evaluation.target_plot import estimates_over_truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP*Xph"


def check_can_render() -> None:
    """Raise an error if a library that the page needs is missing, so that this is known before a long study."""
    import_extra("jinja2", "train")
    import_extra("matplotlib", "train")


def render(report: dict[str, Any]) -> str:
    jinja2 = import_extra("jinja2", "train")
    loader = jinja2.PackageLoader(__package__, "pages")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    task, models = report.get("task", "classes"), report["models"]
    if task == "targets":
        figures = [estimates_over_truth(model["trace"], f"Person {model['trace']['person']}") for model in models]
    else:
        figures = [_accuracy_against_time(models)]
    plots = [_data_url(figure) for figure in figures]
    return str(environment.get_template(f"{task}.html").render(report, plots=plots, budget_ms=BUDGET_MS))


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
            label=f"{i + 1}. {ascii(model['name'])[1:-1][:60]}",  # The font has few letters beyond ASCII.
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


def _data_url(figure: "Figure") -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
