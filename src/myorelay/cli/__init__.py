"""The command line. Each command imports what it needs when it runs, so that `--help` and the service start fast."""

import io
import logging
import os
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from myorelay.cli.commands import (
    bench,
    bridge,
    calibrate,
    datasets,
    demo,
    evaluate,
    importing,
    inspect,
    lsl,
    predict,
    record,
    run,
    serve,
    train,
)
from myorelay.cli.output import Formatter
from myorelay.cli.parsing import prepare_commands
from myorelay.cli.settings import FROM_ENVIRONMENT
from myorelay.clients.follower import ClientError
from myorelay.stream.errors import MyorelayError

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    calibrate.calibrate,
    calibrate.refit,
    train.train,
    evaluate.evaluate,
    train.export,
    serve.serve,
    bridge.bridge,
    run.run,
    predict.predict,
    predict.score,
    inspect.inspect,
    record.record,
    lsl.replay,
    lsl.streams,
):
    app.command(context_settings=FROM_ENVIRONMENT if command is serve.serve else None)(command)
app.command("import")(importing.import_model)
app.add_typer(datasets.app, name="datasets")
app.add_typer(bench.app, name="bench")
prepare_commands(app, datasets.app, bench.app)


def _show_version(requested: bool) -> None:
    if requested:
        print(f"myorelay {version('myorelay')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Real-time gestures from forearm EMG. Start with `myorelay demo`."""


def main() -> None:
    """Run the command line. An expected error prints one line and gives the exit status 1."""
    # The matrices here are small, and a pool of BLAS threads would only spin. NumPy reads this when it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may have letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter())
    logging.basicConfig(handlers=[handler])
    logging.getLogger("myorelay").setLevel(logging.INFO)
    try:
        app(prog_name="myorelay")
    except (MyorelayError, ClientError) as error:
        _fail(str(error))
    except OSError as error:
        action = f"use {error.filename}" if error.filename else "go on"
        _fail(f"Cannot {action}: {error.strerror or error}.")


def _fail(message: str) -> NoReturn:
    logging.getLogger("myorelay").error("%s", message)
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:  # Python would try again as it exits, and print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(1)
