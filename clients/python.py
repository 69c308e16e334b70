"""Python clients, blocking and async. They reconnect by themselves, and never give a stale command."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from time import monotonic
from typing import Any, Self

from websockets.asyncio import client as async_sockets
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
from websockets.sync import client as sockets

from myorelay.clients.follower import DEFAULT_MAX_AGE_MS, DEFAULT_URL, ClientError, Command, Follower

_TIMEOUT_S = 3.0
_RETRY_S = 0.25
_FAILURES = (OSError, ValueError, WebSocketException)
_LOST = "the connection to the service is lost"


class _Base:
    def __init__(
        self, url: str = DEFAULT_URL, *, token: str | None = None, max_age_ms: float = DEFAULT_MAX_AGE_MS
    ) -> None:
        self._url = url
        self._follower = Follower(max_age_ms)
        self._closed = True
        self._options: dict[str, Any] = {
            "proxy": None,
            "compression": None,
            "open_timeout": _TIMEOUT_S,
            "close_timeout": 0.2,
            "ping_interval": _TIMEOUT_S,
            "ping_timeout": _TIMEOUT_S,
            "additional_headers": {"Authorization": f"Bearer {token}"} if token else None,
        }

    @property
    def hello(self) -> dict[str, Any]:
        """The service's description of its model and source."""
        return self._follower.hello

    @property
    def source(self) -> dict[str, Any]:
        """The present description of the source, which `hello` lacks for a stream that is found later."""
        return self._follower.source

    def latest(self) -> Command:
        """The command in force, at once. It is `no_signal` if the newest prediction is older than `max_age_ms`."""
        return self._follower.command(monotonic())

    def _explain(self, error: Exception) -> ClientError:
        url = self._url.partition("?")[0]  # the query may hold a token
        if isinstance(error, InvalidURI | ValueError):
            return ClientError(f"{url} is not a WebSocket address. It should look like {DEFAULT_URL}.")
        if isinstance(error, InvalidStatus):
            return ClientError(f"{url} refused the connection. Check the path, and the token if the service has one.")
        return ClientError(f"Cannot reach {url}: {error or 'no answer'}. Is `myorelay serve` running?")


class Client(_Base):
    """Use it in a `with` block. Iterating gives the newest command each time, however slowly the loop runs.

    In silence it gives `no_signal` every `max_age_ms`, so a loop that drives a device never hangs on a last command.
    """

    def __enter__(self) -> Self:
        try:
            self._socket = self._connect()
        except _FAILURES as error:
            raise self._explain(error) from error
        self._closed = False
        self._news, self._closing = threading.Event(), threading.Event()
        self._reader = threading.Thread(target=self._read, name="myorelay-client", daemon=True)
        self._reader.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._closed = True
        self._closing.set()
        self._socket.close()
        self._reader.join()

    def __iter__(self) -> Iterator[Command]:
        if self._closed:
            raise ClientError("Use the client in a `with` block.")
        while not self._closed:
            self._news.wait(self._follower.patience_s(monotonic()))
            self._news.clear()
            yield self.latest()

    def _connect(self) -> sockets.ClientConnection:
        socket: sockets.ClientConnection = sockets.connect(self._url, **self._options).__enter__()
        try:
            self._follower.hear(socket.recv(_TIMEOUT_S), monotonic())
        except _FAILURES:
            socket.close()
            raise
        return socket

    def _read(self) -> None:
        while True:
            with suppress(*_FAILURES):
                for text in () if self._closed else self._socket:
                    if self._follower.hear(text, monotonic()):
                        self._news.set()
            self._socket.close()
            self._follower.lose(_LOST)
            self._news.set()
            if self._closing.wait(_RETRY_S):
                return
            with suppress(*_FAILURES):
                self._socket = self._connect()


class AsyncClient(_Base):
    """As `Client`, for `async with` and `async for`."""

    async def __aenter__(self) -> Self:
        try:
            self._socket = await self._connect()
        except _FAILURES as error:
            raise self._explain(error) from error
        self._closed = False
        self._news = asyncio.Event()
        self._reader = asyncio.create_task(self._read())
        return self

    async def __aexit__(self, *details: object) -> None:
        self._closed = True
        self._reader.cancel()
        self._follower.lose(_LOST)
        await self._socket.close()

    async def __aiter__(self) -> AsyncIterator[Command]:
        if self._closed:
            raise ClientError("Use the client in an `async with` block.")
        while not self._closed:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._news.wait(), self._follower.patience_s(monotonic()))
            self._news.clear()
            yield self.latest()

    async def _connect(self) -> async_sockets.ClientConnection:
        socket = await async_sockets.connect(self._url, **self._options)
        try:
            self._follower.hear(await asyncio.wait_for(socket.recv(), _TIMEOUT_S), monotonic())
        except _FAILURES:
            await socket.close()
            raise
        return socket

    async def _read(self) -> None:
        while True:
            with suppress(*_FAILURES):
                async for text in self._socket:
                    if self._follower.hear(text, monotonic()):
                        self._news.set()
            self._follower.lose(_LOST)
            self._news.set()
            await asyncio.sleep(_RETRY_S)
            with suppress(*_FAILURES):
                self._socket = await self._connect()
