"""The `bench` commands, which measure speed and memory."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, Typer

from myorelay.cli import options
from myorelay.cli.output import say, show_json, show_table
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import LATENCY_REPORT, check_output, write_atomically
from myorelay.viz.plots import check_can_plot

app = Typer(no_args_is_help=True, help="Measure speed on this machine.")

Seconds = Annotated[float, Option(min=1, max=3600, callback=options.positive, help="How long to measure, in seconds.")]


@app.command()
def latency(
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="A model file. Default: the demo's model.")
    ] = None,
    source: Annotated[
        str, Option(metavar="FILE|sim", help="The recording to push over LSL, or the simulated arm.")
    ] = "sim",
    seconds: Seconds = 10,
    no_adapt: options.NoAdapt = False,
    channels: options.Channels = None,
    encoding: options.Encoding = None,
    relay: Annotated[bool, Option("--relay", help="Also time a bare relay that computes nothing.")] = False,
    dashboard: Annotated[
        bool, Option("--dashboard", help="Also time the service with the dashboard open in Chromium.")
    ] = False,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the report to this file, as JSON.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the histogram as PNG, SVG or PDF.")] = None,
    as_json: options.Json = False,
) -> None:
    """Time a real service from an LSL push to a client's receipt. The exit status is 1 if the budget is missed."""
    from myorelay.bench import histogram
    from myorelay.bench.latency import measure

    if plot:
        check_can_plot(plot)
    if output:
        check_output(output, LATENCY_REPORT)
        if plot and plot.resolve() == output.resolve():
            raise MyorelayError("--output and --plot need a file each.")
    report, delays_ms = measure(
        model,
        source,
        seconds,
        adapt=not no_adapt,
        channels=channels,
        encoding=encoding,
        relay=relay,
        dashboard=dashboard,
    )
    if output:
        write_atomically(output, json.dumps(report, indent=2).encode())
    if plot:
        histogram.plot(delays_ms, report["window_ms"], plot)
    if as_json:
        show_json(report)
    else:
        rows = [(stage.replace("_", " "), *figures.values()) for stage, figures in report["latency_ms"].items()]
        show_table(rows, ("ms", "p50", "p99", "max"))
        say("\n" + histogram.as_text(delays_ms, report["window_ms"]))
        say("\n{windows} windows, {skipped} skipped. Filter delay: {filter_delay_ms:g} ms.".format(**report))
        if report["onset_delay_ms"] is not None:
            note = " (simulated EMG)" if report["simulated"] else ""
            say(f"Muscle onset to gesture: {report['onset_delay_ms']:g} ms{note}.")
        if relay:
            say(f"Push to client takes {report['relay_ratio']:g} times as long as through a bare relay.")
        if dashboard:
            say(f"An open dashboard adds {report['dashboard_adds_ms']:g} ms to its median.")
        verdict = "within" if report["within_budget"] else "OVER"
        say("Window {window_ms:g} ms + p99 {p99_ms:g} ms is {0} the {budget_ms:g} ms budget.".format(verdict, **report))
        say("The device's own delay is outside these figures.")
    raise Exit(0 if report["within_budget"] else 1)


@app.command()
def load(
    sessions: Annotated[
        int, Option(min=1, max=900, metavar="N", help="The number of sessions. Each has a client that pushes samples.")
    ] = 64,
    seconds: Seconds = 20,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="A model file. Default: one fitted to the simulated arm.")
    ] = None,
    channels: Annotated[
        int, Option(min=2, max=512, metavar="N", help="The number of channels of the simulated arm.")
    ] = 8,
    rate: Annotated[
        int, Option(min=200, max=20_000, metavar="HZ", help="The sampling rate of the simulated arm.")
    ] = 200,
    no_adapt: options.NoAdapt = False,
    as_json: options.Json = False,
) -> None:
    """Time many sessions on one service. The exit status is 1 if a window is lost or the budget is missed."""
    from myorelay.bench.load import measure
    from myorelay.bench.step import simulated_model
    from myorelay.stream.inference.model import load_model

    loaded = load_model(model) if model else simulated_model(channels, rate)
    report = measure(loaded, sessions, seconds, adapt=not no_adapt)
    _show_verdict(report, report["within_budget"], as_json)


@app.command()
def soak(
    minutes: Annotated[
        float, Option(min=0.1, max=1440, callback=options.positive, help="How long to run, in minutes.")
    ] = 30,
    as_json: options.Json = False,
) -> None:
    """Test a service with stream restarts, NaNs, stalled clients and model swaps. The exit status is 1 if it fails."""
    from myorelay.bench.soak import measure

    report = measure(minutes)
    _show_verdict(report, report["held"], as_json)


@app.command()
def step(
    libemg: Annotated[
        Path | None, Option(metavar="PYTHON", help="Compare with LibEMG, using this Python interpreter.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Time one step of the pipeline: filter, window, model, checks and decision."""
    from myorelay.bench.step import measure

    _show_rows(measure(libemg), as_json)


@app.command()
def footprint(seconds: Seconds = 10, as_json: options.Json = False) -> None:
    """Measure the service's CPU and memory with no stream, with a silent stream and with a running stream."""
    from myorelay.bench.footprint import measure

    _show_rows(measure(seconds), as_json)


@app.command()
def files(
    minutes: Annotated[
        float, Option(min=0.1, max=60, callback=options.positive, help="The length of the shorter file, in minutes.")
    ] = 10,
    as_json: options.Json = False,
) -> None:
    """Compare the time and memory of `predict`, `replay` and `inspect` on some signal, and on ten times as much."""
    from myorelay.bench.files import measure

    _show_rows(measure(minutes), as_json)


def _show_verdict(report: dict[str, Any], passed: bool, as_json: bool) -> None:
    if as_json:
        show_json(report)
    else:
        show_table((name.replace("_", " "), value) for name, value in report.items())
    raise Exit(0 if passed else 1)


def _show_rows(rows: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        show_json(rows)
    else:
        show_table([list(row.values()) for row in rows], [name.replace("_", " ") for name in rows[0]])
