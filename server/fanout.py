"""Handing the engine's messages to each client, so that no client can hold up another."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from fastapi import WebSocket, WebSocketDisconnect

from myorelay.stream.wire import Message, encode

QUEUE_LENGTH = 256  # messages
_MOST_DROPPED_IN_A_ROW = 2000  # about a minute; a client that takes nothing for so long is let go


class Letter(NamedTuple):
    """A message that has been encoded once for all clients."""

    kind: str
    text: str
    voids_predictions: bool = False

    @classmethod
    def of(cls, message: Message) -> "Letter":
        kind = message["type"]
        return cls(kind, encode(message), kind == "prediction" or message.get("state") == "no_signal")


class Mailbox:
    """One client's queue. When it is full the oldest message goes, unless that is a `hello`.

    A client that is `acknowledging` gets nothing after a prediction until it has answered, and is kept only the
    newest prediction and status. So no backlog can hide in the sockets' buffers.
    """

    def __init__(self, acknowledging: bool) -> None:
        self._acknowledging = acknowledging
        self._letters: deque[Letter] = deque()
        self._ready = asyncio.Event()
        self._unanswered = False
        self._dropped_in_a_row = 0
        self.abandoned = asyncio.Event()

    def __len__(self) -> int:
        return len(self._letters)

    def put(self, letter: Letter) -> int:
        """Returns the number of messages that were dropped for it."""
        before = len(self._letters)
        if self._acknowledging:
            outdated = {letter.kind, "prediction" if letter.voids_predictions else ""} - {"event"}
            self._letters = deque(old for old in self._letters if old.kind not in outdated)
        if len(self._letters) >= QUEUE_LENGTH:
            del self._letters[int(self._letters[0].kind == "hello")]
            self._dropped_in_a_row += 1
            if self._dropped_in_a_row > _MOST_DROPPED_IN_A_ROW:
                self.abandoned.set()
        self._letters.append(letter)
        self._ready.set()
        return before + 1 - len(self._letters)

    def acknowledge(self) -> None:
        self._unanswered = False
        self._ready.set()

    async def take(self) -> str:
        while self._unanswered or not self._letters:
            self._ready.clear()
            await self._ready.wait()
        letter, self._dropped_in_a_row = self._letters.popleft(), 0
        self._unanswered = self._acknowledging and letter.kind == "prediction"
        return letter.text


class Hub:
    """The clients of one stream of messages."""

    def __init__(self) -> None:
        self.dropped = 0
        self._mailboxes: set[Mailbox] = set()
        self._loop: asyncio.AbstractEventLoop | None = None

    def __len__(self) -> int:
        return len(self._mailboxes)

    def publish(self, messages: list[Message]) -> None:
        """For any thread."""
        if self._loop and self._mailboxes:
            self._loop.call_soon_threadsafe(self._deliver, [Letter.of(message) for message in messages])

    async def attend(
        self,
        client: WebSocket,
        first: Message,
        *,
        acknowledging: bool = False,
        joined: Callable[[], None] | None = None,
    ) -> None:
        """Serve a client until it leaves or stops reading."""
        await client.accept()
        self._loop = asyncio.get_running_loop()
        mailbox = Mailbox(acknowledging)
        mailbox.put(Letter.of(first))
        self._mailboxes.add(mailbox)
        if joined:
            joined()
        tasks = list(
            map(asyncio.ensure_future, (_send(client, mailbox), _receive(client, mailbox), mailbox.abandoned.wait()))
        )
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._mailboxes.remove(mailbox)
            for task in tasks:
                task.cancel()

    def _deliver(self, letters: list[Letter]) -> None:
        for mailbox in self._mailboxes:
            for letter in letters:
                self.dropped += mailbox.put(letter)


async def _send(client: WebSocket, mailbox: Mailbox) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):  # RuntimeError: the socket has just closed
        while True:
            await client.send_text(await mailbox.take())


async def _receive(client: WebSocket, mailbox: Mailbox) -> None:
    """Also needed where nothing is expected: uvicorn stops reading, pongs too, while a message lies unread."""
    while (await client.receive())["type"] != "websocket.disconnect":
        mailbox.acknowledge()
