"""Runs a guided calibration on a live engine, from the first cue to the accepted model."""

import logging
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.layout import Layout
from myorelay.stream.io.formats.cued import write_cued
from myorelay.stream.io.output import write_atomically
from myorelay.stream.io.recording import Recording
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.session import NO_MODEL
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.simulator import RELAXED
from myorelay.training.calibration.cueing import CueRunner, pose_simulated_arm, simulated_arms
from myorelay.training.calibration.cues import REST, CuedTake, CuePlan, as_followed, as_recording, with_redone
from myorelay.training.calibration.store import BACKGROUND, DRAFT, FOLLOWED, RECORDING, CalibrationStore
from myorelay.training.data.clips import Clips

if TYPE_CHECKING:
    from myorelay.training.calibration.efforts import Following
    from myorelay.training.calibration.fitting import CalibrationSettings
    from myorelay.training.calibration.holdout import CalibrationResult

log = logging.getLogger(__name__)

Phase: TypeAlias = Literal["idle", "recording", "fitting", "review"]

_MAX_UNSEEN = 0.25  # If no movement was seen on a larger share of a trigger's cues, it is worth recording again.


class GuidedCalibration:
    """Records cued gestures, fits a model, and lets the user review it, record gestures again, or make it live.

    The engine has no model from `start` until `accept` or `cancel`, so no cued gesture can command a device.
    Any thread may call the public methods. They change the state only through the engine's commands.
    """

    def __init__(self, engine: Engine, store: CalibrationStore) -> None:
        self.store, self._engine = store, engine
        self.phase: Phase = "idle"
        self.result: CalibrationResult | None = None
        self.problem: str | None = None
        self.entry: Path | None = None  # the folder in which the recording and the model are kept
        self.suspended: Pipeline | None = None  # the pipeline that was live before
        self._takes: list[CuedTake] = []
        self._background: Recording | None = None
        self._following: dict[str, Following] = {}
        engine.taps.append(self._take_chunk)

    def start(self, plan: CuePlan, settings: "CalibrationSettings") -> None:
        """Suspend the live model, and begin to record every cue of the plan."""
        from myorelay.training.calibration.fitting import window_and_hop

        def begin() -> None:
            self._expect("idle", "review")
            engine = self._engine
            source, wake = engine.session.source, engine.settings.wake
            if not source.rate_hz or engine.source.problem:
                raise MyorelayError(f"There is no signal to calibrate on: {engine.source.problem}.")
            if lost := next((part for part in source.parts if part.problem), None):
                raise MyorelayError(f"A calibration needs every source. {lost.name}: {lost.problem}.")
            if settings.layout == "ring" and (count := sum(bool(part.channels) for part in source.parts)) > 1:
                raise MyorelayError(
                    f"With several sources, --ring could mean two things. Give --layout bands:{count}xN if each is a "
                    f"ring of N electrodes, or --layout ring:1x{len(source.channels)} if together they form one ring."
                )
            if wake and wake not in (*plan.gestures, *plan.triggers):
                raise MyorelayError(f"{wake!r} is the wake gesture, so it must be among those that are recorded.")
            # These refuse bad settings now, rather than after the recording.
            engine.session.tilt.check_names(plan.axes)
            Layout.parse(settings.layout, len(source.channels))
            window_and_hop(settings, source.rate_hz)
            cues = CueRunner(engine, plan, None, source)
            self._plan, self._source, self._takes = plan, source, []
            self._settings = replace(settings, rest=REST, axes=plan.axes)
            self.result = self.entry = self._background = None
            if self.phase == "idle":
                self.suspended = engine.pipeline
                engine.change_model(None, "a calibration is under way")
            self._record(cues)

        self.store.prepare()
        self._engine.call(begin)

    def finish(self) -> None:
        """End the step of everyday activity, and fit the model."""

        def end_step() -> None:
            self._expect("recording")
            if not (step := self._cues.background_step):
                raise MyorelayError("Only the step of everyday activity can be finished, and it is not under way.")
            step.finish()
            self._begin_fit()

        self._engine.call(end_step)

    def redo(self, labels: Sequence[str]) -> None:
        """Record these labels again, and keep the others and the background."""

        def begin() -> None:
            self._expect("review")
            known = self._plan.labels
            if unknown := set(labels) - set(known):
                raise unknown_name("gesture", unknown.pop(), known)
            if not labels:
                raise MyorelayError(f"Choose what to record again, from: {', '.join(known)}.")
            self._record(CueRunner(self._engine, self._plan, labels, self._source, self._takes))

        self._engine.call(begin)

    def accept(self) -> None:
        """Keep the model that is under review, and make it live."""
        result = self._engine.call(self._reviewed_result)
        pipeline = self._engine.make_pipeline(result.model)

        def go_live() -> None:
            if self._reviewed_result() is not result:
                raise MyorelayError("The calibration has changed meanwhile. Review it again.")
            if self.entry:
                self.store.accept(self.entry)
            self._go_live(pipeline)

        self._engine.call(go_live)

    def cancel(self) -> None:
        """Return from a redo to its review, and from anything else to the model that was live before."""
        self._engine.call(self._cancel)

    def restore(self, name: str | None = None) -> None:
        """Make a saved model live. Without a name, it is the newest."""
        pipeline = self._engine.make_pipeline(self.store.load(name))

        def go_live() -> None:
            self._expect("idle")
            self._go_live(pipeline)

        self._engine.call(go_live)

    def state(self) -> dict[str, Any]:
        """Return the phase, the current cue, the review and any problem, as values that JSON can hold."""
        return self._engine.call(self._state)

    def _state(self) -> dict[str, Any]:
        review = self._review() if self.phase == "review" else None
        cue = self._cues.prompt() if self.phase == "recording" else None
        return {"phase": self.phase, "cue": cue, "review": review, "problem": self.problem}

    def _review(self) -> dict[str, Any]:
        plan, background = self._plan, self._background
        unseen = Counter(take.cue.label for take in self._takes if not take.labelled)
        review: dict[str, Any] = {
            "labels": list(plan.labels),
            "triggers": list(plan.triggers),
            "axes": plan.axes,
            "unseen": dict(unseen),
            "followed": {
                label: {"correlation": round(each.correlation, 2), "top": round(each.top, 2), "problem": each.problem}
                for label, each in self._following.items()
            },
            "background_s": round(len(background.samples) / (background.rate_hz or 1), 2) if background else 0,
            "saved_in": self.entry and str(self.entry),
            "usable": self.result is not None,
        }
        review |= self.result.review() if self.result else {}
        missed = {name for name, count in unseen.items() if count > _MAX_UNSEEN * plan.trigger_repetitions}
        if missed := missed | {label for label, each in self._following.items() if each.problem}:
            review["redo"] = [label for label in plan.labels if label in {*missed, *review.get("redo", ())}]
        return review

    def _expect(self, *phases: Phase) -> None:
        if self.phase not in phases:
            raise MyorelayError(f"That cannot be done now: the calibration's phase is {self.phase}.")

    def _reviewed_result(self) -> "CalibrationResult":
        self._expect("review")
        if self.result is None:
            raise MyorelayError(f"There is no model to use. {self.problem}")
        return self.result

    def _cancel(self) -> None:
        if self.phase == "recording" and self._takes:
            self.phase = "review"
            pose_simulated_arm(self._engine, RELAXED)
        elif self.phase != "idle":
            self._go_live(self.suspended)

    def _go_live(self, pipeline: Pipeline | None) -> None:
        self.phase, self.problem, self._takes, self._background = "idle", None, [], None
        self._engine.change_model(pipeline, "the model has changed" if pipeline else NO_MODEL)
        if pipeline and not pipeline.model.card.targets:
            for arm in simulated_arms(self._engine.source):
                arm.gestures = pipeline.model.card.gestures
        pose_simulated_arm(self._engine, None)

    def _record(self, cues: CueRunner) -> None:
        self._cues = cues
        self.phase, self.problem = "recording", None

    def _take_chunk(self, chunk: Chunk) -> None:
        if self.phase != "recording":
            return
        self._cues.update(chunk)
        if problem := self._cues.problem:
            self._cancel()
            self.problem = problem
        elif self._cues.done:
            self._begin_fit()

    def _begin_fit(self) -> None:
        self._takes = with_redone(self._takes, self._cues.takes)
        self._background = self._background or self._cues.background()
        self.phase = "fitting"
        pose_simulated_arm(self._engine, RELAXED)
        arguments = self._takes, self._background, self._source, self._settings
        threading.Thread(target=self._fit, args=arguments, name="myorelay-fit").start()

    def _fit(
        self, takes: list[CuedTake], background: Recording | None, source: SourceInfo, settings: "CalibrationSettings"
    ) -> None:
        """Save the recordings and fit a model to them, on a thread of its own."""
        from myorelay.training.calibration.efforts import measure_following, with_efforts

        recording, followed = as_recording(takes, source), as_followed(takes, source)
        result, entry, problems, following = None, None, [], {}
        try:  # The recordings are saved first, since a fit can be repeated from them.
            entry = self.store.new_entry()
            write_atomically(entry / RECORDING, write_cued(recording, settings.axes))
            for name, other in (BACKGROUND, background), (FOLLOWED, followed):
                if other:
                    write_atomically(entry / name, write_cued(other))
        except MyorelayError as error:
            entry, problems = None, [str(error)]
        try:
            result = _calibrate(recording, background, takes, source, settings)
            if followed:
                following = measure_following(result.model.card, followed)
                result = result._replace(model=with_efforts(result.model, following))
            if entry:
                result.model.save(entry / DRAFT)
        except MyorelayError as error:
            problems.append(str(error))
        except Exception:
            log.exception("The fit failed.")
            problems.append("The fit failed; see the service's log.")

        def begin_review() -> None:
            if takes is self._takes:  # Otherwise the calibration was cancelled meanwhile.
                self.phase, self.result, self.entry, self.problem = "review", result, entry, " ".join(problems) or None
                self._following = following

        self._engine.commands.submit(begin_review)


def _calibrate(
    recording: Recording,
    background: Recording | None,
    takes: Sequence[CuedTake],
    source: SourceInfo,
    settings: "CalibrationSettings",
) -> "CalibrationResult":
    """Fit a model just as `calibrate` does from the saved recordings."""
    from myorelay.training.calibration.recogniser import calibrate_recogniser
    from myorelay.training.data.loading import labelled_clips

    assert recording.labels is not None
    items = tuple(labelled_clips(recording, recording.labels, keep_all=False))
    clips = Clips(source.name, source.rate_hz or 0.0, source.channels, items, source.simulated)
    triggers = tuple(dict.fromkeys(take.cue.label for take in takes if take.cue.kind == "trigger"))
    if unseen := [name for name in triggers if name not in clips.labels]:
        raise MyorelayError(f"No movement was seen on the cues for {', '.join(unseen)}. Redo that, more firmly.")
    pieces = np.split(background.samples, background.gaps) if background else []
    return calibrate_recogniser(clips, settings, triggers=triggers, background=pieces)
