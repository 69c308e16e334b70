"""The sessions of a service: each has its own source, model, adaptation and clients."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from time import monotonic
from typing import Annotated

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.corrections import Corrector
from myorelay.server.fanout import Hub
from myorelay.server.ingest import Ingest
from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.stream.auxiliary.tilt import Tilt
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.messages import Message, auxiliary_messages
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.registry import MAX_SOURCES, SourceConfig, open_sources
from myorelay.stream.sources.resampling import ResampledSource
from myorelay.stream.timing.budget import DEFAULT_STALL_MS
from myorelay.training.calibration.store import CalibrationStore

log = logging.getLogger(__name__)

DEFAULT = "default"
_TICK_S = 0.05  # the interval between checks for silent senders and idle sessions

_Name = Annotated[str, Field(max_length=200)]
_Names = Annotated[list[_Name], Field(max_length=MAX_SOURCES)]


class SessionRequest(BaseModel):
    """The settings of a session that is to be created. Each field means the same as the flag of `myorelay serve`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    source: _Name | _Names = Field("push", description="A source that /v1/offers lists, or several to read as one.")
    auxiliary: _Names = Field([], description="LSL streams that /v1/offers lists, to carry beside the EMG.")
    tilt: _Names = Field([], description="Tilt axes, such as steer=roll.")
    model: str = Field(DEFAULT, max_length=200, description="A model that /v1/offers lists.")
    adapt: bool = True
    caution: float = Field(DEFAULT_CAUTION, ge=0, le=1)
    wake: str | None = Field(None, max_length=200)
    channels: str | None = Field(None, max_length=2000)
    rate_hz: float | None = Field(None, gt=0)
    resample: bool = False
    loop: bool = False
    stall_ms: float = Field(DEFAULT_STALL_MS, ge=20, le=60_000)


class ServedSession:
    """One session of the service, with its engine and its clients.

    `ingest` is None unless the session's samples are pushed. The model may not be changed while `is_busy` returns True.
    A corrected model is kept in `store`, if there is one.
    """

    def __init__(self, name: str, engine: Engine, model: str = DEFAULT, store: CalibrationStore | None = None) -> None:
        self.id, self.engine, self.model = name, engine, model
        self.hub = Hub()
        self.corrector = Corrector(engine, store)
        self.is_busy: Callable[[], bool] = lambda: False
        self.last_client_at = monotonic()
        engine.publish = self.hub.publish
        engine.taps.append(self._publish_auxiliary)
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

    def _publish_auxiliary(self, chunk: Chunk) -> None:
        if chunk.auxiliary and self.hub.auxiliary_clients:
            self.hub.publish(auxiliary_messages(chunk, self.engine.session.source))


class SessionManager:
    """Creates, finds and ends sessions. Only its coroutines, which run on the event loop, add or remove one."""

    def __init__(self, default: ServedSession, registry: ModelRegistry, limits: Limits) -> None:
        self.default, self.registry, self.limits = default, registry, limits
        self._sessions = {DEFAULT: default}
        self._opening: set[str] = set()

    def __iter__(self) -> Iterator[ServedSession]:
        return iter(list(self._sessions.values()))

    def find(self, name: str) -> ServedSession:
        if session := self._sessions.get(name):
            return session
        raise HTTPException(404, f"There is no session {name!r}. One that has had no client for long is ended.")

    async def create(self, name: str, request: SessionRequest) -> ServedSession:
        if name in self._sessions or name in self._opening:
            raise HTTPException(409, f"There is already a session {name!r}.")
        if len(self._sessions) + len(self._opening) > self.limits.sessions:
            raise HTTPException(429, f"The limit is {self.limits.sessions} sessions. End one, or raise --max-sessions.")
        self._opening.add(name)
        try:
            engine = await asyncio.to_thread(self._open_engine, name, request)
            self._sessions[name] = session = ServedSession(name, engine, request.model)
        finally:
            self._opening.remove(name)
        session.start()
        log.info("Begun, on %s with the model %s.", request.source, request.model, extra={"session": name})
        return session

    async def end(self, session: ServedSession, reason: str) -> None:
        """End a session. Any command to a device ends before the clients are disconnected."""
        if self._sessions.pop(session.id, None):
            await asyncio.to_thread(session.engine.stop, reason)
            session.hub.close(reason)
            log.info("Ended: %s.", reason, extra={"session": session.id})

    def change_model(self, session: ServedSession, name: str) -> None:
        """Give a session the named model. The session keeps its settings, and its adaptation starts afresh."""
        engine, model = session.engine, self._find_model(name)
        pipeline = engine.make_pipeline(model)

        def change() -> None:
            source = engine.session.source
            if session.is_busy():
                raise HTTPException(409, "A calibration is under way. Accept or cancel it first.")
            reason = source.rate_hz and model.card.incompatibility(source.name, source.rate_hz, len(source.channels))
            if reason:
                raise MyorelayError(reason)
            engine.change_model(pipeline, "the model has changed")
            session.model = name

        engine.call(change)

    async def maintain(self) -> None:
        """Check for silent senders and end idle sessions, for as long as the service runs."""
        async with asyncio.TaskGroup() as ending:
            while True:
                await asyncio.sleep(_TICK_S)
                now = monotonic()
                for session in self:
                    if session.ingest:
                        session.ingest.tick(_TICK_S)
                    if len(session.hub) or session is self.default:
                        session.last_client_at = now
                    elif now - session.last_client_at > self.limits.idle_s:
                        ending.create_task(self.end(session, f"it had no client for {self.limits.idle_s:g} s"))

    async def close(self) -> None:
        await asyncio.gather(*(asyncio.to_thread(session.engine.stop) for session in self))

    def _open_engine(self, name: str, request: SessionRequest) -> Engine:
        names = [request.source] if isinstance(request.source, str) else request.source
        specs, auxiliary = (list(map(self.registry.source, each)) for each in (names, request.auxiliary))
        model, tilt = self._find_model(request.model), Tilt.parse(request.tilt)
        pipeline = Pipeline(model, adapt=request.adapt, caution=request.caution, wake=request.wake)
        config = SourceConfig(request.channels, request.rate_hz, request.resample)
        source = open_sources(
            specs,
            model.card,
            config,
            loops=None if request.loop else 1,
            served=True,
            stall_ms=request.stall_ms,
            auxiliary=auxiliary,
        )
        return Engine(source, pipeline, stall_ms=request.stall_ms, session_id=name, tilt=tilt)

    def _find_model(self, name: str) -> Model:
        if name != DEFAULT:
            return self.registry.model(name)
        if pipeline := self.default.engine.pipeline:
            return pipeline.model
        raise MyorelayError("The default session has no model at present. Name one that /v1/offers lists.")
