"""A guided calibration in the terminal, for `calibrate --source`."""

import logging
import math
import sys
import time
from pathlib import Path
from typing import Any

from myorelay.cli.output import plain
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.sources.base import Source
from myorelay.training.calibration.cues import REST, Plan
from myorelay.training.calibration.fitting import Settings
from myorelay.training.calibration.guided import Studio
from myorelay.training.calibration.holdout import Calibration
from myorelay.training.calibration.store import Archive

log = logging.getLogger(__name__)

_PATIENCE_S = 30.0
_LOOK_S = 0.05


def plan_of(gestures: str, repetitions: int, hold_s: float, pause_s: float) -> Plan:
    names = tuple(name.strip() for name in gestures.split(",") if name.strip().lower() != REST)
    return Plan(names, repetitions, hold_s, pause_s)


def guide(source: Source, plan: Plan, settings: Settings, folder: Path) -> Calibration:
    engine = Engine(source, None)
    studio = Studio(engine, Archive(folder))
    try:
        _find(source)
        studio.start(plan, settings)
        engine.start()
        while True:
            _follow(engine, studio)
            if not (again := _ask_what_to_redo(studio)):
                break
            studio.redo(again)
    finally:
        engine.stop()
    if studio.entry:
        log.info("The recording is kept in %s.", studio.entry)
    if studio.result is None:
        raise MyorelayError(studio.problem)
    if studio.problem:
        log.warning("%s", studio.problem)
    if studio.entry:
        studio.archive.accept(studio.entry)
    return studio.result


def _find(source: Source) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    if source.problem:
        log.info("Looking for %s:%s.", source.info.kind, source.info.name)
    while source.problem:
        if time.monotonic() > deadline:
            raise MyorelayError(f"No signal after {_PATIENCE_S:g} s: {source.problem}")
        source.read(0.0)
        time.sleep(_LOOK_S)


def _follow(engine: Engine, studio: Studio) -> None:
    """Print each cue until the fit is done. Gives up on a signal that stays away."""
    shown, last, changed = "", None, time.monotonic()
    while (state := studio.state())["phase"] in ("recording", "fitting"):
        if state != last or not state["cue"]:
            last, changed = state, time.monotonic()
        silent_s = time.monotonic() - changed
        if silent_s > _PATIENCE_S or engine.failed or (engine.source.info.kind == "file" and silent_s > 1):
            raise MyorelayError(f"The signal ended before the last cue: {engine.status()['reason']}.")
        line = "No signal. The cue begins again when it returns." if silent_s > 1 else describe_cue(state["cue"])
        if line != shown:
            print(shown := line, file=sys.stderr, flush=True)
        time.sleep(_LOOK_S)


def describe_cue(cue: dict[str, Any] | None) -> str:
    if cue is None:
        return "Fitting."
    task = f"hold {plain(cue['label'])}, firmly"
    if cue["label"] == REST:
        task = "move your arm about, with the hand loose" if cue["moving"] else "rest, and keep still"
    place = f"[{cue['number']}/{cue['of']}]"
    return f"{place} NOW {task}" if cue["holding"] else f"{place} Relax. In {math.ceil(cue['left_s'])}: {task}"


def _ask_what_to_redo(studio: Studio) -> list[str]:
    """Only a person at a terminal is asked."""
    doubtful: list[str] = studio.result.review()["redo"] if studio.result else []
    if not doubtful or not (sys.stdin and sys.stdin.isatty()):
        return []
    print(plain(f"Confused or faint: {', '.join(doubtful)}. Record them again? [Y/n] "), end="", file=sys.stderr)
    sys.stderr.flush()
    answer = sys.stdin.readline()
    return doubtful if answer and answer.strip().lower() in ("", "y", "yes") else []
