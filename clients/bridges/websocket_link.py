"""A WebSocket that never makes its owner wait. It connects on a thread of its own, and again after a loss."""

import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

_FAILURES = (OSError, ValueError, WebSocketException)
_RETRY_S = 0.5
_CONNECT_S = 2.0
_CLOSE_S = 0.2
_MAX_WAITING = 16  # messages in each direction; the oldest is dropped


class WebSocketLink:
    """Carries texts both ways. Nothing that was written before a loss is sent after it.

    The `greetings` begin each connection. A peer that leaves a ping unanswered for `patience_s` counts as lost.
    """

    def __init__(self, url: str, patience_s: float, *, token: str | None = None, greetings: Sequence[str] = ()) -> None:
        self._url, self._patience_s, self._greetings = url, patience_s, greetings
        self._headers = {"Authorization": f"Bearer {token}"} if token else None
        self._outbox: deque[str] | None = None  # None while there is no connection
        self._inbox: deque[str | bytes] = deque(maxlen=_MAX_WAITING)
        self._written, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="myorelay-link", daemon=True)
        self._thread.start()

    @property
    def is_up(self) -> bool:
        return self._outbox is not None

    def write(self, text: str) -> None:
        if (outbox := self._outbox) is not None:
            outbox.append(text)
            self._written.set()

    def read(self) -> list[str | bytes]:
        """Return the messages that have come since the last call."""
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def close(self) -> None:
        """Send what is still waiting, if that is quick, and disconnect."""
        self._closed.set()
        self._written.set()
        self._thread.join(2 * _CLOSE_S)

    def _run(self) -> None:
        while not self._closed.is_set():
            with suppress(*_FAILURES), self._connect() as socket:
                for text in self._greetings:
                    socket.send(text)
                self._outbox = outbox = deque[str](maxlen=_MAX_WAITING)
                threading.Thread(target=self._receive, args=(socket,), name="myorelay-link", daemon=True).start()
                self._send(socket, outbox)
            self._outbox = None
            self._closed.wait(_RETRY_S)

    def _connect(self) -> ClientConnection:
        return connect(
            self._url,
            additional_headers=self._headers,
            proxy=None,
            compression=None,
            open_timeout=_CONNECT_S,
            close_timeout=_CLOSE_S,
            ping_interval=self._patience_s / 2,
            ping_timeout=self._patience_s,
        )

    def _send(self, socket: ClientConnection, outbox: deque[str]) -> None:
        while socket.close_code is None and (outbox or not self._closed.is_set()):
            self._written.clear()
            if outbox:
                socket.send(outbox.popleft())
            else:
                self._written.wait(_RETRY_S)

    def _receive(self, socket: ClientConnection) -> None:
        with suppress(*_FAILURES):
            for message in socket:
                self._inbox.append(message)
        self._written.set()
