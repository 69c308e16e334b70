"""The routes that concern the whole room: who is asking, the overview of every session, and a Stop for them all."""

from fastapi import APIRouter, Request

from myorelay.server.access import Access, grant_of
from myorelay.server.sessions import SessionManager
from myorelay.stream.messages import Message


def room_routes(sessions: SessionManager, access: Access) -> APIRouter:
    router = APIRouter(prefix="/v1")

    @router.get("/access")
    async def who(request: Request) -> Message:
        """Return the role of the request's token: operator, watcher, or session with the session that it reaches."""
        return grant_of(request)._asdict()

    @router.get("/room")
    async def room(request: Request) -> Message:
        """Return the state and the bridges of every session. Only the operator is given the other tokens."""
        shows_tokens = access.token is not None and grant_of(request).role == "operator"
        return {
            "sessions": [each.overview() | {"token": each.token if shows_tokens else None} for each in sessions],
            "watch_token": access.watch_token if shows_tokens else None,
        }

    @router.post("/room/stop")
    async def stop() -> Message:
        """Begin a new epoch in every session, which disarms every bridge."""
        for session in sessions:
            session.stop_devices()
        return {"stopped": [session.id for session in sessions]}

    return router
