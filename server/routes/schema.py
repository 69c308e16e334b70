"""The JSON Schema of the WebSocket messages. They are built as plain dictionaries, which a test checks against it."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field, TypeAdapter

from myorelay.server.ingest import Samples
from myorelay.stream.auxiliary.channels import Kind
from myorelay.stream.decoding.base import State

Share = Annotated[float, Field(ge=0, le=1)]
Faults = dict[str, str]


class AuxiliaryChannel(BaseModel):
    """A channel that is carried beside the EMG. Its unit is empty, and its rate null, if its source states none."""

    name: str
    kind: Kind
    unit: str
    rate_hz: float | None


class Part(BaseModel):
    """One of several sources that are read as one. `problem` says why its channels are missing."""

    name: str
    channels: list[str]
    problem: str | None


class Source(BaseModel):
    """The source of the samples. Its rate and its channels are unknown until it is found."""

    kind: str
    name: str
    rate_hz: float | None
    channels: list[str]
    speed: float
    simulated: bool
    replayed: bool
    resampled_from_hz: float | None
    auxiliary: list[AuxiliaryChannel] = []
    parts: list[Part] = []
    receiving: bool | None = None
    measured_rate_hz: float | None = None


class Epoch(BaseModel):
    """A part of a session with one model and one sender.

    When `id` changes, the gestures may be someone else's, or mean something else. `cause` gives the reason.
    """

    id: str
    cause: str


class Hello(BaseModel):
    """Describes the model and the source. It is sent first, and again whenever the model or the sender changes."""

    type: Literal["hello"]
    protocol: Literal[1]
    myorelay: str
    time: float
    budget_ms: float
    model: dict[str, Any] | None
    source: Source
    wake: str | None = None
    axes: list[str] = []
    epoch: Epoch | None = None


class Latency(BaseModel):
    """The delays of one window inside the service, in milliseconds."""

    queue: float
    filter: float
    model: float
    total: float


class Prediction(BaseModel):
    """The result for one window. `gesture` is what a device should do now."""

    type: Literal["prediction"]
    seq: int
    sample: int
    time: float
    label: str | None
    confidence: Share
    scores: dict[str, Share]
    state: State
    gesture: str | None
    strength: Share
    values: dict[str, float] = {}
    faults: Faults
    awake: bool
    withheld: str | None = None
    latency_ms: Latency


class Event(BaseModel):
    """Reports a change in what a device should do, or a trigger."""

    type: Literal["event"]
    event: Literal["start", "end", "trigger", "wake", "sleep"]
    gesture: str | None
    sample: int | None
    time: float


class Auxiliary(BaseModel):
    """Rows x channels of auxiliary channels that share a clock, for a client that asks. `time` is the newest row's."""

    type: Literal["auxiliary"]
    channels: list[str]
    time: float
    samples: list[list[float | None]]


class Tilt(BaseModel):
    """The state of a tilt axis. `turn_deg` is measured from the neutral pose, and `problem` says why it has none."""

    angle: str
    channels: list[str]
    turn_deg: float | None
    awaits_neutral: bool
    problem: str | None


class Status(BaseModel):
    """Reports the state of the session. It is sent on each change, and about twice a second."""

    type: Literal["status"]
    time: float
    state: State
    reason: str | None
    faults: Faults
    adaptation: dict[str, Any] | None
    source: Source | None = None
    tilt: dict[str, Tilt] = {}
    counts: dict[str, int] = {}
    warnings: list[str] = []
    recording: bool = False


class Missed(BaseModel):
    """Tells a client that read too slowly how many events it will never get. It comes before any later event."""

    type: Literal["missed"]
    events: Annotated[int, Field(ge=1)]


class Closing(BaseModel):
    """The last message of a connection that the service ends. `code` is the WebSocket close code."""

    type: Literal["closing"]
    code: int
    reason: str


def schema_routes() -> APIRouter:
    router = APIRouter(prefix="/v1/schema")
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}

    @router.get("/messages")
    def messages() -> dict[str, Any]:
        """Return the JSON Schema of the WebSocket messages that the service sends."""
        return dialect | TypeAdapter(Hello | Prediction | Event | Auxiliary | Status | Missed | Closing).json_schema()

    @router.get("/samples")
    def samples() -> dict[str, Any]:
        """Return the JSON Schema of the samples that a client may push as JSON."""
        return dialect | Samples.model_json_schema()

    return router
