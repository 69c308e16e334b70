"""Turns a show file into sessions and bridges that are ready to start, and finds every fault before any does."""

import logging
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from myorelay.cli import options
from myorelay.cli.commands.bridge import open_target
from myorelay.cli.mapping import BridgeMapping, read_axes_table, read_mapping
from myorelay.cli.show.file import BridgeTable, SessionTable, read_show, show_error
from myorelay.cli.show.supervisor import SupervisedBridge
from myorelay.clients.bridges.pilot import Pilot
from myorelay.clients.follower import ClientError
from myorelay.server.access import Access
from myorelay.server.served_session import ServedSession, session_folder
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.axes import pair_label, possible_pairs
from myorelay.stream.inference.layout import Layout
from myorelay.stream.inference.model import Model, load_model
from myorelay.stream.io.output import file_stem
from myorelay.stream.sources.registry import is_device
from myorelay.training.calibration.cues import REST
from myorelay.training.calibration.guided import LiveModel
from myorelay.training.calibration.store import CalibrationStore
from myorelay.training.calibration.visitors import VisitorSettings

log = logging.getLogger(__name__)

_DEMO_MODEL = "demo"


class Show:
    """A show that has been checked. No engine has started, and no device has been sent an order.

    Paths in the file start at its folder. Whatever is opened is left to `stack` to close.
    """

    def __init__(self, path: Path, token: str | None, stack: ExitStack) -> None:
        self.file, self._path, self._stack = read_show(path), path, stack
        service = self.file.service
        usual_folder = options.folder_or_default(None) / "shows" / file_stem(path.stem)
        self.folder = self._locate(service.folder) if service.folder else usual_folder
        self.sessions: dict[str, ServedSession] = {}
        self.bridges: list[SupervisedBridge] = []
        self._faults: list[str] = []
        with self._checking("service"):
            self.access = self._access(token or service.token)
        for name, session_table in self.file.sessions.items():
            with self._checking(f"sessions.{name}"):
                self.sessions[name] = self._open_session(name, session_table)
        self._visitors_hellos: dict[str, dict[str, Any]] = {}
        for session in self.sessions.values():
            with self._checking("visitors"):
                self._prepare_for_visitors(session)
        for name, bridge_table in self.file.bridges.items():
            with self._checking(f"bridges.{name}"):
                self._check_bridge(name, bridge_table)
        if self._faults:
            raise show_error(path, list(dict.fromkeys(self._faults)))

    def start_recordings(self) -> None:
        for name, session in self.sessions.items():
            if self.file.sessions[name].record:
                session.start_recording()
                if self.file.visitors and not self.file.visitors.keep:
                    log.warning(
                        "Visitors' calibrations are not kept, but this recording holds their signal and models."
                    )

    @contextmanager
    def _checking(self, table: str) -> Iterator[None]:
        try:
            yield
        except (MyorelayError, ClientError) as error:
            self._faults.append(f"[{table}] {error}")

    def _locate(self, name: str) -> Path:
        return self._path.parent / Path(name).expanduser()

    def _access(self, token: str | None) -> Access:
        service = self.file.service
        session_tokens = [table.token for table in self.file.sessions.values() if table.token]
        given = [each for each in (token, service.watch_token, *session_tokens) if each]
        if len(set(given)) < len(given):
            raise MyorelayError("Two tokens are the same. The operator, the watchers and each session need their own.")
        token = token or (secrets.token_urlsafe(16) if session_tokens else None)
        return Access.of(service.host, service.allow_host, service.allow_origin, token, service.watch_token)

    def _open_session(self, name: str, table: SessionTable) -> ServedSession:
        if name.lower() == "default" and name != next(iter(self.file.sessions)):
            raise MyorelayError("The first session is the default one, so move this table up or rename it.")
        if sum(other.lower() == name.lower() for other in self.file.sessions) > 1:
            raise MyorelayError("Another session's name differs only in its capitals, so they could share a folder.")
        store = CalibrationStore(session_folder(self.folder, name))
        if table.record or (self.file.visitors and self.file.visitors.keep):
            store.prepare()
        model, live = self._first_model(table, store)
        engine = table.open_engine(name, model, self._source_at)
        self._stack.callback(engine.stop)
        session = ServedSession(name, engine, store.folder)
        session.calibration.live, session.token = live, table.token or session.token
        return session

    def _source_at(self, source: str) -> str:
        return source if source in ("sim", "push") or is_device(source) else str(self._locate(source).absolute())

    def _first_model(self, table: SessionTable, store: CalibrationStore) -> tuple[Model | None, LiveModel]:
        if table.restore and store.has_own_model():
            return store.load(), LiveModel.saved_in(store, store.find())
        if table.model is None:
            return None, LiveModel()
        if table.model != _DEMO_MODEL:
            return load_model(self._locate(table.model)), LiveModel(Path(table.model).stem)
        if table.source != ["sim"]:
            raise MyorelayError("The demo model fits only the source sim. Name a model file, or leave out the model.")
        from myorelay.training.data.simulated import demo_model

        return demo_model(), LiveModel(_DEMO_MODEL)

    def _prepare_for_visitors(self, session: ServedSession) -> None:
        """Give the session the visitors' settings, and work out the hello that a visitor's model will have."""
        if (table := self.file.visitors) is None:
            return
        axes = {axis: tuple(gestures) for axis, gestures in table.axes.items()}
        session.calibration.visitors = visitors = VisitorSettings(tuple(table.gestures), axes, table.layout, table.keep)
        engine = session.engine
        plan, wake = visitors.plan(engine.pipeline.model.card if engine.pipeline else None), engine.settings.wake
        if wake and wake not in plan.gestures:
            raise MyorelayError(f"{wake!r} is the wake gesture, so it must be among the visitors' gestures.")
        if table.layout and (channels := engine.session.source.channels):
            Layout.parse(table.layout, len(channels))
        engine.session.tilt.check_names(plan.axes)
        pairs = {pair_label(parts): parts for parts in possible_pairs(plan.axes)}
        model = {"labels": [REST, *plan.gestures, *pairs], "rest": REST, "axes": plan.axes, "pairs": pairs}
        all_axes = [*plan.axes, *engine.session.tilt.names]
        self._visitors_hellos[session.id] = {"model": model, "axes": all_axes, "wake": wake}

    def _check_bridge(self, name: str, table: BridgeTable) -> None:
        session_id = self._session_of(table)
        for other, each in self.file.bridges.items():
            if other < name and each.target == table.target and not table.target.startswith("sim:"):
                raise MyorelayError(f"The bridge {other} has the same target, so their orders would contradict.")
        mapping = BridgeMapping(table.map, read_axes_table(table.axes))
        if read_mapping(*mapping.entries()) != mapping:
            raise MyorelayError("The name of an action, an axis or a direction cannot have = or a comma.")
        session = self.sessions.get(session_id)
        hellos: Mapping[str, Mapping[str, Any]] = {
            "": session.engine.hello() if session else {},
            "With a visitor's model: ": self._visitors_hellos.get(session_id, {}),
        }
        with closing(open_target(table.target)) as device:
            for whose, hello in hellos.items():
                try:
                    Pilot(device, mapping.actions, table.max_speed, hello, mapping.axes)
                except ClientError as error:
                    raise MyorelayError(f"{whose}{error}") from error
        if session:
            self.bridges.append(SupervisedBridge(name, table, mapping, session, flies=bool(device.deeds)))

    def _session_of(self, table: BridgeTable) -> str:
        names = list(self.file.sessions)
        if table.session is None and len(names) > 1:
            raise MyorelayError(f'There are several sessions, so say whose it is, as in session = "{names[0]}".')
        if table.session not in (None, *names):
            raise unknown_name("session", str(table.session), names)
        return table.session or names[0]
