"""The `bench` commands, which measure speed and memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, Typer

from myorelay.cli import options
from myorelay.cli.bench_status import MISSED, PASSED, benchmark
from myorelay.cli.commands.bench_latency import Seconds, latency
from myorelay.cli.output import say, show_json, show_table
from myorelay.stream.errors import MyorelayError

app = Typer(
    no_args_is_help=True,
    help="Measure speed on this machine. The exit status is 1 for a missed budget or a regression, and 2 for an error.",
)
app.command()(benchmark(latency))

_LEFT_OUT_OF_TABLE = "periods", "failures", "machine", "versions"


@app.command()
@benchmark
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
    workers: options.Workers = 1,
    as_json: options.Json = False,
) -> None:
    """Time many sessions on one service. The exit status is 1 if a window is lost or the budget is missed."""
    from myorelay.bench.load import measure
    from myorelay.bench.step import simulated_model
    from myorelay.stream.inference.model import load_model

    loaded = load_model(model) if model else simulated_model(channels, rate)
    report = measure(loaded, sessions, seconds, adapt=not no_adapt, workers=workers)
    if as_json:
        show_json(report)
    else:
        show_table(_flattened(report))
    raise Exit(PASSED if report["within_budget"] else MISSED)


@app.command()
@benchmark
def soak(
    minutes: Annotated[
        float, Option(min=0.1, max=1440, callback=options.positive, help="How long to run, in minutes.")
    ] = 30,
    as_json: options.Json = False,
) -> None:
    """Run a service and its bridges through many faults. The exit status is 1 if memory or latency grows."""
    from myorelay.bench.soak.report import measure

    report = measure(minutes)
    if as_json:
        show_json(report)
    else:
        _show_rows(report["periods"], as_json=False)
        say("")
        show_table(_flattened({name: value for name, value in report.items() if name not in _LEFT_OUT_OF_TABLE}))
    if report["failures"]:
        raise MyorelayError(" ".join(report["failures"]))
    raise Exit(PASSED if report["held"] else MISSED)


@app.command()
@benchmark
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
@benchmark
def footprint(seconds: Seconds = 10, as_json: options.Json = False) -> None:
    """Measure the service's CPU and memory with no stream, with a silent stream and with a running stream."""
    from myorelay.bench.footprint import measure

    _show_rows(measure(seconds), as_json)


@app.command()
@benchmark
def files(
    minutes: Annotated[
        float, Option(min=0.1, max=60, callback=options.positive, help="The length of the shorter file, in minutes.")
    ] = 10,
    as_json: options.Json = False,
) -> None:
    """Compare the time and memory of `predict`, `replay` and `inspect` on some signal, and on ten times as much."""
    from myorelay.bench.files import measure

    _show_rows(measure(minutes), as_json)


def _flattened(report: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Yield a name and a value for each figure, however deep it lies."""
    for name, value in report.items():
        words = f"{prefix}{name.replace('_', ' ')}"
        if isinstance(value, dict):
            yield from _flattened(value, f"{words}, ")
        else:
            yield words, (", ".join(value) or "none") if isinstance(value, list) else value


def _show_rows(rows: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        show_json(rows)
    else:
        show_table([list(row.values()) for row in rows], [name.replace("_", " ") for name in rows[0]])
