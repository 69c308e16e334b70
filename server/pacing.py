"""A WebSocket protocol that parses a burst of frames a little at a time, so that no client can hold up another."""

from time import perf_counter
from typing import TYPE_CHECKING

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

if TYPE_CHECKING:
    from uvicorn._types import ASGIReceiveEvent

_SLICE_BYTES = 256  # This holds at most 43 frames.
_TURN_S = 0.0003


class PacedProtocol(WebSocketsSansIOProtocol):
    """Gives the event loop a turn after every few frames.

    One read from a socket can hold thousands of tiny frames, which uvicorn would parse without a pause. The socket is
    not read again until all of them are parsed.
    """

    _unparsed = memoryview(b"")

    def data_received(self, data: bytes) -> None:
        if self._unparsed:
            self._unparsed = memoryview(bytes(self._unparsed) + data)
        elif len(data) <= _SLICE_BYTES:
            super().data_received(data)
        else:
            self._unparsed = memoryview(data)
            self._parse_for_one_turn()

    async def receive(self) -> "ASGIReceiveEvent":
        message = await super().receive()  # This resumes reading.
        if self._unparsed and not self.transport.is_closing():
            self.transport.pause_reading()
        return message

    def _parse_for_one_turn(self) -> None:
        deadline = perf_counter() + _TURN_S
        while self._unparsed and not self.transport.is_closing():
            piece, self._unparsed = self._unparsed[:_SLICE_BYTES], self._unparsed[_SLICE_BYTES:]
            super().data_received(bytes(piece))
            if self._unparsed and perf_counter() > deadline:
                self.transport.pause_reading()
                self.loop.call_soon(self._parse_for_one_turn)
                return
        if not (self.read_paused or self.transport.is_closing()):
            self.transport.resume_reading()
