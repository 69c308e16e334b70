"""The routes through which bridges report, and through which a page watches, stops and arms them."""

from time import perf_counter
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, WebSocket
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.access import grant_of, is_from_another_origin
from myorelay.server.devices import Word
from myorelay.server.served_session import FindSession, ServedSession
from myorelay.stream.messages import Message

_MAX_NAME = 200
_MAX_AGE_S = 1.5  # A status comes at least twice a second.


class Addressee(BaseModel):
    """The bridge that is meant. To arm it or take off, name the epoch in which that was decided."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: str = Field(max_length=2 * _MAX_NAME)
    epoch: str = Field("", max_length=100, description="The id in the newest hello.")
    time: float | None = Field(None, description="That of the newest message, so that a late request is refused.")


def device_routes(find: FindSession) -> APIRouter:
    """Return the routes. All are coroutines, so that Stop never waits for a free thread."""
    router, found = APIRouter(), Depends(find)

    @router.post("/stop")
    async def stop(session: Annotated[ServedSession, found]) -> Message:
        """Begin a new epoch, which disarms every bridge of the session."""
        session.stop_devices()
        return {"stopped": [session.id]}

    @router.get("/devices")
    async def devices(session: Annotated[ServedSession, found]) -> Message:
        """List the session's bridges, each with its newest report."""
        return session.devices.message()

    @router.post("/devices/{word}", status_code=202)
    async def tell(word: Word, to: Addressee, request: Request, session: Annotated[ServedSession, found]) -> None:
        """Ask a bridge to arm, take off or land. Its next report shows whether it did."""
        if word != "land" and is_from_another_origin(request):
            raise HTTPException(403, "Only the service's own dashboard may arm a bridge or take off.")
        if word != "land" and to.epoch != session.engine.hello()["epoch"]["id"]:
            raise HTTPException(409, "There has been a stop or a change of model meanwhile. Check, and try again.")
        if to.time is not None and perf_counter() - to.time > _MAX_AGE_S:
            raise HTTPException(409, "That request was held up on its way, so it was not obeyed.")
        session.devices.tell(to.name, word, to.epoch)

    @router.websocket("/devices")
    async def watch(client: WebSocket, session: Annotated[ServedSession, found]) -> None:
        await session.devices.serve_page(client, has_stop=grant_of(client).role != "watcher")

    @router.websocket("/bridge")
    async def bridge(
        client: WebSocket, session: Annotated[ServedSession, found], name: Annotated[str, Query(min_length=1)]
    ) -> None:
        await session.devices.serve_bridge(client, name[:_MAX_NAME])

    return router
