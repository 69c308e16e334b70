"""The routes of one session, and those that create, list and end sessions. docs/wire.md is their reference."""

import asyncio
import logging
import secrets
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Response, WebSocket
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.access import Access, grant_of
from myorelay.server.fanout import refuse_client
from myorelay.server.limits import NOT_ALLOWED, Refusal
from myorelay.server.routes.background import background_routes
from myorelay.server.routes.calibration import calibration_routes
from myorelay.server.routes.devices import device_routes
from myorelay.server.routes.recording import recording_routes
from myorelay.server.routes.simulator import arm_routes
from myorelay.server.routes.tilt import tilt_routes
from myorelay.server.served_session import DEFAULT, FindSession, ServedSession
from myorelay.server.sessions import SESSION_ID, SessionManager, SessionRequest
from myorelay.stream.inference.card import AdaptedState
from myorelay.stream.inference.model import Model
from myorelay.stream.messages import Message
from myorelay.stream.pipeline import AdaptationAction, Pipeline
from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.stream.timing.latency import stage_percentiles

log = logging.getLogger(__name__)

Id = Annotated[str, Path(pattern=SESSION_ID, description="An id of letters, digits, - and _.")]


class Change(BaseModel):
    """The model that a session is to use."""

    model_config = ConfigDict(extra="forbid")

    model: str = Field(max_length=200, description="A model that /v1/offers lists.")


def session_routes(sessions: SessionManager, access: Access) -> APIRouter:
    """Return the routes. Those that send an engine a command wait for its result, so they must not be coroutines."""
    router = APIRouter(prefix="/v1")

    async def default() -> ServedSession:
        return sessions.default

    async def named(session_id: Id) -> ServedSession:
        return sessions.find(session_id)

    @router.get("/offers")
    def offers() -> Message:
        """List the models and sources that a session may use, and the service's limits."""
        models = list(sessions.registry.models())
        if sessions.default.engine.pipeline:
            models.insert(0, DEFAULT)
        limits = {name: getattr(sessions.limits, name) for name in ("sessions", "clients", "idle_s")}
        return {"models": models, "sources": list(sessions.registry.sources()), "limits": limits}

    @router.get("/sessions")
    async def every() -> list[Message]:
        """List every session, with its model and its status."""
        return list((await sessions.collect(_summary)).values())

    @router.post("/sessions", status_code=201)
    async def create(request: SessionRequest | None = None) -> Message:
        """Create a session with a random id."""
        return await create_named(secrets.token_hex(16), request)

    @router.put("/sessions/{session_id}", status_code=201)
    async def create_named(session_id: Id, request: SessionRequest | None = None) -> Message:
        """Create a session with this id. If the service has tokens, `token` reaches this session alone."""
        token, model = await sessions.create(session_id, request or SessionRequest.model_validate({}))
        return {"id": session_id, "model": model} | ({"token": token} if access.token else {})

    @router.get("/sessions/{session_id}")
    def one(session: Annotated[ServedSession, Depends(named)]) -> Message:
        """Return a session's model and status."""
        return session.summary()

    @router.delete("/sessions/{session_id}", status_code=204)
    async def end(session: Annotated[ServedSession, Depends(named)]) -> None:
        """End a session and disconnect its clients. The default session and those of a show cannot be ended."""
        if session.is_permanent:
            raise HTTPException(409, f"The {session.id} session ends only with the service.")
        await sessions.end(session, "the session was ended")

    router.include_router(_per_session_routes(sessions, default))
    router.include_router(_per_session_routes(sessions, named), prefix="/sessions/{session_id}")
    return router


def _per_session_routes(sessions: SessionManager, find: FindSession) -> APIRouter:
    """Return the routes that every session has. `find` is the dependency that supplies the session."""
    router, found = APIRouter(), Depends(find)
    for routes in arm_routes, background_routes, calibration_routes, device_routes, recording_routes, tilt_routes:
        router.include_router(routes(find))

    @router.websocket("/predictions")
    async def predictions(
        client: WebSocket, session: Annotated[ServedSession, found], ack: bool = False, auxiliary: bool = False
    ) -> None:
        on_join = None if grant_of(client).role == "watcher" else session.start
        await session.hub.serve(client, session.engine.hello, acknowledging=ack, auxiliary=auxiliary, on_join=on_join)

    @router.websocket("/scope")
    async def scope(client: WebSocket, session: Annotated[ServedSession, found]) -> None:
        await session.scope.hub.serve(client, session.engine.hello)

    @router.websocket("/samples")
    async def samples(
        client: WebSocket,
        session: Annotated[ServedSession, found],
        rate_hz: float | None = None,
        channels: int | None = None,
    ) -> None:
        try:
            if not (ingest := session.ingest):
                raise Refusal(NOT_ALLOWED, "This session has a source of its own. Make one whose source is push.")
            await ingest.await_leaving()
            ingest.admit(client, rate_hz, channels)
        except Refusal as refusal:
            await refuse_client(client, refusal)
            return
        try:
            await session.hub.serve(client, session.engine.hello, on_frame=partial(ingest.take, client))
        finally:
            ingest.leave(client)

    @router.get("/health")
    def health(response: Response, session: Annotated[ServedSession, found]) -> Message:
        """Return the session's status. The code is 200 with or without a signal, and 503 if the session has failed."""
        response.status_code = 503 if session.engine.failed else 200
        return session.health()

    @router.get("/model")
    def model(session: Annotated[ServedSession, found]) -> Message:
        """Describe the session's model."""
        return _pipeline(session).model.card.summary()

    @router.put("/model")
    def change_model(change: Change, session: Annotated[ServedSession, found]) -> Message:
        """Change the session's model, and describe it. Any command ends, and adaptation starts afresh."""
        session.change_model(sessions.find_model(change.model), change.model)
        return model(session)

    @router.get("/latency")
    def latency(session: Annotated[ServedSession, found]) -> Message:
        """Return percentiles of the delays inside the service, in milliseconds, over the most recent windows."""
        model, engine = _pipeline(session).model, session.engine
        card = model.card
        recent = engine.call(engine.latency.recent)
        stages = stage_percentiles(recent)
        return {
            "budget_ms": BUDGET_MS,
            "window_ms": card.window_ms,
            "filter_delay_ms": card.filters.delay_ms,
            "provider": model.runtime.provider_name(),
            "threads": model.runtime.threads,
            "windows": len(recent),
            "latency_ms": stages,
            "within_budget": card.window_ms + stages["total"]["p99"] <= BUDGET_MS if stages else None,
        }

    @router.get("/adaptation")
    def adaptation(session: Annotated[ServedSession, found]) -> Message:
        """Return the state of the session's adaptation."""
        return session.engine.call(lambda: _pipeline(session).adapter.summary())

    @router.post("/adaptation/{action}")
    def steer(action: AdaptationAction, session: Annotated[ServedSession, found]) -> Message:
        """Freeze, resume or reset the session's adaptation, and return its state."""

        def apply() -> Message:
            session.engine.change_adaptation(action)
            return adaptation(session)

        return session.engine.call(apply)

    @router.get("/adaptation/model", response_class=Response)
    def adapted_model(session: Annotated[ServedSession, found]) -> Response:
        """Download a model file that holds the calibration and what has been learned since.

        While the band's placement is in doubt, the response has a warning in its `Myorelay-Warning` header.
        """
        from myorelay.export.model_file import with_card_fields

        def snapshot() -> tuple[Model, AdaptedState, str | None]:
            pipeline = _pipeline(session)
            return pipeline.model, pipeline.adapter.adapted(), pipeline.adapter.saving_warning

        calibrated, adapted, warning = session.engine.call(snapshot)
        headers = {"Content-Disposition": 'attachment; filename="adapted.onnx"'}
        if warning:
            log.warning("%s", warning, extra={"session": session.id})
            headers["Myorelay-Warning"] = warning
        return Response(with_card_fields(calibrated, adapted=adapted).content, 200, headers, "application/octet-stream")

    return router


async def _summary(session: ServedSession) -> Message:
    return await asyncio.wrap_future(session.engine.commands.submit(session.summary))


def _pipeline(session: ServedSession) -> Pipeline:
    if (pipeline := session.engine.pipeline) is None:
        raise HTTPException(404, "There is no model yet.")
    return pipeline
