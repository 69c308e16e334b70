"""Shows the scores of a model of continuous targets."""

from typing import Any

from myorelay.cli.output import say, show_table


def show_target_scores(summary: dict[str, Any], heading: str) -> None:
    """Show the mean R² and the lag after `heading`, and then each target's R² and errors in its own unit."""
    r_squared = "not measured" if summary["r2"] is None else f"{summary['r2']:.3f}"
    lag = "not measured" if summary["lag_ms"] is None else f"{summary['lag_ms']:g} ms"
    if len(summary["targets"]) > 1 and summary["r2"] is not None:
        r_squared += " as a mean over the targets"
    say(f"{heading}: R² {r_squared}; lag {lag}.")
    rows = [
        (name, "constant" if each["r2"] is None else f"{each['r2']:.3f}", f"{each['rmse']:g}", f"{each['mae']:g}")
        for name, each in summary["targets"].items()
    ]
    show_table(rows, ("target", "R²", "RMS error", "mean error"))
    if summary["without_signal_percent"]:
        say(f"{summary['without_signal_percent']:g} % of the windows had too few good channels to move a device.")
