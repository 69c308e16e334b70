"""Arguments and flags that several commands share."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Context, Option, get_app_dir


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise BadParameter("it must be a number above 0.")
    return value


def not_negative(value: float) -> float:
    if not 0 <= value < math.inf:
        raise BadParameter("it must be 0 or more.")
    return value


ModelArgument = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
Data = Annotated[Path, Argument(metavar="DATA", help="A folder with one subfolder a label, or labelled recordings.")]
ANY_DATA = "A folder with one subfolder a label, labelled recordings, or a dataset such as myo:Male0."
AnyData = Annotated[str, Argument(metavar="DATA", help=ANY_DATA)]
Output = Annotated[Path, Option("--output", "-o", help="The model file to write.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Rate = Annotated[
    float | None, Option("--rate", metavar="HZ", callback=positive, help="Of a file or a board that states none.")
]
Channels = Annotated[
    str | None, Option(metavar="LIST", help="Pick and order channels, by name or from 1: 1-4,8,7 or EMG2,EMG1 or EMG*.")
]
LabelColumn = Annotated[str | None, Option(metavar="COLUMN", help="The column, variable or stream of labels.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The encoding of text files, such as cp1252. Default: guessed.")
]
Resample = Annotated[bool, Option("--resample", help="Convert a signal at another rate to the model's, causally.")]
Source = Annotated[
    str,
    Option(metavar="SOURCE", help="lsl:NAME, lsl:type=EMG,id=..., brainflow:BOARD, serial:PORT, a file, push or sim."),
]
Repetitions = Annotated[int, Option(help="Of each cue.")]
HoldS = Annotated[float, Option(help="The length of a cued hold.")]
PauseS = Annotated[float, Option(help="The time to relax before each.")]
TrimMs = Annotated[
    float, Option(callback=not_negative, help="Leave out the start of each hold, where labels follow a cue.")
]

# The model registry takes a second to import, so the help keeps its own list. A test checks that the two agree.
FAMILIES = (
    "similarity, emgttl, signal-transformer, scalogram-cnn, xmanet, rnn, gru, lstm, svm, knn, tree, boosting, gaussian"
)
Preset = Annotated[str | None, Option(metavar="live|paper", help="Default: live, or that of the model to start from.")]
Origin = Annotated[Path | None, Option("--from", metavar="MODEL", help="Start from this model's weights.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="The same seed gives the same model.")]

NoAdapt = Annotated[bool, Option("--no-adapt", help="Freeze learning and band tracking.")]
Caution = Annotated[
    float, Option(min=0, max=1, callback=not_negative, help="From 0, quick to obey, to 1, slow and sure.")
]
Wake = Annotated[str | None, Option(metavar="GESTURE", help="Give commands only after this gesture has been held.")]

Speed = Annotated[float, Option(callback=positive, help="Replay a file this many times faster.")]
Loop = Annotated[bool, Option("--loop", help="Replay a file without end.")]
Folder = Annotated[
    Path | None,
    Option(metavar="DIR", envvar="MYORELAY_FOLDER", help="Where guided calibrations are kept. Default: your own."),
]
DataDir = Annotated[
    Path | None,
    Option(metavar="DIR", envvar="MYORELAY_DATA", help="The folder of public datasets. Default: your own."),
]
Port = Annotated[int, Option(min=0, max=65535, metavar="N", help="0 takes any free port.")]
Host = Annotated[str, Option(help="The address to listen on. Beyond loopback, a token is needed.")]
Token = Annotated[str | None, Option(envvar="MYORELAY_TOKEN", help="Default beyond loopback: a new one.")]

DEFAULT_PORT = 8765
DEFAULT_SOURCE = "lsl:type=EMG"


def folder_or_default(folder: Path | None) -> Path:
    return folder or Path(get_app_dir("myorelay"), "calibrations")


def given(context: Context, names: Iterable[str]) -> str:
    """Those of these flags that the user typed."""
    typed = [name for name in names if getattr(context.get_parameter_source(name), "name", None) == "COMMANDLINE"]
    return ", ".join(f"--{name.replace('_', '-')}" for name in typed)
