"""The sessions of a service: each has its own source, model, adaptation and clients."""

import asyncio
import logging
import os
from collections.abc import Awaitable, Callable, Iterator, Sequence
from pathlib import Path
from time import monotonic
from typing import Annotated, NamedTuple, TypeAlias, TypeVar

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field

from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.server.scheduler import Rounds
from myorelay.server.served_session import DEFAULT, ServedSession, session_folder
from myorelay.stream.auxiliary.tilt import Tilt
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import PipelineSettings
from myorelay.stream.sources.registry import MAX_SOURCES, SourceConfig, open_sources
from myorelay.stream.timing.budget import DEFAULT_STALL_MS
from myorelay.training.calibration.guided import LiveModel

log = logging.getLogger(__name__)

_TICK_S = 0.05  # the interval between checks for silence and for idle sessions

SESSION_ID = r"^[A-Za-z0-9_-]{1,40}$"

_Name = Annotated[str, Field(max_length=200)]
_Names = Annotated[list[_Name], Field(max_length=MAX_SOURCES)]

Result = TypeVar("Result")
# It runs in the process that has the session, so it must be a function at the top level of a module.
Report: TypeAlias = Callable[[ServedSession], Awaitable[Result]]


class Created(NamedTuple):
    """A new session's token, and the name of its model if it has one."""

    token: str
    model: str | None


class SessionRequest(BaseModel):
    """The settings of a session that is to be created. Each field means the same as the flag of `myorelay serve`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    source: _Name | _Names = Field("push", description="A source that /v1/offers lists, or several to read as one.")
    auxiliary: _Names = Field([], description="LSL streams that /v1/offers lists, to carry beside the EMG.")
    tilt: _Names = Field([], description="Tilt axes, such as steer=roll.")
    model: _Name | None = Field(DEFAULT, description="A model that /v1/offers lists, or null to calibrate one.")
    adapt: bool = True
    caution: float = Field(DEFAULT_CAUTION, ge=0, le=1)
    wake: str | None = Field(None, max_length=200)
    channels: str | None = Field(None, max_length=2000)
    rate_hz: float | None = Field(None, gt=0)
    resample: bool = False
    loop: bool = False
    stall_ms: float = Field(DEFAULT_STALL_MS, ge=20, le=60_000)

    def open_engine(self, session_id: str, model: Model | None, locate: Callable[[str], str]) -> Engine:
        """Open the sources, and return an engine that has not started. `locate` turns a name into a `--source`."""
        names = [self.source] if isinstance(self.source, str) else self.source
        specs, auxiliary = (list(map(locate, each)) for each in (names, self.auxiliary))
        settings, tilt = PipelineSettings(self.adapt, self.caution, self.wake), Tilt.parse(self.tilt)
        pipeline = settings.pipeline(model) if model else None
        source = open_sources(
            specs,
            model.card if model else None,
            SourceConfig(self.channels, self.rate_hz, self.resample),
            loops=None if self.loop else 1,
            served=True,
            stall_ms=self.stall_ms,
            auxiliary=auxiliary,
        )
        return Engine(source, pipeline, stall_ms=self.stall_ms, session_id=session_id, settings=settings, tilt=tilt)


class SessionManager:
    """Creates, finds and ends sessions. Only its coroutines, which run on the event loop, add or remove one.

    The `permanent` sessions last as long as the service, and the first is the default one. Any that is created later
    gets a folder within `folder`.
    """

    def __init__(
        self, permanent: Sequence[ServedSession], folder: Path, registry: ModelRegistry, limits: Limits
    ) -> None:
        self.registry, self.limits, self._folder = registry, limits, folder
        self._sessions = {session.id: session for session in permanent}
        self._permanent, self._opening = permanent, set[str]()
        for session in permanent:
            session.is_permanent = True

    def __iter__(self) -> Iterator[ServedSession]:
        return iter(list(self._sessions.values()))

    @property
    def default(self) -> ServedSession:
        return self._permanent[0]

    def find(self, name: str) -> ServedSession:
        if session := self.default if name == DEFAULT else self._sessions.get(name):
            return session
        raise HTTPException(404, f"There is no session {name!r}. One that has had no client for long is ended.")

    def tokens(self) -> dict[str, str]:
        """Return each session's token, by the session's id."""
        return {session.id: session.token for session in self}

    def processes(self) -> dict[int, int]:
        """Return the id of each process that runs sessions, by its number as a worker."""
        return {0: os.getpid()}

    def worker_number(self, name: str) -> int:
        return 0

    async def collect(self, report: Report[Result]) -> dict[str, Result]:
        """Return a report on each of the service's sessions, by the session's id."""
        sessions = list(self)
        results = await asyncio.gather(*map(report, sessions))
        return {session.id: result for session, result in zip(sessions, results, strict=True)}

    async def create(self, name: str, request: SessionRequest) -> Created:
        if name in (DEFAULT, *(taken := self.tokens().keys() | self._opening)):
            raise HTTPException(409, f"There is already a session {name!r}.")
        if len(taken) > self.limits.sessions:
            raise HTTPException(429, f"The limit is {self.limits.sessions} sessions. End one, or raise --max-sessions.")
        self._opening.add(name)
        try:
            return await self._open(name, request)
        finally:
            self._opening.remove(name)

    async def end(self, session: ServedSession, reason: str) -> None:
        """End a session. Any command to a device ends before the clients are disconnected."""
        if self._sessions.pop(session.id, None):
            await asyncio.to_thread(session.engine.stop, reason)
            session.disconnect_clients(reason)
            log.info("Ended: %s.", reason, extra={"session": session.id})

    async def maintain(self) -> None:
        """Check for silent senders and bridges, and end idle sessions, for as long as the service runs."""
        Rounds.of_running_loop().gather_s = self.limits.gather_ms / 1000
        async with asyncio.TaskGroup() as ending:
            while True:
                await asyncio.sleep(_TICK_S)
                now = monotonic()
                for session in self:
                    if session.ingest:
                        session.ingest.tick(_TICK_S)
                    session.devices.tick()
                    if len(session.hub) or session.is_permanent:
                        session.last_client_at = now
                    elif now - session.last_client_at > self.limits.idle_s:
                        ending.create_task(self.end(session, f"it had no client for {self.limits.idle_s:g} s"))

    async def close(self) -> None:
        await asyncio.gather(*(asyncio.to_thread(session.engine.stop) for session in self))

    def find_model(self, name: str) -> Model:
        """Return an offered model. This is slow, so do not call it on the event loop."""
        return self.default_model()[0] if name == DEFAULT else self.registry.model(name)

    def default_model(self) -> tuple[Model, LiveModel]:
        """Return the default session's model, and how another session describes it."""
        if pipeline := self.default.engine.pipeline:
            return pipeline.model, self.default.calibration.live._replace(saved_as=None, unsaved=None)
        raise MyorelayError("The default session has no model at present. Name one that /v1/offers lists.")

    async def _open(self, name: str, request: SessionRequest) -> Created:
        engine, live = await asyncio.to_thread(self._open_engine, name, request)
        folder = session_folder(self._folder, name)
        self._sessions[name] = session = ServedSession(name, engine, folder, request.model or DEFAULT)
        session.calibration.live = live
        session.start()
        model = f"the model {request.model}" if request.model else "no model"
        log.info("Begun, on %s with %s.", request.source, model, extra={"session": name})
        return Created(session.token, request.model)

    def _open_engine(self, name: str, request: SessionRequest) -> tuple[Engine, LiveModel]:
        model: Model | None
        if request.model == DEFAULT:
            model, live = self.default_model()
        else:
            model = None if request.model is None else self.registry.model(request.model)
            live = LiveModel(request.model or DEFAULT)
        return request.open_engine(name, model, self.registry.source), live
