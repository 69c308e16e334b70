"""Runs a guided calibration in the terminal, for `calibrate --source`."""

import logging
import math
import os
import select
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from myorelay.cli.output import plain
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.axes import Axes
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
_PROGRESS_EVERY_S = 10


def plan_for_axes(plan: CuePlan, axes: Axes, pairs: Sequence[str], follow: bool, *, named: bool) -> CuePlan:
    """Return the plan with these axes. Unless the user has `named` the gestures, they are those of the axes."""
    on_axes = tuple(dict.fromkeys(gesture for ends in axes.values() for gesture in ends))
    gestures = on_axes if axes and not named else plan.gestures
    return replace(plan, gestures=gestures, axes=axes, pairs=tuple(pairs), follow=follow)


def guide(source: Source, plan: CuePlan, settings: CalibrationSettings, folder: Path) -> CalibrationResult:
    """Cue and record the plan's steps, fit a model, and keep the recordings and the model in `folder`."""
    engine = Engine(source, None)
    calibration = GuidedCalibration(engine, CalibrationStore(folder))
    try:
        if plan.background_s is None and not _has_terminal():
            raise MyorelayError("Without a terminal, Enter cannot end the activity. Give --background-s in seconds.")
        _wait_for_signal(source)
        engine.session.change_source(source.info)
        calibration.start(plan, settings)
        engine.start()
        _show_cues(engine, calibration)
        while labels_to_redo := _ask_what_to_redo(calibration):
            calibration.redo(labels_to_redo)
            _show_cues(engine, calibration)
        review = calibration.state()["review"]
    finally:
        engine.stop()
    if calibration.entry:
        log.info("The recording is kept in %s.", calibration.entry)
    for name, count in review["unseen"].items():
        log.warning("No movement was seen on %d of the cues for %s, so those are left out.", count, name)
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
    """Print each cue until the fit is done. Raise an error if the signal ends or stays away before the background."""
    shown, last_state, changed_at, was_background = "", None, time.monotonic(), False
    while (state := calibration.state())["phase"] in ("recording", "fitting"):
        if state != last_state or not state["cue"]:  # A cue's time is counted in samples, so it stops without them.
            last_state, changed_at = state, time.monotonic()
        silent_s = time.monotonic() - changed_at
        stalled = silent_s > _STALL_S
        ended = silent_s > _SIGNAL_TIMEOUT_S or engine.failed or (stalled and engine.source.info.kind == "file")
        is_background = bool(state["cue"]) and state["cue"]["kind"] == "background"
        # The first look only discards what was typed before the step began.
        if is_background and ((_enter_was_pressed() and was_background) or ended):
            with suppress(MyorelayError):  # The step may have just ended by itself.
                calibration.finish()
        elif ended:
            raise MyorelayError(f"The signal ended before the last cue: {engine.status()['reason']}.")
        was_background = is_background
        line = describe_cue(state["cue"])
        if stalled:
            line = f"No signal. The cue {'goes on' if is_background else 'begins again'} when it returns."
        if line != shown:
            print(line, file=sys.stderr, flush=True)
            shown = line
        time.sleep(_POLL_S)


def describe_cue(cue: dict[str, Any] | None) -> str:
    """Return the line to print for a cue. None means that the cues are over and the model is being fitted."""
    if cue is None:
        return "Fitting."
    position, label = f"[{cue['number']}/{cue['of']}]", plain(cue["label"])
    if cue["kind"] == "background":
        return f"{position} {_describe_background(cue)}"
    instruction = f"make {label} once, and relax" if cue["kind"] == "trigger" else f"hold {label}, firmly"
    if cue["label"] == REST:
        instruction = "move your arm about, with the hand loose" if cue["moving"] else "rest, and keep still"
    return (
        f"{position} NOW {instruction}"
        if cue["holding"]
        else f"{position} Relax. In {math.ceil(cue['left_s'])}: {instruction}"
    )


def _describe_background(cue: dict[str, Any]) -> str:
    """Return the instruction at first, and then the time. That changes seldom, so the instruction stays in view."""
    length = f"up to {cue['limit_s']:g} s" if cue["length_s"] is None else f"{cue['length_s']:g} s"
    if elapsed_s := int(cue["elapsed_s"] // _PROGRESS_EVERY_S * _PROGRESS_EVERY_S):
        return f"{elapsed_s} s of {length}."
    ending = " Enter finishes." if _has_terminal() else ""
    return f"NOW go about your business for {length}: walk, type, use a phone. Make none of the gestures.{ending}"


def _has_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def _enter_was_pressed() -> bool:
    """Take all that has been typed, without waiting, and return whether it ends a line."""
    typed = b""
    if _has_terminal():
        if sys.platform == "win32":
            import msvcrt

            while msvcrt.kbhit():
                typed += msvcrt.getch()
        else:
            while select.select([sys.stdin], [], [], 0)[0] and (line := os.read(sys.stdin.fileno(), 4096)):
                typed += line
    return b"\n" in typed or b"\r" in typed


def _ask_what_to_redo(calibration: GuidedCalibration) -> list[str]:
    """Return the confused or faint labels if the user agrees to record them again. Without a terminal, return none."""
    doubtful: list[str] = calibration.state()["review"].get("redo", [])
    if not doubtful or not _has_terminal():
        return []
    print(plain(f"Confused or faint: {', '.join(doubtful)}. Record them again? [Y/n] "), end="", file=sys.stderr)
    sys.stderr.flush()
    answer = sys.stdin.readline()
    return doubtful if answer and answer.strip().lower() in ("", "y", "yes") else []
