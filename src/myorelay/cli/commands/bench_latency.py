"""The `bench latency` command."""

import json
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Exit, Option

from myorelay.cli import options
from myorelay.cli.bench_status import MISSED, PASSED
from myorelay.cli.groups import DataFlags
from myorelay.cli.latency_report import show_runs, warn_about_signal
from myorelay.cli.output import plain, show_json, standard_output
from myorelay.cli.parsing import Without
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import LATENCY_REPORT, PLOT, check_output, write_atomically
from myorelay.viz.plots import check_can_plot

if TYPE_CHECKING:
    from myorelay.bench.latency.settings import Settings, Sweep
    from myorelay.bench.latency.timings import Run

log = logging.getLogger(__name__)

Seconds = Annotated[float, Option(min=1, max=3600, callback=options.positive, help="How long to measure, in seconds.")]

_ROUNDS = 3
_MAX_RUNS = 200
_MAX_THREADS = 256
_READING_FLAGS = "rate", "resample", "channels", "label_column", "encoding", "samples_per_row"
_LOCAL_FLAGS = "window_ms", "hop_ms", "threads", "provider", "relay", "dashboard"
_PUSHING_FLAGS = "model", "source", "chunk_ms", "no_adapt"


@dataclass(frozen=True)
class SweepFlags:
    """The flags that take several values, each of which gets a run."""

    window_ms: Annotated[
        list[str] | None, Option(metavar="LIST", help="Try these windows, as in 100,150,200. Default: the model's.")
    ] = None
    hop_ms: Annotated[list[str] | None, Option(metavar="LIST", help="Try these hops. Default: the model's.")] = None
    chunk_ms: Annotated[
        list[str] | None, Option(metavar="LIST", help="Push chunks of these lengths. Default: in step with the hop.")
    ] = None
    threads: Annotated[
        list[str] | None, Option(metavar="LIST", help="Run the model on these numbers of threads. Default: 1.")
    ] = None

    def sweep(self) -> "Sweep":
        from myorelay.bench.latency.settings import Sweep

        windows, hops, chunks, threads = (_numbers(name, texts) for name, texts in vars(self).items())
        if not all(count.is_integer() and count <= _MAX_THREADS for count in threads):
            raise MyorelayError(f"--threads takes whole numbers, up to {_MAX_THREADS}.")
        return Sweep(windows, hops, chunks, tuple(map(int, threads)))


@dataclass(frozen=True)
class ServiceFlags:
    """The flags that name a service that is already running."""

    url: Annotated[
        str | None, Option("--url", metavar="URL", help="Time this running service, in a session of the benchmark's.")
    ] = None
    listen: Annotated[
        bool, Option("--listen", help="With --url, push nothing, and time a session on its own source.")
    ] = False
    token: Annotated[str | None, Option(envvar="MYORELAY_TOKEN", help="That service's token, if it has one.")] = None
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="Trust this PEM certificate of that service.")] = None


def latency(
    context: Context,
    model: Annotated[
        list[str] | None,
        Option(
            "--model",
            metavar="MODEL",
            help="A model file or, with --url, the name of an offered model. Give it again to compare several. "
            "Default: the demo's model, or the service's.",
        ),
    ] = None,
    source: Annotated[str, Option(metavar="FILE|sim", help="The recording to push, or the simulated arm.")] = "sim",
    seconds: Seconds = 10,
    rounds: Annotated[
        int | None,
        Option(min=1, max=100, metavar="N", help="Divide each run's seconds into rounds. Default: 3 in a comparison."),
    ] = None,
    budget_ms: Annotated[
        float | None, Option(callback=options.positive, help="The limit on the window plus the p99. Default: 300.")
    ] = None,
    baseline: Annotated[
        Path | None, Option(metavar="REPORT.json", help="Fail if a run is slower than in this earlier report.")
    ] = None,
    tolerance_percent: Annotated[
        float, Option(callback=options.not_negative, help="How much slower than the baseline still counts as noise.")
    ] = 50,
    *,
    sweep_flags: SweepFlags,
    provider: options.Provider = "cpu",
    no_adapt: options.NoAdapt = False,
    data_flags: Annotated[DataFlags, Without("pattern", "trim_ms", "data_dir")],
    service_flags: ServiceFlags,
    relay: Annotated[bool, Option("--relay", help="Also time a bare relay that computes nothing.")] = False,
    dashboard: Annotated[
        bool, Option("--dashboard", help="Also time the service with the dashboard open in Chromium.")
    ] = False,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the report to this file, as JSON.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the delays as PNG, SVG or PDF.")] = None,
    as_json: options.Json = False,
) -> None:
    """Time a real service, from when a sample is due until a client has its prediction.

    The exit status is 1 if the budget is missed or a run is slower than its baseline, and 2 on any error.
    """
    from myorelay.bench.browser import require_browser
    from myorelay.bench.latency import report
    from myorelay.bench.latency.baseline import Baseline
    from myorelay.bench.latency.settings import Settings
    from myorelay.stream.timing.budget import BUDGET_MS

    models, sweep = model or [], sweep_flags.sweep()
    _check_combination(context, service_flags.url, baseline, source)
    _check_outputs(output, plot, baseline, Path(source), service_flags.tls_cert, *map(Path, models))
    earlier = Baseline.read(baseline, tolerance_percent / 100) if baseline else None
    count = math.prod(max(1, len(values)) for values in (models, *vars(sweep).values()))
    if count > _MAX_RUNS:
        raise MyorelayError(f"That makes {count} runs, and the most is {_MAX_RUNS}. Try fewer values at a time.")
    settings = Settings(
        source=source,
        reading=data_flags.source_config(),
        seconds=seconds,
        rounds=rounds or (min(_ROUNDS, int(seconds)) if count > 1 or baseline else 1),
        budget_ms=budget_ms or BUDGET_MS,
        adapt=not no_adapt,
        provider=provider,
        relay=relay,
        browser=require_browser() if dashboard else None,
    )
    heading = report.header(settings, sweep)
    runs = _runs(context, service_flags, models, sweep, settings)
    for warning in earlier.warnings(heading, [run.description for run in runs]) if earlier else ():
        log.warning("%s", warning)

    figures, delays_ms = report.measure(runs, settings)
    figures = earlier.compared(figures) if earlier else figures
    whole = report.whole_report(heading, figures)
    warn_about_signal(figures)
    if output:
        write_atomically(output, f"{json.dumps(whole, indent=2)}\n".encode())
    if as_json:
        show_json(whole)
    else:
        show_runs(figures, delays_ms)
    if plot:
        from myorelay.bench.latency.plot import plot as draw

        draw(figures, [plain(run["name"]) for run in figures], delays_ms, plot)
    has_regressed = any((run.get("baseline") or {}).get("regressions") for run in figures)
    raise Exit(PASSED if whole["within_budget"] and not has_regressed else MISSED)


def _runs(
    context: Context, flags: ServiceFlags, models: Sequence[str], sweep: "Sweep", settings: "Settings"
) -> Sequence["Run"]:
    """Return the runs. A running service is only listened to if that is asked for, or is all that it allows."""
    from myorelay.bench.latency.connection import Service
    from myorelay.bench.latency.remote import CannotPush, listening_run, own_session_runs
    from myorelay.bench.latency.sweep import local_runs

    if flags.url is None:
        return local_runs(models, sweep, settings)
    service = Service.at(flags.url, flags.token, flags.tls_cert)
    for_pushing = options.given(context, _PUSHING_FLAGS)
    if flags.listen or service.session:
        if for_pushing:
            raise MyorelayError(f"A session that is only listened to stays as it is, so leave out {for_pushing}.")
        return [listening_run(service, settings)]
    try:
        return own_session_runs(service, models, sweep, settings)
    except CannotPush as error:
        if for_pushing:
            raise MyorelayError(f"{error} To time a session as it is, give --listen for {for_pushing}.") from error
        log.warning("%s The benchmark only listens to the default session.", error)
        return [listening_run(service, settings)]


def _check_combination(context: Context, url: str | None, baseline: Path | None, source: str) -> None:
    if url is not None and (flags := options.given(context, _LOCAL_FLAGS)):
        raise MyorelayError(f"Leave out {flags}: that is for a service that the benchmark starts, and not for --url.")
    if url is None and (flags := options.given(context, ("listen", "token", "tls_cert"))):
        raise MyorelayError(f"Leave out {flags}, or name a running service with --url.")
    if not baseline and options.given(context, ["tolerance_percent"]):
        raise MyorelayError("--tolerance-percent needs --baseline.")
    if source == "sim" and (flags := options.given(context, _READING_FLAGS)):
        log.warning("The source is not a file, so this has no effect: %s.", flags)


def _check_outputs(output: Path | None, plot: Path | None, *inputs: Path | None) -> None:
    standard_output()
    if plot:
        check_can_plot(plot)
        check_output(plot, PLOT, *inputs)
    if output:
        check_output(output, LATENCY_REPORT, *inputs)
        if plot and plot.resolve() == output.resolve():
            raise MyorelayError("--output and --plot need a file each.")


def _numbers(name: str, texts: list[str] | None) -> tuple[float, ...]:
    """Return the values of a flag that may be repeated, and may hold a list each time."""
    words = [word for text in texts or () for word in text.split(",")]
    try:
        numbers = tuple(dict.fromkeys(map(float, words)))
    except ValueError:
        numbers = (math.nan,)
    if not all(0 < number < math.inf for number in numbers):
        flag = f"--{name.replace('_', '-')}"
        raise MyorelayError(f"{flag} takes numbers above 0, with commas between them, and not {','.join(words)!r}.")
    return numbers
