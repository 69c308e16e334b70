"""A client that is its session's source: the frames that it may send, and how fast."""

import asyncio
from time import monotonic
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from myorelay.server.limits import FASTEST_PUSH, MALFORMED, NOT_ALLOWED, RateLimit, Refusal
from myorelay.server.scheduler import Scheduler
from myorelay.stream.arrays import Floats
from myorelay.stream.channels import MAX_CHANNELS, channel_names
from myorelay.stream.engine import Engine
from myorelay.stream.io.recording import MAX_RATE_HZ
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.resampling import ResampledSource

_SUSPECT_S = 2.0  # a phone that loses its network never closes its socket, so after this silence another may take over
_GATHER_S = 0.03  # for the rest of a backlog to come in, so that the engine sees how old its first samples are
_MOST_TEXT = 1 << 17  # characters; parsing more would hold up the other sessions


class Samples(BaseModel):
    """What a client sends as JSON. A binary frame is the same samples as little-endian float32, row after row."""

    model_config = ConfigDict(strict=True, extra="forbid")

    samples: Annotated[list[list[float | None]], Field(description="Samples x channels. null is a missing value.")] = []
    gap: Annotated[bool, Field(description="Samples were lost before these.")] = False


def read_frame(frame: str | bytes, channels: int) -> tuple[Floats, bool]:
    """Its samples, and whether a gap comes first."""
    if isinstance(frame, bytes):
        if len(frame) % (4 * channels):
            raise Refusal(MALFORMED, f"{len(frame)} bytes are not whole samples of {channels} float32 channels.")
        with np.errstate(invalid="ignore"):  # some bit patterns are signalling NaNs
            return np.frombuffer(frame, "<f4").reshape(-1, channels).astype(np.float64), False
    if len(frame) > _MOST_TEXT:
        raise Refusal(NOT_ALLOWED, f"A text frame may have {_MOST_TEXT} characters. Send more as binary.")
    try:
        sent = Samples.model_validate_json(frame)
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise Refusal(MALFORMED, f'{cause}. Send {{"samples": [[...], ...]}}, a row for each sample.') from error
    if any(len(row) != channels for row in sent.samples):
        raise Refusal(MALFORMED, f"Each sample must have {channels} channels.")
    return np.array(sent.samples, dtype=np.float64).reshape(-1, channels), sent.gap


class Ingest:
    """Takes one sender at a time, on the event loop."""

    def __init__(self, engine: Engine, source: PushedSource) -> None:
        self._engine, self._source = engine, source
        self._scheduler = Scheduler(engine, source)
        self._sender: object = None
        self._heard = self._gathering_until = 0.0

    def admit(self, sender: object, rate_hz: float | None, count: int | None) -> None:
        """What the sender leaves out is taken to be the model's."""
        card = pipeline.model.card if (pipeline := self._engine.pipeline) else None
        rate_hz = rate_hz if rate_hz is not None else card.rate_hz if card else self._source.info.rate_hz
        count = count if count is not None else len(card.channels if card else self._source.info.channels)
        if not (rate_hz and 0 < rate_hz <= MAX_RATE_HZ and 0 < count <= MAX_CHANNELS):
            raise Refusal(NOT_ALLOWED, f"Give ?rate_hz= up to {MAX_RATE_HZ} and &channels= up to {MAX_CHANNELS}.")
        arriving_hz = card.rate_hz if card and isinstance(self._engine.source, ResampledSource) else rate_hz
        if card and (incompatibility := card.incompatibility("The sender", arriving_hz, count)):
            raise Refusal(NOT_ALLOWED, incompatibility)
        if self._sender and monotonic() - self._heard < _SUSPECT_S:
            raise Refusal(NOT_ALLOWED, "Another client is pushing samples to this session.")
        self._sender, self._heard, self._channels = sender, monotonic(), count
        self._allowance = RateLimit(FASTEST_PUSH * rate_hz, "samples")
        self._source.attach(rate_hz, card.channels if card else channel_names([""] * count))
        self._scheduler.wake()

    def take(self, sender: object, frame: str | bytes) -> None:
        if sender is not self._sender:
            raise Refusal(NOT_ALLOWED, "Another client has taken over this session.")
        if not self._engine.running:
            raise Refusal(NOT_ALLOWED, "This session's engine has stopped.")
        samples, after_gap = read_frame(frame, self._channels)
        self._allowance.spend(len(samples))
        self._source.push(samples, after_gap)
        if not len(samples):
            return
        before, self._heard = self._heard, monotonic()
        if self._heard - before > self._engine.stall_ms / 1000:
            self._gathering_until = self._heard + _GATHER_S
            asyncio.get_running_loop().call_later(_GATHER_S, self._scheduler.wake)
        elif self._heard > self._gathering_until:
            self._scheduler.wake()

    def tick(self, every_s: float) -> None:
        """In silence, the engine still needs its turns."""
        if monotonic() - self._heard > every_s:
            self._scheduler.wake()

    def leave(self, sender: object) -> None:
        if sender is self._sender:
            self._sender = None
            self._source.detach()
            self._scheduler.wake()
