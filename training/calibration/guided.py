"""A guided calibration on a running engine: record, fit, review, redo, go live."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.layout import Layout
from myorelay.stream.io.formats.cued import write_cued
from myorelay.stream.io.output import write_atomically
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.simulator import RELAXED, SimulatedArm
from myorelay.training.calibration.cueing import CueRunner, pose
from myorelay.training.calibration.cues import REST, CuedHold, CuePlan, as_recording
from myorelay.training.calibration.store import DRAFT, RECORDING, CalibrationStore
from myorelay.training.data.clips import Clip, Clips

if TYPE_CHECKING:
    from myorelay.training.calibration.fitting import CalibrationSettings
    from myorelay.training.calibration.holdout import CalibrationResult

log = logging.getLogger(__name__)

Phase: TypeAlias = Literal["idle", "recording", "fitting", "review"]


class GuidedCalibration:
    """The engine has no model from `start` until `accept` or `cancel`, so no cue can become a command.

    Its state is guarded by the engine's lock.
    """

    def __init__(self, engine: Engine, store: CalibrationStore) -> None:
        self.store, self._engine = store, engine
        self._arm = engine.source if isinstance(engine.source, SimulatedArm) else None
        self.phase: Phase = "idle"
        self.result: CalibrationResult | None = None
        self.problem: str | None = None
        self.entry: Path | None = None
        self._takes: list[CuedHold] = []
        self.suspended: Pipeline | None = None  # what was live before
        engine.taps.append(self._update)

    def start(self, plan: CuePlan, settings: "CalibrationSettings") -> None:
        from myorelay.training.calibration.fitting import window_and_hop

        self.store.prepare()
        with self._engine.lock:
            self._expect("idle", "review")
            source = self._engine.source.info
            if not source.rate_hz or self._engine.source.problem:
                raise MyorelayError(f"There is no signal to calibrate on: {self._engine.source.problem}.")
            if (wake := self._engine.settings.get("wake")) and wake not in plan.gestures:
                raise MyorelayError(f"{wake!r} is the wake gesture, so it must be among those that are recorded.")
            Layout.parse(settings.layout, len(source.channels))
            window_and_hop(settings, source.rate_hz)
            self._plan, self._settings, self._source, self._takes = plan, replace(settings, rest=REST), source, []
            self.result = self.entry = None
            if self.phase == "idle":
                self.suspended = self._engine.pipeline
                self._engine.use(None, "a calibration is under way")
            self._record(None)

    def redo(self, labels: Sequence[str]) -> None:
        """Record these again, and keep the others."""
        with self._engine.lock:
            self._expect("review")
            known = (REST, *self._plan.gestures)
            for label in set(labels) - set(known):
                raise unknown_name("gesture", label, known)
            if not labels:
                raise MyorelayError(f"Choose what to record again, from: {', '.join(known)}.")
            self._record(labels)

    def accept(self) -> None:
        with self._engine.lock:
            self._expect("review")
            if self.result is None:
                raise MyorelayError(f"There is no model to use. {self.problem}")
            pipeline = self._engine.make_pipeline(self.result.model)
            if self.entry:
                self.store.accept(self.entry)
            self._go_live(pipeline)

    def cancel(self) -> None:
        """A redo returns to its review, and anything else to the model that was live before."""
        with self._engine.lock:
            if self.phase == "recording" and self._takes:
                self.phase = "review"
                pose(self._engine, RELAXED)
            elif self.phase != "idle":
                self._go_live(self.suspended)

    def restore(self, name: str | None = None) -> None:
        pipeline = self._engine.make_pipeline(self.store.load(name))
        with self._engine.lock:
            self._expect("idle")
            self._go_live(pipeline)

    def state(self) -> dict[str, Any]:
        with self._engine.lock:
            review: dict[str, Any] | None = None
            if self.phase == "review":
                review = {"labels": [REST, *self._plan.gestures], "saved_in": self.entry and str(self.entry)}
                review |= {"usable": self.result is not None} | (self.result.review() if self.result else {})
            cue = self._cueing.prompt() if self.phase == "recording" else None
            return {"phase": self.phase, "cue": cue, "review": review, "problem": self.problem}

    def _expect(self, *phases: Phase) -> None:
        if self.phase not in phases:
            raise MyorelayError(f"That cannot be done now: the calibration's phase is {self.phase}.")

    def _go_live(self, pipeline: Pipeline | None) -> None:
        self.phase, self.problem, self._takes = "idle", None, []
        self._engine.use(pipeline, "the model has changed" if pipeline else "there is no model yet")
        if self._arm and pipeline:
            self._arm.gestures = pipeline.model.card.gestures
        pose(self._engine, None)

    def _record(self, only: Sequence[str] | None) -> None:
        self._cueing = CueRunner(self._engine, self._plan, only, self._source)
        self.phase, self.problem = "recording", None

    def _update(self, chunk: Chunk) -> None:
        if self.phase != "recording":
            return
        self._cueing.update(chunk)
        if problem := self._cueing.problem:
            self.cancel()
            self.problem = problem
        elif self._cueing.done:
            fresh = {take.cue for take in self._cueing.takes}
            self._takes = [take for take in self._takes if take.cue not in fresh] + self._cueing.takes
            self.phase = "fitting"
            threading.Thread(target=self._fit, args=(self._takes,), name="myorelay-fit").start()

    def _fit(self, takes: list[CuedHold]) -> None:
        from myorelay.training.calibration.fitting import fit
        from myorelay.training.calibration.holdout import fit_and_score

        source, settings = self._source, self._settings
        items = tuple(Clip(take.samples[take.start :], take.cue.label) for take in takes)
        clips = Clips(source.name, source.rate_hz or 0.0, source.channels, items, source.simulated)
        result, entry, problems = None, None, []
        try:  # first, since a fit can be repeated from it
            entry = self.store.new_entry()
            write_atomically(entry / RECORDING, write_cued(as_recording(takes, source)))
        except MyorelayError as error:
            entry, problems = None, [str(error)]
        try:
            result = fit_and_score(clips, lambda some: fit(some, settings))
            if entry:
                result.model.save(entry / DRAFT)
        except MyorelayError as error:
            problems.append(str(error))
        except Exception:
            log.exception("The fit failed.")
            problems.append("The fit failed; see the service's log.")
        with self._engine.lock:
            if takes is self._takes:  # or else it was cancelled meanwhile
                self.phase, self.result, self.entry, self.problem = "review", result, entry, " ".join(problems) or None
