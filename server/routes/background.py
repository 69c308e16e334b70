"""The routes of "that was not a command", which every session has."""

from typing import Annotated

from fastapi import APIRouter, Depends

from myorelay.server.served_session import FindSession, ServedSession
from myorelay.stream.messages import Message


def background_routes(find: FindSession) -> APIRouter:
    """Return the routes. Each responds with the state of the corrections. `find` supplies the session."""
    router, found = APIRouter(prefix="/background"), Depends(find)

    @router.get("")
    def state(session: Annotated[ServedSession, found]) -> Message:
        """Return whether a correction is being fitted, how many the model has had, and why it can have none."""
        return session.corrector.state()

    @router.post("/recent")
    def correct(session: Annotated[ServedSession, found]) -> Message:
        """End any command, take the last few seconds as background, and go live with the refitted model."""
        session.corrector.correct()
        return state(session)

    @router.post("/undo")
    def undo(session: Annotated[ServedSession, found]) -> Message:
        """Take back the newest correction."""
        session.corrector.undo()
        return state(session)

    return router
