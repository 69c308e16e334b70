"""The routes that start and end a session's recording, and that add a marker to it."""

from time import perf_counter
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.served_session import FindSession, ServedSession
from myorelay.stream.markers import Marker
from myorelay.stream.messages import Message
from myorelay.stream.recorder import Recorder

STREAM = "myorelay-markers"


class MarkerRequest(BaseModel):
    """A marker for the present instant, such as `fist_start` or `fist_end`."""

    model_config = ConfigDict(extra="forbid")

    text: str = Field(min_length=1, max_length=1000)


def recording_routes(find: FindSession) -> APIRouter:
    router, found = APIRouter(), Depends(find)

    @router.post("/recording/start")
    def start(session: Annotated[ServedSession, found]) -> Message:
        """Record the session to a new file in its folder, and name that. A new epoch begins."""
        session.start_recording()
        return _described(session.engine.recorder)

    @router.post("/recording/stop")
    def stop(session: Annotated[ServedSession, found]) -> Message:
        """End the recording, and return its file and its length."""
        recorder = session.engine.recorder
        session.stop_recording()
        return _described(recorder)

    @router.post("/markers")
    async def mark(request: MarkerRequest, session: Annotated[ServedSession, found]) -> Message:
        """Add a marker to the session's recording, and return its time on the service's clock."""
        return _mark(session.engine.recorder, request.text)

    return router


def marker_routes(recorder: Recorder) -> APIRouter:
    """Return the one route of `myorelay record`."""
    router = APIRouter(prefix="/v1")

    @router.post("/markers")
    async def mark(request: MarkerRequest) -> Message:
        """Add a marker to the recording, and return its time on the recorder's clock."""
        return _mark(recorder, request.text)

    return router


def _described(recorder: Recorder | None) -> Message:
    if recorder is None:
        raise HTTPException(409, "Nothing is being recorded.")
    return {"file": str(recorder.path), "seconds": round(recorder.seconds, 2)}


def _mark(recorder: Recorder | None, text: str) -> Message:
    if recorder is None or recorder.problem:
        raise HTTPException(409, recorder.problem if recorder else "Nothing is being recorded. Use --record.")
    now = perf_counter()
    recorder.markers.add(Marker(STREAM, text, now, now))
    return {"text": text, "time": round(now, 6)}
