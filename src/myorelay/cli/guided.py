"""Runs a guided calibration in the terminal, for `calibrate --source`."""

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

_SIGNAL_TIMEOUT_S = 30.0
_STALL_S = 1.0
_POLL_S = 0.05


def guide(source: Source, plan: CuePlan, settings: CalibrationSettings, folder: Path) -> CalibrationResult:
    """Cue and record the plan's gestures, fit a model, and keep the recording and the model in `folder`."""
    engine = Engine(source, None)
    calibration = GuidedCalibration(engine, CalibrationStore(folder))
    try:
        _wait_for_signal(source)
        engine.session.change_source(source.info)
        calibration.start(plan, settings)
        engine.start()
        _show_cues(engine, calibration)
        while labels_to_redo := _ask_what_to_redo(calibration):
            calibration.redo(labels_to_redo)
            _show_cues(engine, calibration)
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


def _wait_for_signal(source: Source) -> None:
    deadline = time.monotonic() + _SIGNAL_TIMEOUT_S
    if source.problem:
        log.info("Looking for %s:%s.", source.info.kind, source.info.name)
    while source.problem:
        if time.monotonic() > deadline:
            raise MyorelayError(f"No signal after {_SIGNAL_TIMEOUT_S:g} s: {source.problem}")
        source.read(0.0)
        time.sleep(_POLL_S)


def _show_cues(engine: Engine, calibration: GuidedCalibration) -> None:
    """Print each cue until the fit is done. Raise an error if the signal ends or stays away."""
    shown, last_state, changed_at = "", None, time.monotonic()
    while (state := calibration.state())["phase"] in ("recording", "fitting"):
        if state != last_state or not state["cue"]:  # A cue's time is counted in samples, so it stops without them.
            last_state, changed_at = state, time.monotonic()
        silent_s = time.monotonic() - changed_at
        stalled = silent_s > _STALL_S
        if silent_s > _SIGNAL_TIMEOUT_S or engine.failed or (stalled and engine.source.info.kind == "file"):
            raise MyorelayError(f"The signal ended before the last cue: {engine.status()['reason']}.")
        line = "No signal. The cue begins again when it returns." if stalled else describe_cue(state["cue"])
        if line != shown:
            print(line, file=sys.stderr, flush=True)
            shown = line
        time.sleep(_POLL_S)


def describe_cue(cue: dict[str, Any] | None) -> str:
    """Return the line to print for a cue. None means that the cues are over and the model is being fitted."""
    if cue is None:
        return "Fitting."
    instruction = f"hold {plain(cue['label'])}, firmly"
    if cue["label"] == REST:
        instruction = "move your arm about, with the hand loose" if cue["moving"] else "rest, and keep still"
    position = f"[{cue['number']}/{cue['of']}]"
    return (
        f"{position} NOW {instruction}"
        if cue["holding"]
        else f"{position} Relax. In {math.ceil(cue['left_s'])}: {instruction}"
    )


def _ask_what_to_redo(calibration: GuidedCalibration) -> list[str]:
    """Return the confused or faint labels if the user agrees to record them again. Without a terminal, return none."""
    doubtful: list[str] = calibration.result.review()["redo"] if calibration.result else []
    if not doubtful or not (sys.stdin and sys.stdin.isatty()):
        return []
    print(plain(f"Confused or faint: {', '.join(doubtful)}. Record them again? [Y/n] "), end="", file=sys.stderr)
    sys.stderr.flush()
    answer = sys.stdin.readline()
    return doubtful if answer and answer.strip().lower() in ("", "y", "yes") else []
