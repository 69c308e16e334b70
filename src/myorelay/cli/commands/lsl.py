"""The `replay` and `streams` commands, which send and list LSL streams."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from myorelay.cli import options
from myorelay.cli.groups import DataFlags
from myorelay.cli.output import say, show_json, show_table
from myorelay.cli.parsing import Without

log = logging.getLogger(__name__)


def replay(
    file: Annotated[str, Argument(metavar="FILE|sim", help="A recording, or the simulated arm.")],
    name: Annotated[str, Option(help="The stream's name.")] = "myorelay-replay",
    *,
    data_flags: Annotated[DataFlags, Without("resample", "pattern", "trim_ms", "data_dir")],
    speed: options.Speed = 1,
    loop: options.Loop = False,
    loops: Annotated[int, Option(min=1, metavar="N", help="Replay it this many times.")] = 1,
    chunk: Annotated[
        int | None,
        Option(min=1, max=65536, metavar="N", help="The number of samples in each push. Default: 25 ms of signal."),
    ] = None,
    no_wait: Annotated[bool, Option("--no-wait", help="Begin without waiting for a consumer.")] = False,
) -> None:
    """Present a recording as a real LSL stream."""
    from myorelay.stream.errors import MyorelayError
    from myorelay.stream.sources.base import Source
    from myorelay.stream.sources.lsl.outlet import broadcast
    from myorelay.stream.sources.registry import open_recording
    from myorelay.stream.sources.replay import ENDED, ReplaySource
    from myorelay.stream.sources.simulator import SimulatedArm

    if not name:
        raise MyorelayError("A stream needs a name. Give one with --name.")
    chunks = (chunk, chunk) if chunk else None
    source: Source = SimulatedArm(chunks=chunks)
    if file != "sim":
        lazy, info = open_recording(Path(file), None, data_flags.source_config())
        source = ReplaySource(lazy, info, chunks=chunks, speed=speed, loops=None if loop else loops)
    log.info("Offering %s as lsl:%s%s.", source.info.name, name, "" if no_wait else ", to begin when someone listens")
    say(f"Pushed {broadcast(source, name, wait=not no_wait)} samples.")
    if source.problem != ENDED:
        raise MyorelayError(source.problem)


def streams(
    seconds: Annotated[float, Option(callback=options.positive, help="How long to search, in seconds.")] = 2,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams on the network."""
    from myorelay.stream.sources.lsl.discovery import list_streams

    fields = ("name", "type", "channels", "rate_hz", "source_id", "hostname")
    found = [{field: getattr(stream, field) for field in fields} for stream in list_streams(seconds)]
    if as_json:
        show_json(found)
    elif found:
        show_table([list(stream.values()) for stream in found], ("name", "type", "channels", "Hz", "id", "host"))
    else:
        log.info(
            "No LSL stream answered in %g s. Is the device's program running, and let through the firewall?", seconds
        )
