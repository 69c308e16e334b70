"""The routes that control the simulated arm. A session with another source answers 404."""

from dataclasses import asdict, replace
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.served_session import FindSession, ServedSession
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.messages import Message
from myorelay.stream.sources.bursts import TRIGGERS
from myorelay.stream.sources.simulator import RELAXED, SimulatedArm


class Changes(BaseModel):
    """Changes to the simulated arm's controls. A field that is left out keeps its value.

    An empty `gesture` relaxes the arm, and null makes it tour its gestures. With a trigger's name, the arm relaxes and
    makes that movement once. `activity` makes it restless between gestures. `dead` and `hum` list channels, counted
    from 1.
    """

    model_config = ConfigDict(extra="forbid")

    gesture: str | None = Field(None, max_length=200)
    effort: float = Field(1, ge=0, le=3)
    turn_deg: float = Field(0, ge=-360, le=360)
    dead: tuple[int, ...] = ()
    hum: tuple[int, ...] = ()
    unplugged: bool = False
    activity: bool = False


def arm_routes(find: FindSession) -> APIRouter:
    router, found = APIRouter(prefix="/arm"), Depends(find)

    @router.get("")
    async def state(session: Annotated[ServedSession, found]) -> Message:
        """Return the simulated arm's controls."""
        return asdict(_arm_of(session.engine).controls)

    @router.post("")
    def change(changes: Changes, session: Annotated[ServedSession, found]) -> Message:
        """Change some of the simulated arm's controls, and return all of them."""
        engine, arm = session.engine, _arm_of(session.engine)
        channels = len(arm.info.channels)
        if not all(1 <= channel <= channels for channel in changes.dead + changes.hum):
            raise MyorelayError(f"The channels are numbered 1 to {channels}.")

        def apply() -> None:
            changed = changes.model_dump(exclude_unset=True)
            if changes.activity:
                changed.setdefault("gesture", RELAXED)
            if changes.gesture and _is_trigger(changes.gesture, engine):
                arm.make_trigger(changes.gesture)
                changed["gesture"] = RELAXED
            arm.controls = replace(arm.controls, **changed)

        engine.call(apply)
        return asdict(arm.controls)

    return router


def _arm_of(engine: Engine) -> SimulatedArm:
    if not isinstance(engine.source, SimulatedArm):
        raise HTTPException(404, "This session's source is not the simulated arm.")
    return engine.source


def _is_trigger(name: str, engine: Engine) -> bool:
    card = engine.pipeline.model.card if engine.pipeline else None
    if card and name in (*card.triggers, *card.gestures):
        return name in card.triggers
    return name in TRIGGERS
