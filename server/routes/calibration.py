"""The routes of a guided calibration."""

import gc

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict

from myorelay.stream.messages import Message
from myorelay.training.calibration.cues import Plan
from myorelay.training.calibration.guided import Studio


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Start(_Body):
    gestures: tuple[str, ...] = Plan.gestures
    repetitions: int = Plan.repetitions
    hold_s: float = Plan.hold_s
    pause_s: float = Plan.pause_s
    layout: str = "free"


class Redo(_Body):
    gestures: list[str]


class Restore(_Body):
    name: str | None = None


def calibration_routes(studio: Studio) -> APIRouter:
    """Each answers with the calibration's state."""
    router = APIRouter(prefix="/v1/calibration")

    @router.get("")
    def state() -> Message:
        return studio.state() | {"saved": studio.archive.names()[:20] if studio.phase == "idle" else []}

    @router.post("/start")
    def start(asked: Start) -> Message:
        from myorelay.training.calibration.fitting import Settings

        studio.start(Plan(**asked.model_dump(exclude={"layout"})), Settings(layout=asked.layout))
        return state()

    @router.post("/redo")
    def redo(asked: Redo) -> Message:
        studio.redo(asked.gestures)
        return state()

    @router.post("/accept")
    def accept() -> Message:
        gc.freeze()  # as at the start, now that fitting has imported its modules
        studio.accept()
        return state()

    @router.post("/cancel")
    def cancel() -> Message:
        studio.cancel()
        return state()

    @router.post("/restore")
    def restore(asked: Restore | None = None) -> Message:
        studio.restore(asked.name if asked else None)
        return state()

    return router
