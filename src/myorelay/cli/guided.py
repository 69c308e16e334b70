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
from myorelay.training.calibration.cues import REST, CuePlan
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.guided import GuidedCalibration
from myorelay.training.calibration.holdout import CalibrationResult
from myorelay.training.calibration.store import CalibrationStore

log = logging.getLogger(__name__)

_PATIENCE_S = 30.0
_LOOK_S = 0.05


def plan_of(gestures: str, repetitions: int, hold_s: float, pause_s: float) -> CuePlan:
    names = tuple(name.strip() for name in gestures.split(",") if name.strip().lower() != REST)
    return CuePlan(names, repetitions, hold_s, pause_s)


def guide(source: Source, plan: CuePlan, settings: CalibrationSettings, folder: Path) -> CalibrationResult:
    engine = Engine(source, None)
    calibration = GuidedCalibration(engine, CalibrationStore(folder))
    try:
        _find(source)
        engine.session.change_source(source.info)
        calibration.start(plan, settings)
        engine.start()
        while True:
            _follow(engine, calibration)
            if not (again := _ask_what_to_redo(calibration)):
                break
            calibration.redo(again)
    finally:
        engine.stop()
    if calibration.entry:
        log.info("The recording is kept in %s.", calibration.entry)
    if calibration.result is None:
        raise MyorelayError(calibration.problem)
    if calibration.problem:
        log.warning("%s", calibration.problem)
    if calibration.entry:
        calibration.store.accept(calibration.entry)
    return calibration.result


def _find(source: Source) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    if source.problem:
        log.info("Looking for %s:%s.", source.info.kind, source.info.name)
    while source.problem:
        if time.monotonic() > deadline:
            raise MyorelayError(f"No signal after {_PATIENCE_S:g} s: {source.problem}")
        source.read(0.0)
        time.sleep(_LOOK_S)


def _follow(engine: Engine, calibration: GuidedCalibration) -> None:
    """Print each cue until the fit is done. Gives up on a signal that stays away."""
    shown, last, changed = "", None, time.monotonic()
    while (state := calibration.state())["phase"] in ("recording", "fitting"):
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


def _ask_what_to_redo(calibration: GuidedCalibration) -> list[str]:
    """Only a person at a terminal is asked."""
    doubtful: list[str] = calibration.result.review()["redo"] if calibration.result else []
    if not doubtful or not (sys.stdin and sys.stdin.isatty()):
        return []
    print(plain(f"Confused or faint: {', '.join(doubtful)}. Record them again? [Y/n] "), end="", file=sys.stderr)
    sys.stderr.flush()
    answer = sys.stdin.readline()
    return doubtful if answer and answer.strip().lower() in ("", "y", "yes") else []
