"""`record`."""

import logging
import sys
import threading
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from myorelay.cli import options
from myorelay.cli.output import say
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

_LOOK_S = 0.05


def record(
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.xdf", help="A new file.")],
    source: options.Source = options.DEFAULT_SOURCE,
    seconds: Annotated[
        float | None, Option(callback=options.positive, help="Of signal. Default: until Ctrl-C, or the last cue.")
    ] = None,
    gestures: Annotated[str | None, Option(metavar="LIST", help="Cue these and rest, and keep them as labels.")] = None,
    repetitions: options.Repetitions = 2,
    hold_s: options.HoldS = 3,
    pause_s: options.PauseS = 2,
    channels: options.Channels = None,
    rate: options.Rate = None,
    encoding: options.Encoding = None,
) -> None:
    """Record a source to a file. To record predictions with it, use `serve --record`."""
    from myorelay.cli.guided import describe_cue, plan_of
    from myorelay.stream.engine import Engine
    from myorelay.stream.recorder import Recorder
    from myorelay.stream.sources.base import Chunk
    from myorelay.stream.sources.registry import SourceConfig, open_source
    from myorelay.stream.sources.replay import ENDED
    from myorelay.stream.termination import on_termination
    from myorelay.training.calibration.cueing import CueRunner

    plan = None if gestures is None else plan_of(gestures, repetitions, hold_s, pause_s)
    opened, stopping = open_source(source, None, SourceConfig(channels, rate, encoding=encoding)), threading.Event()
    on_termination(lambda *_: stopping.set())
    recorder = Recorder(output)
    engine, shown = Engine(opened, None, recorder=recorder), ""
    cueing: CueRunner | None = None

    def update(chunk: Chunk) -> None:
        nonlocal cueing
        if plan:
            cueing = cueing or CueRunner(engine, plan, None, opened.info)
            cueing.update(chunk)

    def line_to_show() -> str | None:
        """Return the present cue as text, or None once the recording is complete."""
        if (seconds and recorder.seconds >= seconds) or (cueing and (cueing.done or cueing.problem)):
            return None
        return describe_cue(cueing.prompt()) if cueing else ""

    engine.taps.append(update)
    log.info("Recording %s to %s. Ctrl-C stops it.", opened.info.name, output)
    engine.start()
    try:
        while not (stopping.wait(_LOOK_S) or recorder.problem or engine.failed or opened.problem == ENDED):
            if (line := engine.call(line_to_show)) is None:
                break
            if line != shown:
                print(shown := line, file=sys.stderr, flush=True)
    finally:
        engine.stop()
    if not recorder.seconds:
        raise MyorelayError(f"Nothing was recorded: {opened.problem or 'no samples came'}.")
    if cueing and cueing.problem:
        raise MyorelayError(cueing.problem)
    if recorder.problem or engine.failed:
        raise Exit(1)
    say(f"Wrote {output}.")
