"""Receiving the samples that a client pushes: the frames that it may send, and how fast."""

import asyncio
from contextlib import suppress
from time import monotonic
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from myorelay.server.limits import MALFORMED, MAX_PUSH_SPEED, NOT_ALLOWED, RateLimit, Refusal
from myorelay.server.scheduler import Scheduler
from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import AuxiliaryChannel, Group, Kind, describe
from myorelay.stream.channels import MAX_CHANNELS, channel_names
from myorelay.stream.engine import Engine
from myorelay.stream.io.recording import MAX_RATE_HZ
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.resampling import ResampledSource

_LEAVING_S = 0.5
# A phone that loses its network never closes its socket, so after this silence another client may take over.
_MAX_SILENCE_S = 2.0
# After a stall, the rest of a backlog has this long to arrive, so that the engine sees how old its first samples are.
_GATHER_S = 0.03
_MAX_TEXT_LENGTH = 1 << 17  # Parsing more would hold up the other sessions.
_MAX_GROUPS, _MAX_GROUP_CHANNELS = 8, 32  # of one sender's auxiliary channels
_MIN_AUXILIARY_HZ = 1000  # Their rows together may come as fast as the EMG's, or as at this rate.


class AuxiliarySamples(BaseModel):
    """Rows of auxiliary channels that share a clock. The last row is as new as the last sample that has been pushed."""

    model_config = ConfigDict(strict=True, extra="forbid")

    channels: list[Annotated[str, Field(min_length=1, max_length=60)]] = Field(
        min_length=1, max_length=_MAX_GROUP_CHANNELS
    )
    rate_hz: float = Field(ge=0.001, le=MAX_RATE_HZ)
    kind: Kind | None = Field(None, description="By default, each channel's name shows its kind.")
    unit: str = Field("", max_length=20)
    samples: list[list[float | None]] = Field(description="Rows x channels. null is a missing value.")

    def group(self) -> Group:
        return tuple(
            AuxiliaryChannel(name, self.kind, self.unit, self.rate_hz)
            if self.kind
            else describe(name, self.rate_hz, unit=self.unit)
            for name in self.channels
        )


class Samples(BaseModel):
    """Samples that a client pushes as JSON. A binary frame holds them as little-endian float32, row after row."""

    model_config = ConfigDict(strict=True, extra="forbid")

    samples: Annotated[list[list[float | None]], Field(description="Samples x channels. null is a missing value.")] = []
    gap: Annotated[bool, Field(description="Whether samples were lost before these.")] = False
    auxiliary: Annotated[list[AuxiliarySamples], Field(max_length=_MAX_GROUPS)] = []


def read_frame(frame: str | bytes, channels: int) -> tuple[Floats, bool, list[tuple[Group, Floats]]]:
    """Return a frame's samples x channels, whether a gap comes before them, and its auxiliary rows.

    A bad frame raises Refusal.
    """
    if isinstance(frame, bytes):
        if len(frame) % (4 * channels):
            raise Refusal(MALFORMED, f"{len(frame)} bytes are not whole samples of {channels} float32 channels.")
        return _unpacked(frame, channels), False, []
    if len(frame) > _MAX_TEXT_LENGTH:
        raise Refusal(NOT_ALLOWED, f"A text frame may have {_MAX_TEXT_LENGTH} characters. Send more as binary.")
    try:
        sent = Samples.model_validate_json(frame)
    except ValidationError as error:
        cause, place = error.errors()[0]["msg"], error.errors()[0]["loc"]
        if place[:1] == ("auxiliary",):
            raise Refusal(MALFORMED, f"{'.'.join(map(str, place))[:200]}: {cause}.") from error
        raise Refusal(MALFORMED, f'{cause}. Send {{"samples": [[...], ...]}}, a row for each sample.') from error
    auxiliary = [(each.group(), _matrix(each.samples, len(each.channels))) for each in sent.auxiliary]
    return _matrix(sent.samples, channels), sent.gap, auxiliary


@np.errstate(invalid="ignore")  # Some bit patterns are signalling NaNs.
def _unpacked(frame: bytes, channels: int) -> Floats:
    return np.ndarray((len(frame) // (4 * channels), channels), "<f4", frame).astype(np.float64)


def _matrix(rows: list[list[float | None]], channels: int) -> Floats:
    if any(len(row) != channels for row in rows):
        raise Refusal(MALFORMED, f"Each sample must have {channels} channels.")
    return np.array(rows, dtype=np.float64).reshape(-1, channels)


class Ingest:
    """Feeds a session with the frames of one sender at a time. Use it on the event loop alone."""

    def __init__(self, engine: Engine, source: PushedSource) -> None:
        self._engine, self._source = engine, source
        self._scheduler = Scheduler(engine, source)
        self._sender: object = None
        self._left = asyncio.Event()
        self._received_at = self._gathering_until = 0.0

    @property
    def _is_taken(self) -> bool:
        return self._sender is not None and monotonic() - self._received_at < _MAX_SILENCE_S

    async def await_leaving(self) -> None:
        """Give the present sender a moment to leave, since its reconnection can overtake the news that it closed."""
        if self._is_taken:
            self._left.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._left.wait(), _LEAVING_S)

    def admit(self, sender: object, rate_hz: float | None, channels: int | None) -> None:
        """Accept a sender, or raise Refusal. A rate or a number of channels that is None defaults to the model's."""
        card = pipeline.model.card if (pipeline := self._engine.pipeline) else None
        if rate_hz is None:
            rate_hz = card.rate_hz if card else self._source.info.rate_hz
        if channels is None:
            channels = len(card.channels if card else self._source.info.channels)
        if not (rate_hz and 0 < rate_hz <= MAX_RATE_HZ and 0 < channels <= MAX_CHANNELS):
            raise Refusal(NOT_ALLOWED, f"Give ?rate_hz= up to {MAX_RATE_HZ} and &channels= up to {MAX_CHANNELS}.")
        resampled_hz = card.rate_hz if card and isinstance(self._engine.source, ResampledSource) else rate_hz
        if card and (reason := card.incompatibility("The sender", resampled_hz, channels)):
            raise Refusal(NOT_ALLOWED, reason)
        if self._is_taken:
            raise Refusal(NOT_ALLOWED, "Another client is pushing samples to this session.")
        self._sender, self._received_at, self._channels = sender, monotonic(), channels
        self._rate_limit = RateLimit(MAX_PUSH_SPEED * rate_hz, "samples")
        self._auxiliary_limit = RateLimit(MAX_PUSH_SPEED * max(rate_hz, _MIN_AUXILIARY_HZ), "auxiliary rows")
        self._source.attach(rate_hz, card.channels if card else channel_names([""] * channels))
        self._scheduler.note_sender(True)

    def take(self, sender: object, frame: str | bytes) -> None:
        """Push a frame's samples, and schedule a turn of the engine."""
        if sender is not self._sender:
            raise Refusal(NOT_ALLOWED, "Another client has taken over this session.")
        if not self._engine.running:
            raise Refusal(NOT_ALLOWED, "This session's engine has stopped.")
        samples, after_gap, auxiliary = read_frame(frame, self._channels)
        self._rate_limit.spend(len(samples))
        if auxiliary:
            self._admit_auxiliary(auxiliary)
        self._source.push(samples, after_gap, auxiliary)
        if not len(samples):
            return
        previous_at, self._received_at = self._received_at, monotonic()
        if self._received_at - previous_at > self._engine.stall_ms / 1000:
            self._gathering_until = self._received_at + _GATHER_S
            asyncio.get_running_loop().call_later(_GATHER_S, self._scheduler.wake)
        elif self._received_at > self._gathering_until:
            self._scheduler.wake()

    def tick(self, every_s: float) -> None:
        """Schedule a turn if no samples have come for `every_s`, so that the engine can detect a stall."""
        if monotonic() - self._received_at > every_s:
            self._scheduler.wake()

    def leave(self, sender: object) -> None:
        if sender is self._sender:
            self._sender = None
            self._source.detach()
            self._scheduler.note_sender(False)
            self._left.set()

    def _admit_auxiliary(self, auxiliary: list[tuple[Group, Floats]]) -> None:
        groups = {*self._source.auxiliary, *(group for group, _ in auxiliary)}
        names = [channel.name for group in groups for channel in group]
        if len(set(names)) < len(names):
            raise Refusal(MALFORMED, "Each auxiliary channel needs a name of its own, and must keep its description.")
        if len(groups) > _MAX_GROUPS:
            raise Refusal(NOT_ALLOWED, f"A sender may push {_MAX_GROUPS} groups of auxiliary channels.")
        self._auxiliary_limit.spend(sum(len(rows) for _, rows in auxiliary))
