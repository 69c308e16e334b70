"""Python clients, blocking and async. They reconnect by themselves, and never give a stale command."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from time import monotonic
from typing import Any, Self

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException

from myorelay.clients.follower import DEFAULT_MAX_AGE_MS, DEFAULT_URL, ClientError, Command, Follower
from myorelay.clients.loop_thread import LoopThread

_TIMEOUT_S = 3.0
_RETRY_S = 0.25
_FAILURES = (OSError, ValueError, WebSocketException)
_LOST = "the connection to the service is lost"


class _BaseClient:
    _updated: threading.Event | asyncio.Event  # It is set whenever the command may have changed.

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        max_age_ms: float = DEFAULT_MAX_AGE_MS,
        auxiliary: bool = False,
    ) -> None:
        self._url = f"{url}{'&' if '?' in url else '?'}auxiliary=1" if auxiliary else url
        self._wants_auxiliary = auxiliary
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
        """The service's latest `hello` message, which describes its model and source. It is empty until connected."""
        return self._follower.hello

    @property
    def source(self) -> dict[str, Any]:
        """The latest description of the source. For a stream that is found after connecting, `hello` lacks it."""
        return self._follower.source

    @property
    def advice(self) -> str | None:
        """Why the service is holding commands back and what the wearer should do, or None. It is also logged."""
        return self._follower.advice

    def latest(self) -> Command:
        """Return the command that is in force, without waiting.

        Its state is `no_signal` if there is no connection, or if the newest prediction is older than `max_age_ms`.
        Its `triggers` are those that no earlier command had, so keep the result rather than call this twice.
        """
        return self._follower.command(monotonic())

    def read_auxiliary(self) -> list[dict[str, Any]]:
        """Return the `auxiliary` messages that have come since the previous call, oldest first, without waiting.

        Each has the names of its `channels`, its `samples` as a list of rows, and the `time` of its newest row on the
        service's clock. They are measurements rather than commands, so they do not expire. The newest 1,000 are kept.

        Raises:
            ClientError: If the client was not made with `auxiliary=True`.
        """
        if not self._wants_auxiliary:
            raise ClientError("The service sends auxiliary channels only on request. Give the client auxiliary=True.")
        return self._follower.read_auxiliary()

    async def _start(self) -> None:
        """Connect, and follow the stream from then on."""
        try:
            self._socket = await self._connect()
        except _FAILURES as error:
            raise self._connection_error(error) from error
        self._closed = False
        self._reader = asyncio.create_task(self._read())

    async def _stop(self) -> None:
        self._closed = True
        self._reader.cancel()
        self._note_loss()
        await self._socket.close()

    async def _connect(self) -> ClientConnection:
        socket = await connect(self._url, **self._options)
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                self._follower.update(await socket.recv(), monotonic())
        except BaseException:
            await socket.close()
            raise
        return socket

    async def _read(self) -> None:
        while True:
            with suppress(*_FAILURES):
                async for text in self._socket:
                    if self._follower.update(text, monotonic()):
                        self._updated.set()
            self._note_loss()
            await self._socket.close()
            await asyncio.sleep(_RETRY_S)
            with suppress(*_FAILURES):
                self._socket = await self._connect()

    def _note_loss(self) -> None:
        self._follower.disconnect(_LOST)
        self._updated.set()

    def _connection_error(self, error: Exception) -> ClientError:
        url = self._url.partition("?")[0]  # the query may hold a token
        if isinstance(error, InvalidURI | ValueError):
            return ClientError(f"{url} is not a WebSocket address. It should look like {DEFAULT_URL}.")
        if isinstance(error, InvalidStatus):
            return ClientError(f"{url} refused the connection. Check the path, and the token if the service has one.")
        return ClientError(f"Cannot reach {url}: {error or 'no answer'}. Is `myorelay serve` running?")


class Client(_BaseClient):
    """A blocking client of the prediction stream. Use it in a `with` block.

    Iterating yields the newest `Command` each time, however slowly the loop runs. While no predictions arrive, it
    yields `no_signal` every `max_age_ms`, so a loop that drives a device never keeps to an old command. A program with
    a loop of its own can call `latest()` instead. A background thread reads the stream, and reconnects after a loss.

    Args:
        url: The WebSocket address of a prediction stream. The default is that of `myorelay serve` on this machine.
        token: The service's access token, or None if it has none.
        max_age_ms: How long a prediction or a trigger is fresh, in milliseconds. It is above 0, and 200 by default.
        auxiliary: Whether to ask for the source's auxiliary channels, such as an IMU's, for `read_auxiliary()`.

    Raises:
        ClientError: If `max_age_ms` is out of range or, on entering the block, if the service cannot be reached.

    Example:
        ```python
        from myorelay import Client

        with Client("ws://127.0.0.1:8765/v1/predictions") as client:
            for command in client:
                print(command.state, command.gesture, command.strength)
        ```
    """

    _updated: threading.Event

    def __enter__(self) -> Self:
        self._updated, self._loop = threading.Event(), LoopThread("myorelay-client")
        try:
            self._loop.submit(self._start()).result()
        except BaseException:
            self._loop.close()
            raise
        return self

    def __exit__(self, *details: object) -> None:
        if not self._closed:
            self._loop.submit(self._stop()).result()
        self._loop.close()

    def __iter__(self) -> Iterator[Command]:
        if self._closed:
            raise ClientError("Use the client in a `with` block.")
        while not self._closed:
            self._updated.wait(self._follower.timeout_s(monotonic()))
            self._updated.clear()
            yield self.latest()


class AsyncClient(_BaseClient):
    """An asyncio client of the prediction stream. Use it in an `async with` block.

    `async for` yields the newest `Command` each time, and `no_signal` every `max_age_ms` while no predictions arrive.
    `latest()` returns the command without waiting. A background task reads the stream, and reconnects after a loss.

    Args:
        url: The WebSocket address of a prediction stream. The default is that of `myorelay serve` on this machine.
        token: The service's access token, or None if it has none.
        max_age_ms: How long a prediction or a trigger is fresh, in milliseconds. It is above 0, and 200 by default.
        auxiliary: Whether to ask for the source's auxiliary channels, such as an IMU's, for `read_auxiliary()`.

    Raises:
        ClientError: If `max_age_ms` is out of range or, on entering the block, if the service cannot be reached.

    Example:
        ```python
        import asyncio

        from myorelay import AsyncClient


        async def main():
            async with AsyncClient() as client:
                async for command in client:
                    print(command.state, command.gesture, command.strength)


        asyncio.run(main())
        ```
    """

    _updated: asyncio.Event

    async def __aenter__(self) -> Self:
        self._updated = asyncio.Event()
        await self._start()
        return self

    async def __aexit__(self, *details: object) -> None:
        await self._stop()

    async def __aiter__(self) -> AsyncIterator[Command]:
        if self._closed:
            raise ClientError("Use the client in an `async with` block.")
        while not self._closed:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._updated.wait(), self._follower.timeout_s(monotonic()))
            self._updated.clear()
            yield self.latest()
