"""Prints the results of `bench latency`."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from myorelay.cli.output import say, show_table

if TYPE_CHECKING:
    from myorelay.bench.latency.report import Report
    from myorelay.stream.arrays import Floats

log = logging.getLogger(__name__)


def show_runs(runs: Sequence["Report"], delays_ms: Sequence["Floats"]) -> None:
    if len(runs) == 1:
        _show_one(runs[0], delays_ms[0])
    else:
        _show_comparison(runs)
    if any(run["gestures"] is not None and run["onset_delay_ms"] is None for run in runs):
        say("A delay from muscle onset needs a gesture that follows the model's rest class, within --seconds.")
    if refitted_on := {run["refitted_on"] for run in runs} - {None}:
        say(f"For each window, the recogniser was fitted again to {' or '.join(sorted(refitted_on))}.")
    uncertainty_ms = max(run["clock_uncertainty_ms"] for run in runs)
    if runs[0]["mode"] == "own_session":
        say(
            f"The service's clock is known to within {uncertainty_ms:g} ms. That affects the stages upload and "
            "websocket, but not end to end, which is a round trip."
        )
    elif runs[0]["mode"] == "listening":
        say(
            f"The service's clock is known to within {uncertainty_ms:g} ms. That affects the stages websocket and "
            "end to end, which begins when a sample arrives in the service."
        )
    for run in runs:
        _show_baseline(run)
    say("The device's own delay is outside these figures.")


def warn_about_signal(runs: Sequence["Report"]) -> None:
    """Warn if most windows had no usable signal. Such a window takes less work, so it flatters the figures."""
    for run in runs:
        if run["without_signal"] > (run["windows"] - run["skipped"]) / 2:
            log.warning(
                "%s: %d windows had the state no_signal, so they were late, or the signal does not suit the model.",
                run["name"],
                run["without_signal"],
            )


def _show_one(run: "Report", delays_ms: "Floats") -> None:
    from myorelay.bench.latency import histogram

    rows = [(stage.replace("_", " "), *figures.values()) for stage, figures in run["latency_ms"].items()]
    show_table(rows, ("ms", "p50", "p99", "max"))
    say("\n" + histogram.as_text(delays_ms, run["window_ms"], run["budget_ms"]))
    say("\n{windows} windows, {skipped} skipped. Filter delay: {filter_delay_ms:g} ms.".format(**run))
    if run["onset_delay_ms"] is not None:
        note = " (simulated EMG)" if run["simulated"] else ""
        say(
            "Muscle onset to gesture: {onset_delay_ms:g} ms{0}, and {onset_to_client_ms:g} ms until the client has it. "
            "Gestures missed: {missed_gestures} of {gestures}.".format(note, **run)
        )
    if run["relay_ratio"] is not None:
        say(f"Push to client takes {run['relay_ratio']:g} times as long as through a bare relay.")
    if run["dashboard_adds_ms"] is not None:
        say(f"An open dashboard adds {run['dashboard_adds_ms']:g} ms to its median.")
    doubt = f" + clock {run['clock_uncertainty_ms']:g} ms" if run["mode"] == "listening" else ""
    verdict = "within" if run["within_budget"] else "OVER"
    say(
        "Window {window_ms:g} ms + p99 {p99_ms:g} ms{0} is {1} the {budget_ms:g} ms budget.".format(
            doubt, verdict, **run
        )
    )


def _show_comparison(runs: Sequence["Report"]) -> None:
    rows = [_row(run) for run in runs]
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    show_table([["-" if row[name] is None else row[name] for name in columns] for row in rows], columns)
    signal = " on simulated EMG" if all(run["simulated"] for run in runs) else ""
    rounds = len(runs[0]["rounds"])
    say(f"\nTimes are in ms, over {rounds} round{'s' * (rounds > 1)}{signal}. The total is the window plus the p99.")
    if "onset" in columns:
        say("Onset is the median delay from muscle onset until the client has the command.")
    within = sum(run["within_budget"] for run in runs)
    say(f"Within the {runs[0]['budget_ms']:g} ms budget: {within} of {len(runs)} runs.")


def _row(run: "Report") -> dict[str, object]:
    stages = run["latency_ms"]
    return {
        "run": run["name"],
        "window": f"{run['window_ms']:.4g}",
        "model p50": f"{stages['model']['p50']:.2f}",
        **{name: f"{ms:.2f}" for name, ms in stages["end_to_end"].items()},
        "skipped": f"{run['skipped']}/{run['windows']}",
        "onset": run["onset_to_client_ms"],
        "x relay": run["relay_ratio"],
        "dashboard adds": run["dashboard_adds_ms"],
        "total": f"{run['total_ms']:.1f}",
        "budget": "within" if run["within_budget"] else "OVER",
    }


def _show_baseline(run: "Report") -> None:
    if not (baseline := run.get("baseline")):
        return
    for regression in baseline["regressions"]:
        say(f"REGRESSION in {run['name']}: {regression}")
    if not baseline["regressions"]:
        before, now = baseline["end_to_end_ms"], run["latency_ms"]["end_to_end"]
        changes = (f"{name} was {before[name]:g} ms and is {now[name]:g} ms" for name in before)
        say(f"No regression in {run['name']}: {'; '.join(changes)}.")
