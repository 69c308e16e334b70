"""The flags with which `serve` and `record` name their sources and the streams beside them."""

from typing import Annotated

from typer import CallbackParam, Context, Option

from myorelay.cli import options


def _one_to_a_line(context: Context, flag: CallbackParam, values: list[str] | None) -> list[str] | None:
    """Split a variable of the environment into lines. Typer splits it into words, but a name may have spaces."""
    text = flag.resolve_envvar_value(context)
    if text and list(values or ()) == text.split():
        return [line for line in text.splitlines() if line.strip()]
    return values


Sources = Annotated[
    list[str],
    Option(
        metavar="SOURCE",
        callback=_one_to_a_line,
        help="The source: lsl:NAME, lsl:type=EMG,id=..., brainflow:BOARD, serial:PORT, a file, push or sim. "
        "Give it again to add the channels of another.",
    ),
]
Auxiliary = Annotated[
    list[str] | None,
    Option(metavar="lsl:NAME", callback=_one_to_a_line, help="A stream to carry beside the EMG, such as an IMU's."),
]
Markers = Annotated[
    list[str] | None,
    Option(metavar="lsl:NAME", callback=_one_to_a_line, help="Marker streams to record, such as lsl:type=Markers."),
]

DEFAULT_SOURCES = [options.DEFAULT_SOURCE]
