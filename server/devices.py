"""What a session knows of its bridges: the reports that they send, and the way to send them a word."""

from dataclasses import dataclass, field
from itertools import count
from time import monotonic, perf_counter
from typing import Annotated, Literal, TypeAlias

from fastapi import HTTPException, WebSocket
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from myorelay.server.fanout import Hub, refuse_client
from myorelay.server.limits import MALFORMED, MAX_BRIDGES, TRY_LATER, Refusal
from myorelay.stream.messages import Message

Word: TypeAlias = Literal["arm", "takeoff", "land"]

_SILENT_S = 1.5  # A bridge reports at least twice a second.
_MAX_TEXT = 400  # A longer text is cut, since a refusal would hide the bridge.
_Text = Annotated[str, BeforeValidator(lambda text: text[:_MAX_TEXT] if isinstance(text, str) else text)]


class Report(BaseModel):
    """A bridge's state. `time` is on its own clock. docs/wire.md describes the other fields."""

    model_config = ConfigDict(allow_inf_nan=False)

    type: Literal["report"]
    time: float
    link: Literal["up", "down", "one_way"]
    armed: bool
    page_arming: bool = False
    flies: bool = False
    order: _Text | None = None
    speed: float = 0.0
    held_back: _Text | None = None
    battery_percent: int | None = Field(None, ge=0, le=100)
    mode: _Text | None = None


class _End(BaseModel):
    type: Literal["end"]


_FRAME = TypeAdapter[Report | _End](Annotated[Report | _End, Field(discriminator="type")])


@dataclass
class _Bridge:
    connection: Hub | None = None
    report: Report | None = None
    reported_at: float = field(default_factory=monotonic)
    problem: str | None = None  # why its report is missing, or can no longer be trusted

    def state(self) -> Message | None:
        return self.report.model_dump(exclude={"type", "time"}) if self.report and not self.problem else None


class Devices:
    """One session's bridges, by name. One that vanishes stays listed, until a bridge of its name returns.

    `watchers` get the list whenever it changes. Only `note` and `report_time` may be called off the event loop.
    """

    def __init__(self) -> None:
        self.watchers = Hub()
        self._bridges: dict[str, _Bridge] = {}
        self._pages_with_stop = 0

    def listing(self) -> list[Message]:
        bridges = self._bridges.copy().items()
        return [{"name": name, "problem": bridge.problem, "state": bridge.state()} for name, bridge in bridges]

    def message(self) -> Message:
        return {"type": "devices", "time": round(perf_counter(), 6), "devices": self.listing()}

    def note(self, name: str, problem: str) -> None:
        """List a bridge that is not running, with the reason."""
        self._bridges.setdefault(name, _Bridge()).problem = problem
        self._publish()

    def report_time(self, name: str) -> float | None:
        """Return the time of the named bridge's newest report, on the bridge's own clock."""
        report = self._bridges.get(name, _Bridge()).report
        return report.time if report else None

    async def serve_page(self, client: WebSocket, has_stop: bool) -> None:
        """Keep a page up to date. When the last one with a Stop button closes, the bridges are told."""
        self._pages_with_stop += has_stop
        try:
            await self.watchers.serve(client, self.message)
        finally:
            self._pages_with_stop -= has_stop
            for bridge in list(self._bridges.values()) if has_stop and not self._pages_with_stop else ():
                if bridge.connection is not None:
                    bridge.connection.publish([{"type": "pages_closed"}])

    async def serve_bridge(self, client: WebSocket, wanted_name: str) -> None:
        if sum(bridge.connection is not None for bridge in self._bridges.values()) >= MAX_BRIDGES:
            await refuse_client(client, Refusal(TRY_LATER, f"A session shows at most {MAX_BRIDGES} bridges."))
            return
        name, connection = self._free_name(wanted_name), Hub()
        self._bridges[name] = bridge = _Bridge(connection, problem="it has not reported yet")
        gone = [other for other, each in self._bridges.items() if each.connection is None]
        for other in gone[: max(0, len(self._bridges) - MAX_BRIDGES)]:
            del self._bridges[other]
        try:
            await connection.serve(
                client,
                lambda: {"type": "welcome", "name": name},
                on_frame=lambda frame: self._take(name, bridge, frame),
            )
        finally:
            bridge.connection, bridge.problem = None, bridge.problem or "it has vanished without ending"
            self._publish()

    def tell(self, name: str, word: Word, epoch: str) -> None:
        """Send a bridge a word. It gets back the time of its last report, by which it knows a word that is late."""
        if (bridge := self._bridges.get(name)) is None:
            raise HTTPException(404, f"There is no bridge {name!r}.")
        if bridge.problem or bridge.connection is None or bridge.report is None:
            raise HTTPException(409, f"The bridge {name} cannot be reached: {bridge.problem}.")
        if word != "land" and not bridge.report.page_arming:
            raise HTTPException(403, f"The bridge {name} is armed in its terminal. --page-arming lets a page do it.")
        bridge.connection.publish([{"type": "word", "word": word, "epoch": epoch, "report_time": bridge.report.time}])

    def tick(self) -> None:
        """Mark each bridge that has fallen silent, so that no page goes on showing its last report."""
        for bridge in list(self._bridges.values()):
            if not bridge.problem and monotonic() - bridge.reported_at > _SILENT_S:
                bridge.problem = "it has stopped reporting"
                self._publish()

    def close(self, reason: str) -> None:
        for hub in self.watchers, *(bridge.connection for bridge in self._bridges.values()):
            if hub is not None:
                hub.close(reason)

    def _free_name(self, wanted: str) -> str:
        names = (f"{wanted} ({number})" if number > 1 else wanted for number in count(1))
        return next(name for name in names if self._bridges.get(name, _Bridge()).connection is None)

    def _take(self, name: str, bridge: _Bridge, frame: str | bytes) -> None:
        try:
            message = _FRAME.validate_json(frame)
        except ValidationError as error:
            raise Refusal(MALFORMED, f"That is no report: {error.errors()[0]['msg']}.") from error
        before = bridge.state()
        if isinstance(message, Report):
            bridge.report, bridge.reported_at, bridge.problem = message, monotonic(), None
        elif self._bridges.get(name) is bridge:
            del self._bridges[name]
        if bridge.state() != before:
            self._publish()

    def _publish(self) -> None:
        if len(self.watchers):
            self.watchers.publish([self.message()])
