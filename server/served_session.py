"""One session of the service: its engine, and all that clients and the dashboard reach through it."""

import logging
import secrets
import threading
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from time import monotonic
from typing import TypeAlias

from fastapi import HTTPException

from myorelay.server.continuation import continuation
from myorelay.server.corrections import Corrector
from myorelay.server.devices import Devices
from myorelay.server.fanout import Hub
from myorelay.server.ingest import Ingest
from myorelay.server.scope import ScopeFeed
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.messages import Message, auxiliary_messages
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.resampling import ResampledSource
from myorelay.training.calibration.guided import GuidedCalibration, LiveModel
from myorelay.training.calibration.store import CalibrationStore

log = logging.getLogger(__name__)

DEFAULT = "default"

FindSession: TypeAlias = Callable[..., Awaitable["ServedSession"]]  # the dependency that gives a route its session


class ServedSession:
    """A session, with its clients, its bridges and its calibration. `folder` keeps its calibrations and recordings.

    Attributes:
        model: The name under which its last model was offered.
        ingest: None unless the session's samples are pushed.
        is_permanent: Whether it lasts as long as the service. Any other ends on request, or when it is idle.
        token: What reaches this session alone, if the service has tokens.
    """

    def __init__(self, name: str, engine: Engine, folder: Path, model: str = DEFAULT) -> None:
        self.id, self.engine, self.model = name, engine, model
        self.is_permanent, self.token = False, secrets.token_urlsafe(16)
        self.hub, self.scope, self.devices = Hub(), ScopeFeed(engine), Devices()
        self.calibration = GuidedCalibration(engine, CalibrationStore(folder))
        self.calibration.live = LiveModel(model)
        self.corrector = Corrector(engine, self.calibration.store, lambda: self.calibration.live)
        self.last_client_at = monotonic()
        self._changing_recording = threading.Lock()
        engine.publish = self.hub.publish
        engine.taps.append(self._publish_auxiliary)
        source = engine.source.source if isinstance(engine.source, ResampledSource) else engine.source
        self.ingest = Ingest(engine, source) if isinstance(source, PushedSource) else None

    def start(self) -> None:
        if not self.ingest:
            self.engine.start()

    def stop_devices(self, cause: str = "Stop was pressed") -> None:
        self.engine.begin_epoch(cause)

    def disconnect_clients(self, reason: str) -> None:
        for hub in self.hub, self.scope.hub, self.devices:
            hub.close(reason)

    def change_model(self, model: Model, name: str) -> None:
        """Use an offered model. The session keeps its settings, and its adaptation starts afresh."""
        engine = self.engine
        pipeline = engine.make_pipeline(model)

        def change() -> None:
            source = engine.session.source
            self._refuse_while_calibrating()
            reason = source.rate_hz and model.card.incompatibility(source.name, source.rate_hz, len(source.channels))
            if reason:
                raise MyorelayError(reason)
            engine.change_model(pipeline, "the model has changed")
            self.model, self.calibration.live = name, LiveModel(name)

        engine.call(change)

    def start_recording(self) -> None:
        """Record to a new file. The model goes on from what it has learned, but a new epoch begins."""
        with self._changing_recording:
            if self.engine.recorder and not self.engine.recorder.problem:
                raise HTTPException(409, "This session is being recorded already.")
            self.engine.stop_recording()
            old = self.engine.pipeline
            new = old and continuation(self.engine, old, old.model)
            recorder = Recorder(new_recording_path(self.calibration.store.folder))

            def start() -> None:
                self._refuse_while_calibrating()
                if self.engine.pipeline is not old:
                    raise HTTPException(409, "The model changed meanwhile. Try again.")
                self.engine.start_recording(recorder, new)

            try:
                self.engine.call(start)
            except HTTPException:
                recorder.close()
                raise
            log.info("Recording to %s.", recorder.path, extra={"session": self.id})

    def stop_recording(self) -> None:
        with self._changing_recording:
            self.engine.stop_recording()

    def health(self) -> Message:
        hub = self.hub
        return self.engine.status() | {
            "ok": not self.engine.failed,
            "clients": len(hub),
            "dropped_messages": hub.dropped,
        }

    def summary(self) -> Message:
        return {"id": self.id, "model": self.model if self.engine.pipeline else None, "status": self.health()}

    def overview(self) -> Message:
        """Return the session's card in the room. It sends the engine no command, so it adds no work to a window."""
        engine, messages = self.engine, self.engine.messages
        return {
            "id": self.id,
            "source": engine.session.source.name,
            "model": self.calibration.live.title if engine.pipeline else None,
            "state": messages.state,
            "gesture": messages.gesture,
            "reason": messages.reason,
            "faults": messages.faults,
            "calibration": self.calibration.phase,
            "recording": engine.recorder is not None,
            "devices": self.devices.listing(),
        }

    def _refuse_while_calibrating(self) -> None:
        if self.calibration.phase != "idle":
            raise HTTPException(409, "A calibration is under way. Accept or cancel it first.")

    def _publish_auxiliary(self, chunk: Chunk) -> None:
        if chunk.auxiliary and self.hub.auxiliary_clients:
            self.hub.publish(auxiliary_messages(chunk, self.engine.session.source))


def session_folder(service_folder: Path, name: str) -> Path:
    return service_folder if name == DEFAULT else service_folder / "sessions" / name


def new_recording_path(folder: Path) -> Path:
    """Return a free name among a session's recordings, which holds the present time."""
    stamp = f"{datetime.now(UTC):%Y-%m-%dT%H-%M-%SZ}"
    paths = (folder / "recordings" / (f"{stamp}-{number}.xdf" if number > 1 else f"{stamp}.xdf") for number in count(1))
    return next(path for path in paths if not path.exists())
