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
_GAUGE_CELLS, _GAUGE_TOP = 40, 1.25


def plan_for_axes(plan: CuePlan, axes: Axes, pairs: Sequence[str], follow: bool, *, named: bool) -> CuePlan:
    """Return the plan with these axes. Unless the user has `named` the gestures, they are those of the axes."""
    on_axes = tuple(dict.fromkeys(gesture for ends in axes.values() for gesture in ends if gesture))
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
        review, draft = calibration.state()["review"], calibration.draft
    finally:
        engine.stop()
    if draft is None:
        raise MyorelayError(calibration.problem)
    if draft.entry:
        log.info("The recording is kept in %s.", draft.entry)
    for name, fault in review["faults"].items():
        log.warning("The channel %s has the fault %s. Check its electrode, and calibrate again.", name, fault)
    for name, count in review["unseen"].items():
        log.warning("No movement was seen on %d of the cues for %s, so those are left out.", count, name)
    for name, following in review["followed"].items():
        if following["problem"]:
            log.warning("%s keeps the scale of its holds: %s.", name, following["problem"])
        else:
            log.info("%s gives full speed at %.0f %% of the effort of its holds.", name, 100 * following["top"])
    if draft.result is None:
        raise MyorelayError(draft.problem)
    if draft.problem:
        log.warning("%s", draft.problem)
    if draft.entry:
        try:
            calibration.store.accept(draft.entry)
        except MyorelayError as error:
            log.warning("%s", error)
    return draft.result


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
    shown, last_state, changed_at, was_background, has_gauge = "", None, time.monotonic(), False, False
    while (state := calibration.state())["phase"] in ("recording", "fitting"):
        if state != last_state or not state["cue"]:  # A cue's time is counted in samples, so it stops without them.
            last_state, changed_at = state, time.monotonic()
        silent_s = time.monotonic() - changed_at
        stalled = silent_s > _STALL_S
        ended = silent_s > _SIGNAL_TIMEOUT_S or engine.failed or (stalled and engine.source.info.kind == "file")
        cue = state["cue"] or {}
        is_background, waiting = cue.get("kind") == "background", cue.get("waiting")
        # The first look only discards what was typed before the step began.
        if is_background and ((_enter_was_pressed() and was_background) or ended):
            with suppress(MyorelayError):  # The step may have just ended by itself.
                calibration.finish()
        elif ended:
            raise MyorelayError(f"The signal ended before the last cue: {waiting or engine.status()['reason']}.")
        was_background = is_background
        line = describe_cue(state["cue"])
        if stalled:
            cause = f" from {plain(waiting)}" if waiting else ""
            line = f"No signal{cause}. The cue {'goes on' if is_background else 'begins again'} when it returns."
        if line != shown:
            print("\n" * has_gauge + line, file=sys.stderr, flush=True)
            shown, has_gauge = line, False
        if cue.get("kind") == "follow" and cue["holding"] and not stalled and sys.stderr.isatty():
            print(f"\r{describe_gauge(cue['target'], cue['effort'])}", end="", file=sys.stderr, flush=True)
            has_gauge = True
        time.sleep(_POLL_S)


def describe_cue(cue: dict[str, Any] | None) -> str:
    """Return the line to print for a cue. None means that the cues are over and the model is being fitted."""
    if cue is None:
        return "Fitting."
    position, label = f"[{cue['number']}/{cue['of']}]", plain(cue["label"])
    if cue["kind"] == "background":
        return f"{position} {_describe_background(cue)}"
    instruction = f"make {label} once, and relax" if cue["kind"] == "trigger" else f"hold {label}, firmly"
    if cue["kind"] == "follow":
        instruction = f"make {label} more or less firmly, so that the bar reaches the mark"
        if cue["holding"] and not sys.stderr.isatty():  # No bar can be drawn, so the target is given in steps.
            instruction = f"make {label} with {round(4 * cue['target']) / 4:.0%} of your firm effort"
    if cue["label"] == REST:
        instruction = "move your arm about, with the hand loose" if cue["moving"] else "rest, and keep still"
    return (
        f"{position} NOW {instruction}"
        if cue["holding"]
        else f"{position} Relax. In {math.ceil(cue['left_s'])}: {instruction}"
    )


def describe_gauge(target: float, effort: float) -> str:
    """Return the effort as a bar, with a mark at the target."""
    mark, filled = (round(min(level / _GAUGE_TOP, 1) * _GAUGE_CELLS) for level in (target, effort))
    return "[" + "".join("|" if i == mark else "=" if i < filled else " " for i in range(_GAUGE_CELLS)) + "]"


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
    review = calibration.state()["review"] or {}
    doubtful: list[str] = review.get("redo", [])
    if not doubtful or not _has_terminal():
        return []
    is_off_target = any(following["problem"] for following in review["followed"].values())
    faults = "Confused, faint or off target" if is_off_target else "Confused or faint"
    print(plain(f"{faults}: {', '.join(doubtful)}. Record them again? [Y/n] "), end="", file=sys.stderr)
    sys.stderr.flush()
    answer = sys.stdin.readline()
    return doubtful if answer and answer.strip().lower() in ("", "y", "yes") else []
