"""The routes that concern the whole room: who is asking, the overview of every session, and a Stop for them all."""

from fastapi import APIRouter, Request

from myorelay.server.access import Access, grant_of
from myorelay.server.served_session import ServedSession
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
        overviews, tokens = await sessions.collect(_overview), sessions.tokens() if shows_tokens else {}
        return {
            "sessions": [overview | {"token": tokens.get(name)} for name, overview in overviews.items()],
            "watch_token": access.watch_token if shows_tokens else None,
        }

    @router.post("/room/stop")
    async def stop() -> Message:
        """Begin a new epoch in every session, which disarms every bridge."""
        return {"stopped": list(await sessions.collect(_stop))}

    return router


async def _overview(session: ServedSession) -> Message:
    return session.overview()


async def _stop(session: ServedSession) -> None:
    session.stop_devices()
