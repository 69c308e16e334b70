"""The routes of the tilt axes, which every session has."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException

from myorelay.server.served_session import FindSession, ServedSession
from myorelay.stream.messages import Message


def tilt_routes(find: FindSession) -> APIRouter:
    """Return the routes. Each responds with the state of every tilt axis. `find` supplies the session."""
    router, found = APIRouter(prefix="/tilt"), Depends(find)

    @router.get("")
    def state(session: Annotated[ServedSession, found]) -> Message:
        """Return each tilt axis with its channels, its turn from the neutral pose, and any problem."""
        return session.engine.call(session.engine.session.tilt.summary)

    @router.post("/neutral")
    def take_neutral(session: Annotated[ServedSession, found]) -> Message:
        """Take the arm's present pose as the neutral one of every tilt axis."""

        def take() -> Message:
            if not (axes := state(session)):
                raise HTTPException(409, "This session has no tilt axis. Give it one with --tilt.")
            for name, axis in axes.items():
                if axis["problem"]:
                    raise HTTPException(409, f"The tilt {name} has no pose to take: {axis['problem']}.")
            session.engine.take_neutral_pose()
            return state(session)

        return session.engine.call(take)

    return router
