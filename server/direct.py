"""A WebSocket protocol with a short cut past ASGI, for the frames that every window needs.

Through ASGI, a frame passes a queue, a task and each layer of the application, and the socket is paused and resumed for
it. That costs more than recognising the window. The handshake, the rules of access and the closing still use ASGI.
"""

from collections.abc import Callable
from typing import Any, cast

from fastapi import WebSocket
from websockets.frames import Frame
from websockets.http11 import Request
from websockets.protocol import State

from myorelay.server.pacing import PacedProtocol

_EXTENSION = "myorelay.direct"


class DirectProtocol(PacedProtocol):
    """Gives each binary frame straight to `on_binary`, unless an earlier frame is still on its way through ASGI."""

    on_binary: Callable[[bytes], None] | None = None

    @staticmethod
    def of(client: WebSocket) -> "DirectProtocol":
        return cast(DirectProtocol, client.scope["extensions"][_EXTENSION])

    def handle_connect(self, event: Request) -> None:
        super().handle_connect(event)
        if not self.close_sent:
            cast(dict[str, Any], self.scope["extensions"])[_EXTENSION] = self

    def handle_bytes(self, event: Frame) -> None:
        if self.on_binary and event.fin and self.queue.empty():
            self.on_binary(bytes(event.data))
        else:
            super().handle_bytes(event)

    def send_now(self, text: str) -> bool:
        """Send a text frame, unless the client is behind or has left. Return whether it was sent."""
        if self.conn.state is not State.OPEN or not self.writable.is_set() or self.transport.is_closing():
            return False
        self.conn.send_text(text.encode())
        self.transport.write(b"".join(self.conn.data_to_send()))
        return True
