"""The sessions of a service: each has its own source, model, adaptation and clients."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from time import monotonic

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.fanout import Hub
from myorelay.server.ingest import Ingest
from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.engine import DEFAULT_STALL_MS, Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.messages import Message
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.registry import SourceConfig, open_source
from myorelay.stream.sources.resampling import ResampledSource

log = logging.getLogger(__name__)

DEFAULT = "default"
_TICK_S = 0.05  # at which pushed sessions look for silence


class SessionRequest(BaseModel):
    """A new session. The fields mean what the flags of `serve` do."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    source: str = Field("push", max_length=200, description="One that /v1/offers lists.")
    model: str = Field(DEFAULT, max_length=200, description="One that /v1/offers lists.")
    adapt: bool = True
    caution: float = Field(DEFAULT_CAUTION, ge=0, le=1)
    wake: str | None = Field(None, max_length=200)
    channels: str | None = Field(None, max_length=2000)
    rate_hz: float | None = Field(None, gt=0)
    resample: bool = False
    loop: bool = False
    stall_ms: float = Field(DEFAULT_STALL_MS, ge=20, le=60_000)


class ServedSession:
    """`ingest` is there if its samples are pushed. While `is_busy`, its model may not be changed."""

    def __init__(self, name: str, engine: Engine, model: str = DEFAULT) -> None:
        self.id, self.engine, self.model = name, engine, model
        self.hub = Hub()
        self.is_busy: Callable[[], bool] = lambda: False
        self.attended_at = monotonic()
        engine.publish = self.hub.publish
        source = engine.source.source if isinstance(engine.source, ResampledSource) else engine.source
        self.ingest = Ingest(engine, source) if isinstance(source, PushedSource) else None

    def start(self) -> None:
        if not self.ingest:
            self.engine.start()

    def health(self) -> Message:
        hub = self.hub
        return self.engine.status() | {
            "ok": not self.engine.failed,
            "clients": len(hub),
            "dropped_messages": hub.dropped,
        }

    def summary(self) -> Message:
        return {"id": self.id, "model": self.model if self.engine.pipeline else None, "status": self.health()}


class SessionManager:
    """Its coroutines run on the event loop, which alone changes the set of sessions."""

    def __init__(self, default: ServedSession, registry: ModelRegistry, limits: Limits) -> None:
        self.default, self.registry, self.limits = default, registry, limits
        self._all = {DEFAULT: default}
        self._opening: set[str] = set()

    def __iter__(self) -> Iterator[ServedSession]:
        return iter(list(self._all.values()))

    def find(self, name: str) -> ServedSession:
        if session := self._all.get(name):
            return session
        raise HTTPException(404, f"There is no session {name!r}. One that has had no client for long is ended.")

    async def create(self, name: str, request: SessionRequest) -> ServedSession:
        if name in self._all or name in self._opening:
            raise HTTPException(409, f"There is already a session {name!r}.")
        if len(self._all) + len(self._opening) > self.limits.sessions:
            raise HTTPException(429, f"The limit is {self.limits.sessions} sessions. End one, or raise --max-sessions.")
        self._opening.add(name)
        try:
            self._all[name] = session = ServedSession(
                name, await asyncio.to_thread(self._open, name, request), request.model
            )
        finally:
            self._opening.remove(name)
        session.start()
        log.info("Begun, on %s with the model %s.", request.source, request.model, extra={"session": name})
        return session

    async def end(self, session: ServedSession, reason: str) -> None:
        """Any command ends before its clients are let go."""
        if self._all.pop(session.id, None):
            await asyncio.to_thread(session.engine.stop, reason)
            session.hub.close(reason)
            log.info("Ended: %s.", reason, extra={"session": session.id})

    def change_model(self, session: ServedSession, name: str) -> None:
        """It keeps its settings, and starts learning afresh."""
        engine, model = session.engine, self._model(name)
        pipeline = engine.make_pipeline(model)

        def change() -> None:
            source = engine.session.source
            if session.is_busy():
                raise HTTPException(409, "A calibration is under way. Accept or cancel it first.")
            if source.rate_hz and (
                reason := model.card.incompatibility(source.name, source.rate_hz, len(source.channels))
            ):
                raise MyorelayError(reason)
            engine.change_model(pipeline, "the model has changed")
            session.model = name

        engine.call(change)

    async def keep(self) -> None:
        """Runs for as long as the service does."""
        async with asyncio.TaskGroup() as ending:
            while True:
                await asyncio.sleep(_TICK_S)
                now = monotonic()
                for session in self:
                    if session.ingest:
                        session.ingest.tick(_TICK_S)
                    if len(session.hub) or session is self.default:
                        session.attended_at = now
                    elif now - session.attended_at > self.limits.idle_s:
                        ending.create_task(self.end(session, f"it had no client for {self.limits.idle_s:g} s"))

    async def close(self) -> None:
        await asyncio.gather(*(asyncio.to_thread(session.engine.stop) for session in self))

    def _open(self, name: str, request: SessionRequest) -> Engine:
        spec, model = self.registry.source(request.source), self._model(request.model)
        pipeline = Pipeline(model, adapt=request.adapt, caution=request.caution, wake=request.wake)
        config = SourceConfig(request.channels, request.rate_hz, request.resample)
        source = open_source(spec, model.card, config, loops=None if request.loop else 1, served=True)
        return Engine(source, pipeline, stall_ms=request.stall_ms, session_id=name)

    def _model(self, name: str) -> Model:
        if name != DEFAULT:
            return self.registry.model(name)
        if pipeline := self.default.engine.pipeline:
            return pipeline.model
        raise MyorelayError("The default session has no model at present. Name one that /v1/offers lists.")
