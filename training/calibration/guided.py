"""Runs a guided calibration on a live engine, from the first cue to the accepted model."""

import gc
import logging
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.layout import Layout
from myorelay.stream.inference.model import Model, load_model
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.session import NO_MODEL
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.simulator import RELAXED
from myorelay.training.calibration.contact import LastSeconds, contact_faults
from myorelay.training.calibration.cueing import CueRunner, pose_simulated_arm, simulated_arms
from myorelay.training.calibration.cues import REST, CuePlan, with_redone
from myorelay.training.calibration.draft import Draft, preload_fitting
from myorelay.training.calibration.store import DRAFT, CalibrationStore
from myorelay.training.calibration.visitors import VisitorSettings

if TYPE_CHECKING:
    from myorelay.training.calibration.fitting import CalibrationSettings

log = logging.getLogger(__name__)

Phase: TypeAlias = Literal["idle", "recording", "fitting", "review"]


class LiveModel(NamedTuple):
    """Says which model is live, or was before the calibration that is under way."""

    title: str = ""
    saved_as: str | None = None  # the name of its entry in the store
    is_visitor: bool = False
    unsaved: Draft | None = None  # its calibration, for as long as that could still be saved

    @classmethod
    def saved_in(cls, store: CalibrationStore, name: str) -> "LiveModel":
        return cls(store.title(name), name, store.notes(name).is_visitor)


class GuidedCalibration:
    """Records cued gestures, fits a model, and lets the user review it, record gestures again, or make it live.

    The engine has no model from `start` until `accept` or `cancel`, so no cued gesture can command a device.
    Any thread may call the public methods. They change the state only through the engine's commands.
    """

    def __init__(self, engine: Engine, store: CalibrationStore) -> None:
        self.store, self._engine = store, engine
        self.visitors = VisitorSettings()
        self.phase: Phase = "idle"
        self.live = LiveModel()
        self.draft: Draft | None = None  # the calibration that is being fitted or reviewed
        self.problem: str | None = None
        self._suspended: Pipeline | None = None  # the pipeline that was live before
        self._before_visitors: Pipeline | None = None
        self._visitor_count = 0
        self._is_visit = self._checks_contact = False
        self._faults: dict[str, str] = {}  # for which a visitor's first cue is repeated, or that the operator let pass
        self._last_seconds = LastSeconds()
        self._saving = threading.Lock()
        engine.taps.append(self._take_chunk)

    @property
    def owners_pipeline(self) -> Pipeline | None:
        """The newest pipeline that is not a visitor's."""
        return self._before_visitors if self.live.is_visitor else self._engine.pipeline or self._suspended

    def start(self, plan: CuePlan, settings: "CalibrationSettings") -> None:
        """Suspend the live model, and begin to record every cue of the plan."""
        self.store.prepare()
        self._begin(plan, settings, is_visit=False)

    def start_visit(self) -> None:
        """Calibrate a visitor briefly. The first cue repeats until the contact is good, and a good model goes live."""
        pipeline = self.owners_pipeline  # What one visitor's signal decided must not be handed on to the next.
        card = pipeline.model.card if pipeline else None
        if self.visitors.keep:
            self.store.prepare()
        self._begin(self.visitors.plan(card), self.visitors.calibration_settings(card), is_visit=True)
        preload_fitting()

    def contact(self) -> dict[str, str] | None:
        """Return the fault of each bad electrode in the last seconds, or None if there is no signal to judge by."""
        last = self._engine.call(lambda: None if self._engine.silence else self._last_seconds.samples())
        return contact_faults(*last) if last else None

    def finish(self) -> None:
        """End the step of everyday activity and fit the model, or let a visitor go on with a poor contact."""

        def end_step() -> None:
            self._expect("recording")
            if self._checks_contact:
                self._checks_contact = False
            elif step := self._cues.background_step:
                step.finish()
                self._begin_fit()
            else:
                raise MyorelayError("Only the step of everyday activity can be finished, and it is not under way.")

        self._engine.call(end_step)

    def redo(self, labels: Sequence[str]) -> None:
        """Record these labels again, and keep the others and the background."""

        def begin() -> None:
            draft = self._reviewed()
            known = self._plan.labels
            if unknown := set(labels) - set(known):
                raise unknown_name("gesture", unknown.pop(), known)
            if not labels:
                raise MyorelayError(f"Choose what to record again, from: {', '.join(known)}.")
            self._record(CueRunner(self._engine, self._plan, labels, self._source, draft.takes))

        self._engine.call(begin)

    def accept(self, title: str | None = None) -> None:
        """Keep the model that is under review under this title, and make it live."""
        draft = self._engine.call(self._reviewed)
        if draft.result is None:
            raise MyorelayError(f"There is no model to use. {draft.problem}")
        self._accept(draft, draft.result.model, "review", title)

    def keep(self) -> None:
        """Save the live calibration if it is not saved yet, as a visitor's is not."""
        with self._saving:
            if (live := self.live).unsaved is None:
                raise MyorelayError("There is no calibration to keep: the live model is saved already, or is a file's.")
            kept = live._replace(saved_as=live.unsaved.save_as_model(self.store, live.title).name, unsaved=None)
            self._engine.call(lambda: self._relabel(live, kept))

    def cancel(self) -> None:
        """Return from a redo to its review, and from anything else to the model that was live before."""
        self._engine.call(self._cancel)

    def restore(self, name: str | None = None) -> None:
        """Make a saved model live, or the draft that is on offer. Without a name, it is the one last chosen."""
        store = self.store
        is_draft = (offer := store.offered_draft()) is not None and offer[0] == name
        name = name if name and is_draft else store.find(name)
        pipeline = self._engine.make_pipeline(load_model(store.folder / name / DRAFT) if is_draft else store.load(name))
        live = LiveModel.saved_in(store, name)

        def go_live() -> None:
            self._expect("idle")
            self._go_live(pipeline, live)

        self._engine.call(go_live)
        try:
            store.accept(store.folder / name) if is_draft else store.choose(name)
        except MyorelayError as error:
            self._warn(f"The model is live, but a restart will not restore it. {error}")

    def state(self) -> dict[str, Any]:
        """Return the phase, the current cue, the review, the live model and any problem, in values that JSON holds."""
        return self._engine.call(self._state)

    def _state(self) -> dict[str, Any]:
        live, cue = self.live, None
        if self.phase == "recording":
            cue = self._cues.prompt() | {"checks_contact": self._checks_contact, "faults": self._faults}
        described = live._asdict() | {"unsaved": live.unsaved is not None}
        return {
            "phase": self.phase,
            "cue": cue,
            "review": self._review if self.phase == "review" else None,
            "problem": self.problem,
            "is_visit": self.phase != "idle" and self._is_visit,
            "live": described if self._engine.pipeline else None,
        }

    def _expect(self, *phases: Phase) -> None:
        if self.phase not in phases:
            raise MyorelayError(f"That cannot be done now: the calibration's phase is {self.phase}.")

    def _reviewed(self) -> Draft:
        self._expect("review")
        assert self.draft
        return self.draft

    def _begin(self, plan: CuePlan, settings: "CalibrationSettings", is_visit: bool) -> None:
        from myorelay.training.calibration.fitting import window_and_hop

        def begin() -> None:
            self._expect("idle", "review")
            engine, source = self._engine, self._engine.session.source
            # These refuse bad settings now, rather than after the recording.
            _check_engine(engine, plan, settings.layout)
            window_and_hop(settings, source.rate_hz or 0.0)
            cues = CueRunner(engine, plan, None, source)
            self._plan, self._source, self.draft = plan, source, None
            self._settings = replace(settings, rest=REST, axes=plan.axes)
            self._is_visit, self._faults = is_visit, {}
            if self.phase == "idle":
                self._suspended = engine.pipeline
                engine.change_model(None, "a calibration is under way")
            self._record(cues, checks_contact=is_visit)

        self._engine.call(begin)

    def _record(self, cues: CueRunner, checks_contact: bool = False) -> None:
        self._cues, self._checks_contact = cues, checks_contact
        self.phase, self.problem = "recording", None

    def _take_chunk(self, chunk: Chunk) -> None:
        self._last_seconds.add(chunk.samples, self._engine.session.source)
        if self.phase != "recording":
            return
        self._cues.update(chunk)
        if problem := self._cues.problem:
            self._cancel()
            self.problem = problem
            return
        if self._checks_contact and self._cues.takes:
            self._faults = contact_faults(self._cues.takes[0].samples, self._source)
            self._checks_contact = bool(self._faults)
            if self._faults:
                self._cues = CueRunner(self._engine, self._plan, None, self._source)
        if self._cues.done:
            self._begin_fit()

    def _begin_fit(self) -> None:
        earlier = self.draft
        takes = with_redone(earlier.takes if earlier else [], self._cues.takes)
        background = earlier.background if earlier else self._cues.background()
        self.draft = Draft(self._plan, self._settings, self._source, takes, background, self._is_visit)
        self.phase = "fitting"
        pose_simulated_arm(self._engine, RELAXED)
        threading.Thread(target=self._fit, args=(self.draft,), name="myorelay-fit").start()

    def _fit(self, draft: Draft) -> None:
        draft.fit(self.store)
        review = draft.review()
        if draft.is_visitor and draft.result and not review["redo"] and review["faults"].keys() <= self._faults.keys():
            try:
                self._accept(draft, draft.result.model, "fitting", None)
            except MyorelayError as error:
                draft.problem = str(error)

        def begin_review() -> None:
            if draft is self.draft:  # Otherwise it is live, or was cancelled meanwhile.
                self.phase, self._review, self.problem = "review", review, draft.problem

        self._engine.commands.submit(begin_review)

    def _accept(self, draft: Draft, model: Model, phase: Phase, title: str | None) -> None:
        pipeline = self._engine.make_pipeline(model)
        _freeze_imports()

        def go_live() -> LiveModel:
            if self.draft is not draft or self.phase != phase:
                raise MyorelayError("The calibration has changed meanwhile. Review it again.")
            self._visitor_count += draft.is_visitor
            usual_title = f"{draft.title} {self._visitor_count}" if draft.is_visitor else draft.title
            self._go_live(pipeline, LiveModel(title or usual_title, None, draft.is_visitor, draft))
            return self.live

        live = self._engine.call(go_live)
        try:
            if draft.entry:
                self.store.accept(draft.entry, live.title)
                kept = live._replace(saved_as=draft.entry.name, unsaved=None)
                self._engine.call(lambda: self._relabel(live, kept))
            elif self.visitors.keep or not draft.is_visitor:
                self.keep()
        except MyorelayError as error:
            self._warn(f"The model is live, but it is not saved, so a restart will lose it. {error}")

    def _relabel(self, live: LiveModel, kept: LiveModel) -> None:
        if self.live is live:
            self.live, self.problem = kept, None

    def _warn(self, problem: str) -> None:
        log.warning("%s", problem)
        self.problem = problem

    def _cancel(self) -> None:
        if self.phase == "recording" and self.draft:
            self.phase, self.problem = "review", self.draft.problem
            pose_simulated_arm(self._engine, RELAXED)
        elif self.phase != "idle":
            self._go_live(self._suspended, self.live)

    def _go_live(self, pipeline: Pipeline | None, live: LiveModel) -> None:
        self._before_visitors = self.owners_pipeline if live.is_visitor else None
        self.phase, self.problem, self.draft, self._suspended, self.live = "idle", None, None, None, live
        self._engine.change_model(pipeline, "the model has changed" if pipeline else NO_MODEL)
        if pipeline and not pipeline.model.card.targets:
            for arm in simulated_arms(self._engine.source):
                arm.gestures = pipeline.model.card.gestures
        pose_simulated_arm(self._engine, None)


@cache
def _freeze_imports() -> None:
    """Spare the modules that the first fit imported from later collections, each of which would stall a window."""
    gc.freeze()


def _check_engine(engine: Engine, plan: CuePlan, layout: str) -> None:
    """Refuse a calibration that does not suit the engine's source or settings."""
    source, wake = engine.session.source, engine.settings.wake
    if not source.rate_hz or engine.source.problem:
        raise MyorelayError(f"There is no signal to calibrate on: {engine.source.problem}.")
    if lost := next((part for part in source.parts if part.problem), None):
        raise MyorelayError(f"A calibration needs every source. {lost.name}: {lost.problem}.")
    if layout == "ring" and (count := sum(bool(part.channels) for part in source.parts)) > 1:
        raise MyorelayError(
            f"With several sources, --ring could mean two things. Give --layout bands:{count}xN if each is a "
            f"ring of N electrodes, or --layout ring:1x{len(source.channels)} if together they form one ring."
        )
    if wake and wake not in (*plan.gestures, *plan.triggers):
        raise MyorelayError(f"{wake!r} is the wake gesture, so it must be among those that are recorded.")
    engine.session.tilt.check_names(plan.axes)
    Layout.parse(layout, len(source.channels))
