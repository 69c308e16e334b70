"""Arguments and flags that several commands share."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Context, Option, get_app_dir

from myorelay.models import registry


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise BadParameter("it must be a number above 0.")
    return value


def not_negative(value: float) -> float:
    if not 0 <= value < math.inf:
        raise BadParameter("it must be 0 or more.")
    return value


ModelArgument = Annotated[Path, Argument(metavar="MODEL", help="A model file.")]
Data = Annotated[
    Path, Argument(metavar="DATA", help="Labelled recordings, or a folder with a subfolder for each label.")
]
ANY_DATA = "Labelled recordings, a folder with a subfolder for each label, or a dataset such as myo:Male0."
AnyData = Annotated[str, Argument(metavar="DATA", help=ANY_DATA)]
Output = Annotated[Path, Option("--output", "-o", help="The model file to write.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Rate = Annotated[
    float | None,
    Option("--rate", metavar="HZ", callback=positive, help="The sampling rate of a file or a board that states none."),
]
Channels = Annotated[
    str | None,
    Option(metavar="LIST", help="Pick and order channels, by name or by number from 1: 1-4,8,7 or EMG2,EMG1 or EMG*."),
]
LabelColumn = Annotated[
    str | None, Option(metavar="COLUMN", help="The column, variable or stream that holds the labels.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The encoding of text files, such as cp1252. Default: guessed.")
]
Pattern = Annotated[
    str | None,
    Option(
        metavar="TEXT",
        help="Take {label}, {repetition}, {person} and {session} from names, as in 'take_{label}{repetition}.csv'.",
    ),
]
SamplesPerRow = Annotated[
    int, Option(min=1, metavar="N", help="Each row of a table holds this many samples, one after the other.")
]
Resample = Annotated[bool, Option("--resample", help="Resample the signal causally to the model's rate.")]
Source = Annotated[
    str,
    Option(
        metavar="SOURCE",
        help="The source: lsl:NAME, lsl:type=EMG,id=..., brainflow:BOARD, serial:PORT, a file, push or sim.",
    ),
]
Repetitions = Annotated[int, Option(help="How many times each gesture is cued.")]
HoldS = Annotated[float, Option(help="The length of a cued hold, in seconds.")]
PauseS = Annotated[float, Option(help="The time to relax before each hold, in seconds.")]
TrimMs = Annotated[
    float,
    Option(callback=not_negative, help="Leave out this much of the start of each hold, for labels that follow a cue."),
]

FAMILIES = ", ".join(registry.FAMILIES)
Preset = Annotated[
    str | None, Option(metavar="NAME", help="The preset, such as paper. Default: live, or that of the --from model.")
]
Origin = Annotated[Path | None, Option("--from", metavar="MODEL", help="Start from this model's weights.")]
Seed = Annotated[
    int, Option(min=0, max=2**32 - 1, metavar="N", help="The random seed. The same seed gives the same model.")
]

NoAdapt = Annotated[bool, Option("--no-adapt", help="Turn off online adaptation and the tracking of band rotation.")]
Provider = Annotated[
    str, Option(metavar="NAME", help="The execution provider of ONNX Runtime that runs a model file: cuda, coreml, ...")
]
Threads = Annotated[int, Option(min=1, max=256, metavar="N", help="CPU threads for each run of a large model file.")]
Workers = Annotated[int, Option(min=1, max=256, metavar="N", help="The number of processes that share the sessions.")]
Caution = Annotated[
    float,
    Option(
        min=0,
        max=1,
        callback=not_negative,
        help="How much evidence a command needs, from 0 (quick) to 1 (slow and sure).",
    ),
]
Wake = Annotated[str | None, Option(metavar="GESTURE", help="Give commands only after this held gesture or trigger.")]

Speed = Annotated[float, Option(callback=positive, help="Replay a file this many times faster.")]
Loop = Annotated[bool, Option("--loop", help="Replay a file without end.")]
Folder = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        envvar="MYORELAY_FOLDER",
        help="Where guided calibrations are kept. Default: in your application data folder.",
    ),
]
DataDir = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        envvar="MYORELAY_DATA",
        help="The folder of public datasets. Default: in your application data folder.",
    ),
]
Port = Annotated[int, Option(min=0, max=65535, metavar="N", help="The port to listen on. 0 takes any free port.")]
Host = Annotated[str, Option(help="The address to listen on. Beyond loopback, a token is needed.")]
Token = Annotated[
    str | None,
    Option(
        envvar="MYORELAY_TOKEN",
        help="The token that clients must give. Default: none on loopback, otherwise a new one.",
    ),
]

DEFAULT_PORT = 8765
DEFAULT_SOURCE = "lsl:type=EMG"


def folder_or_default(folder: Path | None) -> Path:
    return folder or Path(get_app_dir("myorelay"), "calibrations")


def names_in(text: str | None) -> tuple[str, ...]:
    """Return the names in a comma-separated list."""
    return tuple(name.strip() for name in text.split(",")) if text else ()


def given(context: Context, names: Iterable[str]) -> str:
    """Return those of the named flags that the user typed, as text such as "--ring, --mains", or "" if none."""
    typed = [name for name in names if getattr(context.get_parameter_source(name), "name", None) == "COMMANDLINE"]
    return ", ".join(f"--{name.replace('_', '-')}" for name in typed)
