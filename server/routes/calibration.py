"""The routes of a guided calibration."""

from typing import Annotated

from fastapi import APIRouter, Depends
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.served_session import FindSession, ServedSession
from myorelay.stream.messages import Message
from myorelay.training.calibration.cues import CuePlan
from myorelay.training.calibration.guided import GuidedCalibration

_MAX_LISTED = 20  # saved models


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Start(_Body):
    """The plan of a guided calibration. Each cue is a pause and then a hold or a trigger, and rest is always added.

    `background_s` is the length of a last step of everyday activity. It is 0 for none, and null for one that goes on
    until it is finished. `axes` gives each axis its positive gesture, and its negative one if it has one. `pairs` are
    cued too, and are named as in `close+flexion`. With `follow`, each gesture on an axis follows a moving target.
    """

    gestures: tuple[str, ...] = CuePlan.gestures
    repetitions: int = CuePlan.repetitions
    hold_s: float = CuePlan.hold_s
    pause_s: float = CuePlan.pause_s
    layout: str = "free"
    triggers: tuple[str, ...] = CuePlan.triggers
    trigger_repetitions: int = CuePlan.trigger_repetitions
    background_s: float | None = CuePlan.background_s
    axes: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    pairs: tuple[str, ...] = CuePlan.pairs
    follow: bool = CuePlan.follow


class Redo(_Body):
    """The gestures to record again."""

    gestures: list[str]


class Accept(_Body):
    """What to call the model. By default it is named after its gestures."""

    title: str = Field("", max_length=60, pattern=r"^[^\x00-\x1f]*$")


class Restore(_Body):
    """The name of a saved calibration, or of the draft that is on offer. Null means the one that was last chosen."""

    name: str | None = None


def calibration_routes(find: FindSession) -> APIRouter:
    """Return the routes. All but `contact` respond with the calibration's state."""
    router, found = APIRouter(prefix="/calibration"), Depends(find)

    @router.get("")
    def state(session: Annotated[ServedSession, found]) -> Message:
        """Return the calibration's phase, its present cue, its review, any problem, and the saved calibrations."""
        return _state(session.calibration)

    @router.get("/contact")
    def contact(session: Annotated[ServedSession, found]) -> Message:
        """Return the fault of each bad electrode in the last two seconds. `faults` is null without a signal."""
        return {"faults": session.calibration.contact()}

    @router.post("/start")
    def start(body: Start, session: Annotated[ServedSession, found]) -> Message:
        """Start recording a guided calibration."""
        from myorelay.training.calibration.fitting import CalibrationSettings

        plan = CuePlan(**body.model_dump(exclude={"layout"}))
        session.calibration.start(plan, CalibrationSettings(layout=body.layout))
        return state(session)

    @router.post("/visitor")
    def visitor(session: Annotated[ServedSession, found]) -> Message:
        """Disarm, calibrate the next person briefly, and go live if that was good enough."""
        session.stop_devices("the next person is being calibrated")
        session.calibration.start_visit()
        return state(session)

    @router.post("/finish")
    def finish(session: Annotated[ServedSession, found]) -> Message:
        """End the step of everyday activity and fit the model, or end a visitor's check of contact."""
        session.calibration.finish()
        return state(session)

    @router.post("/redo")
    def redo(body: Redo, session: Annotated[ServedSession, found]) -> Message:
        """Record some gestures of the calibration under review again, and keep the others."""
        session.calibration.redo(body.gestures)
        return state(session)

    @router.post("/accept")
    def accept(session: Annotated[ServedSession, found], body: Accept | None = None) -> Message:
        """Make the model that is under review live, and keep it unless it is a visitor's."""
        session.calibration.accept(body.title.strip() if body else None)
        return state(session)

    @router.post("/keep")
    def keep(session: Annotated[ServedSession, found]) -> Message:
        """Save the live calibration, if it is a visitor's or could not be saved before."""
        session.calibration.keep()
        return state(session)

    @router.post("/cancel")
    def cancel(session: Annotated[ServedSession, found]) -> Message:
        """Return from a redo to its review, and from anything else to the model that was live before."""
        session.calibration.cancel()
        return state(session)

    @router.post("/restore")
    def restore(session: Annotated[ServedSession, found], body: Restore | None = None) -> Message:
        """Make a saved calibration's model live."""
        session.calibration.restore(body.name if body else None)
        return state(session)

    @router.post("/dismiss")
    def dismiss(session: Annotated[ServedSession, found]) -> Message:
        """Stop offering the draft that never went live. Its files stay."""
        if offer := session.calibration.store.offered_draft():
            session.calibration.store.annotate(offer[0], review=None)
        return state(session)

    return router


def _state(calibration: GuidedCalibration) -> Message:
    state, store = calibration.state(), calibration.store
    is_idle = state["phase"] == "idle"
    saved, offer = store.names()[:_MAX_LISTED] if is_idle else [], store.offered_draft() if is_idle else None
    draft = {"name": offer[0], "title": offer[1].title, "review": offer[1].review} if offer else None
    return state | {"saved": saved, "titles": {name: store.title(name) for name in saved}, "draft": draft}
