"""A WebSocket that never makes its owner wait. It connects on a thread of its own, and again after a loss."""

import asyncio
from collections import deque
from collections.abc import Sequence
from concurrent.futures import wait
from contextlib import suppress

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from myorelay.clients.loop_thread import LoopThread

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
        self._written, self._closed = asyncio.Event(), False
        self._loop = LoopThread("myorelay-link")
        self._running = self._loop.submit(self._run())

    @property
    def is_up(self) -> bool:
        return self._outbox is not None

    def write(self, text: str) -> None:
        if (outbox := self._outbox) is not None:
            outbox.append(text)
            self._loop.call_soon(self._written.set)

    def read(self) -> list[str | bytes]:
        """Return the messages that have come since the last call."""
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def close(self) -> None:
        """Send what is still waiting, if that is quick, and disconnect."""
        self._closed = True
        if self.is_up:
            self._loop.call_soon(self._written.set)
            wait([self._running], 2 * _CLOSE_S)
        self._loop.close()

    async def _run(self) -> None:
        while True:
            with suppress(*_FAILURES):
                async with self._connect() as socket:
                    await self._carry(socket)
            self._outbox = None
            if self._closed:
                return
            await asyncio.sleep(_RETRY_S)

    def _connect(self) -> connect:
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

    async def _carry(self, socket: ClientConnection) -> None:
        for text in self._greetings:
            await socket.send(text)
        self._outbox = outbox = deque[str](maxlen=_MAX_WAITING)
        receiving = asyncio.create_task(self._receive(socket))
        receiving.add_done_callback(lambda _: self._written.set())
        while not receiving.done() and (outbox or not self._closed):
            self._written.clear()
            if outbox:
                await socket.send(outbox.popleft())
            else:
                await self._written.wait()

    async def _receive(self, socket: ClientConnection) -> None:
        with suppress(*_FAILURES):
            async for message in socket:
                self._inbox.append(message)
