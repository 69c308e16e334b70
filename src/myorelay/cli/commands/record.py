"""The `record` command, which records a source to an XDF file, with or without cues."""

import logging
import sys
import threading
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from myorelay.cli import options, source_options
from myorelay.cli.groups import CueFlags, DataFlags
from myorelay.cli.output import say
from myorelay.cli.parsing import Without
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

_POLL_S = 0.05


def record(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.xdf", help="The file to write, which must not exist.")
    ],
    source: source_options.Sources = source_options.DEFAULT_SOURCES,
    seconds: Annotated[
        float | None,
        Option(callback=options.positive, help="How much signal to record. Default: until Ctrl-C, or the last cue."),
    ] = None,
    gestures: Annotated[
        str | None, Option(metavar="LIST", help="Cue these gestures and rest, and keep the cues as labels.")
    ] = None,
    triggers: Annotated[
        str | None, Option(metavar="LIST", help="Cue these short gestures too, such as snap, and label each movement.")
    ] = None,
    *,
    cues: Annotated[CueFlags, Without("background_s")],
    data_flags: Annotated[
        DataFlags, Without("resample", "label_column", "samples_per_row", "pattern", "trim_ms", "data_dir")
    ],
    auxiliary: source_options.Auxiliary = None,
    markers: source_options.Markers = None,
    port: Annotated[
        int | None,
        Option(min=0, max=65535, metavar="N", help="Take markers over HTTP on this port. 0 takes any free one."),
    ] = None,
    host: options.Host = "127.0.0.1",
    token: options.Token = None,
) -> None:
    """Record a source to a file. To record predictions with it, use `serve --record`."""
    from myorelay.cli.guided import describe_cue
    from myorelay.stream.engine import Engine
    from myorelay.stream.recorder import Recorder
    from myorelay.stream.sources.base import Chunk
    from myorelay.stream.sources.lsl.markers import MarkerListener
    from myorelay.stream.sources.registry import open_sources
    from myorelay.stream.sources.replay import ENDED
    from myorelay.stream.termination import on_termination
    from myorelay.training.calibration.cueing import CueRunner

    plan = None if gestures is None and triggers is None else cues.plan(gestures or "", triggers)
    opened = open_sources(
        source, None, data_flags.source_config(), auxiliary=auxiliary or (), corrected=bool(markers) or port is not None
    )
    stopping = threading.Event()
    on_termination(lambda *_: stopping.set())
    recorder = Recorder(output)
    engine = Engine(opened, None, recorder=recorder)
    cue_runner: CueRunner | None = None

    def advance_cues(chunk: Chunk) -> None:
        nonlocal cue_runner
        if plan:
            cue_runner = cue_runner or CueRunner(engine, plan, None, opened.info)
            cue_runner.update(chunk)

    def line_to_show() -> str | None:
        """Return the current cue as text, or None once the recording is complete."""
        if (seconds and recorder.seconds >= seconds) or (cue_runner and (cue_runner.done or cue_runner.problem)):
            return None
        return describe_cue(cue_runner.prompt()) if cue_runner else ""

    engine.taps.append(advance_cues)
    shown = ""
    with ExitStack() as stack:
        stack.callback(engine.stop)
        if markers:
            stack.enter_context(closing(MarkerListener(markers, recorder.markers.add)))
        if port is not None:
            from myorelay.hosting import taking_markers
            from myorelay.server.access import Access

            stack.enter_context(taking_markers(recorder, Access.of(host, token=token), port))
        log.info("Recording %s to %s. Ctrl-C stops it.", opened.info.name, output)
        engine.start()
        while not (stopping.wait(_POLL_S) or recorder.problem or engine.failed or opened.problem == ENDED):
            if (line := engine.call(line_to_show)) is None:
                break
            if line != shown:
                print(line, file=sys.stderr, flush=True)
                shown = line
    if not recorder.seconds:
        raise MyorelayError(f"Nothing was recorded: {opened.problem or 'no samples came'}.")
    if cue_runner and cue_runner.problem:
        raise MyorelayError(cue_runner.problem)
    if recorder.problem or engine.failed:
        raise Exit(1)
    say(f"Wrote {output}.")
