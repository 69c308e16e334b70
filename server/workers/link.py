"""Calls between the service's main process and one of its workers, in either direction."""

import asyncio
import logging
import pickle
import socket
from itertools import count
from typing import Any

from fastapi import HTTPException

from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

_LENGTH_BYTES = 8


class Link:
    """One end of a private socket pair. The other end may call any coroutine method of `target`.

    Calls run at the same time, so a slow request never holds up a Stop. They begin in the order in which they were
    made. A MyorelayError or an HTTPException is raised again in the caller.
    """

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, target: object) -> None:
        self._reader, self._writer, self._target = reader, writer, target
        self._numbers = count()
        self._replies: dict[int, asyncio.Future[Any]] = {}
        self._answering: set[asyncio.Task[None]] = set()

    @classmethod
    async def open(cls, end: socket.socket, target: object) -> "Link":
        return cls(*await asyncio.open_connection(sock=end), target)

    def call(self, method: str, *arguments: object) -> asyncio.Future[Any]:
        """Send a call at once, and return its future result. If the other process ends, that is a status of 503."""
        number = next(self._numbers)
        self._replies[number] = reply = asyncio.get_running_loop().create_future()
        if self._writer.is_closing():
            self._fail_waiting_calls()
        self._send(number, method, arguments)
        return reply

    def notify(self, method: str, *arguments: object) -> None:
        """Send a call whose result is not wanted."""
        self._send(None, method, arguments)

    async def serve(self) -> None:
        """Take calls and replies until the other process ends."""
        try:
            while True:
                length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
                number, method, content = pickle.loads(await self._reader.readexactly(length))
                if method:
                    self._answering.add(task := asyncio.create_task(self._answer(number, method, content)))
                    task.add_done_callback(self._answering.discard)
                elif not (reply := self._replies.pop(number)).cancelled():
                    (reply.set_exception if isinstance(content, Exception) else reply.set_result)(content)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            self._writer.close()
            self._fail_waiting_calls()

    async def _answer(self, number: int | None, method: str, arguments: tuple[object, ...]) -> None:
        try:
            result = await getattr(self._target, method)(*arguments)
        except HTTPException as error:
            result = HTTPException(error.status_code, error.detail)
        except MyorelayError as error:
            result = MyorelayError(str(error))
        except Exception:
            log.exception("A call between the service's processes failed.")
            result = HTTPException(500, "A worker failed; see the service's log.")
        if number is not None:
            self._send(number, None, result)

    def _send(self, number: int | None, method: str | None, content: object) -> None:
        if not self._writer.is_closing():
            message = pickle.dumps((number, method, content))
            self._writer.writelines((len(message).to_bytes(_LENGTH_BYTES), message))

    def _fail_waiting_calls(self) -> None:
        while self._replies:
            if not (reply := self._replies.popitem()[1]).cancelled():
                reply.set_exception(HTTPException(503, "The process that was to answer has ended."))
