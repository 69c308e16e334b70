"""The routes of a guided calibration."""

import gc

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from myorelay.stream.messages import Message
from myorelay.training.calibration.cues import CuePlan
from myorelay.training.calibration.guided import GuidedCalibration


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


class Restore(_Body):
    """The name of a saved calibration. Null means the newest."""

    name: str | None = None


def calibration_routes(calibration: GuidedCalibration) -> APIRouter:
    """Return the routes. Each responds with the calibration's state."""
    router = APIRouter(prefix="/v1/calibration")

    @router.get("")
    def state() -> Message:
        """Return the calibration's phase, its present cue, its review, any problem, and the saved calibrations."""
        return calibration.state() | {"saved": calibration.store.names()[:20] if calibration.phase == "idle" else []}

    @router.post("/start")
    def start(body: Start) -> Message:
        """Start recording a guided calibration."""
        from myorelay.training.calibration.fitting import CalibrationSettings

        calibration.start(CuePlan(**body.model_dump(exclude={"layout"})), CalibrationSettings(layout=body.layout))
        return state()

    @router.post("/finish")
    def finish() -> Message:
        """End the step of everyday activity, and fit the model."""
        calibration.finish()
        return state()

    @router.post("/redo")
    def redo(body: Redo) -> Message:
        """Record some gestures of the calibration under review again, and keep the others."""
        calibration.redo(body.gestures)
        return state()

    @router.post("/accept")
    def accept() -> Message:
        """Keep the model that is under review, and make it live."""
        gc.freeze()  # Fitting has imported more modules, so this is repeated from the service's start.
        calibration.accept()
        return state()

    @router.post("/cancel")
    def cancel() -> Message:
        """Return from a redo to its review, and from anything else to the model that was live before."""
        calibration.cancel()
        return state()

    @router.post("/restore")
    def restore(body: Restore | None = None) -> Message:
        """Make a saved calibration's model live."""
        calibration.restore(body.name if body else None)
        return state()

    return router
