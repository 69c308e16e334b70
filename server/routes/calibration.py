"""The routes of a guided calibration."""

import gc

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict

from myorelay.stream.messages import Message
from myorelay.training.calibration.cues import CuePlan
from myorelay.training.calibration.guided import GuidedCalibration


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Start(_Body):
    gestures: tuple[str, ...] = CuePlan.gestures
    repetitions: int = CuePlan.repetitions
    hold_s: float = CuePlan.hold_s
    pause_s: float = CuePlan.pause_s
    layout: str = "free"


class Redo(_Body):
    gestures: list[str]


class Restore(_Body):
    name: str | None = None


def calibration_routes(calibration: GuidedCalibration) -> APIRouter:
    """Each answers with the calibration's state."""
    router = APIRouter(prefix="/v1/calibration")

    @router.get("")
    def state() -> Message:
        return calibration.state() | {"saved": calibration.store.names()[:20] if calibration.phase == "idle" else []}

    @router.post("/start")
    def start(asked: Start) -> Message:
        from myorelay.training.calibration.fitting import CalibrationSettings

        calibration.start(CuePlan(**asked.model_dump(exclude={"layout"})), CalibrationSettings(layout=asked.layout))
        return state()

    @router.post("/redo")
    def redo(asked: Redo) -> Message:
        calibration.redo(asked.gestures)
        return state()

    @router.post("/accept")
    def accept() -> Message:
        gc.freeze()  # as at the start, now that fitting has imported its modules
        calibration.accept()
        return state()

    @router.post("/cancel")
    def cancel() -> Message:
        calibration.cancel()
        return state()

    @router.post("/restore")
    def restore(asked: Restore | None = None) -> Message:
        calibration.restore(asked.name if asked else None)
        return state()

    return router
