"""The routes that control the simulated arm. They exist only while it is the source."""

from dataclasses import asdict, replace

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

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


def arm_routes(engine: Engine, arm: SimulatedArm) -> APIRouter:
    router = APIRouter(prefix="/v1/arm")

    def is_trigger(name: str) -> bool:
        card = engine.pipeline.model.card if engine.pipeline else None
        if card and name in (*card.triggers, *card.gestures):
            return name in card.triggers
        return name in TRIGGERS

    @router.get("")
    def state() -> Message:
        """Return the simulated arm's controls."""
        return asdict(arm.controls)

    @router.post("")
    def change(changes: Changes) -> Message:
        """Change some of the simulated arm's controls, and return all of them."""
        channels = len(arm.info.channels)
        if not all(1 <= channel <= channels for channel in changes.dead + changes.hum):
            raise MyorelayError(f"The channels are numbered 1 to {channels}.")

        def apply() -> None:
            changed = changes.model_dump(exclude_unset=True)
            if changes.activity:
                changed.setdefault("gesture", RELAXED)
            if changes.gesture and is_trigger(changes.gesture):
                arm.make_trigger(changes.gesture)
                changed["gesture"] = RELAXED
            arm.controls = replace(arm.controls, **changed)

        engine.call(apply)
        return state()

    return router
