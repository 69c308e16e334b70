"""The route that adds a marker to the recording."""

from time import perf_counter

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from myorelay.stream.markers import Marker
from myorelay.stream.messages import Message
from myorelay.stream.recorder import Recorder

STREAM = "myorelay-markers"


class MarkerRequest(BaseModel):
    """A marker for the present instant, such as `fist_start` or `fist_end`."""

    model_config = ConfigDict(extra="forbid")

    text: str = Field(min_length=1, max_length=1000)


def marker_routes(recorder: Recorder | None) -> APIRouter:
    router = APIRouter(prefix="/v1")

    @router.post("/markers")
    async def mark(request: MarkerRequest) -> Message:
        """Add a marker to the default session's recording, and return its time on the service's clock."""
        if recorder is None or recorder.problem:
            raise HTTPException(409, recorder.problem if recorder else "Nothing is being recorded. Use --record.")
        now = perf_counter()
        recorder.markers.add(Marker(STREAM, request.text, now, now))
        return {"text": request.text, "time": round(now, 6)}

    return router
