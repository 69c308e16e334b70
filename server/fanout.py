"""Handing the engine's messages to each client, so that no client can hold up another."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from fastapi import WebSocket, WebSocketDisconnect

from myorelay.server.limits import GOING_AWAY, MESSAGES_A_SECOND, RateLimit, Refusal
from myorelay.stream.messages import Message, encode

QUEUE_LENGTH = 256  # messages
_MOST_DROPPED_IN_A_ROW = 2000  # about a minute; a client that takes nothing for so long is let go
_CLOSED = (WebSocketDisconnect, RuntimeError)  # RuntimeError: the socket has just closed
_FAREWELL_S = 1.0
_LONGEST_REASON = 123  # bytes, in a close frame


class EncodedMessage(NamedTuple):
    """A message that has been encoded once for all clients."""

    kind: str
    text: str
    voids_predictions: bool = False

    @classmethod
    def of(cls, message: Message) -> "EncodedMessage":
        kind = message["type"]
        return cls(kind, encode(message), kind in ("prediction", "hello") or message.get("state") == "no_signal")


class Mailbox:
    """One client's queue. When it is full the oldest message goes, but a `hello` only if another comes next.

    A client that is `acknowledging` gets nothing after a prediction until it has answered, and is kept only the
    newest prediction and status. So no backlog can hide in the sockets' buffers.
    """

    def __init__(self, acknowledging: bool) -> None:
        self._acknowledging = acknowledging
        self._messages: deque[EncodedMessage] = deque()
        self._waiter: asyncio.Future[None] | None = None  # lighter than an Event, and there is one for each message
        self._unanswered = False
        self._dropped_in_a_row = 0
        self.abandoned = asyncio.Event()

    def __len__(self) -> int:
        return len(self._messages)

    def put(self, message: EncodedMessage) -> int:
        """Returns the number of messages that were dropped for it."""
        before = len(self._messages)
        if self._acknowledging:
            outdated = {message.kind, "prediction" if message.voids_predictions else ""} - {"event"}
            self._messages = deque(old for old in self._messages if old.kind not in outdated)
        if len(self._messages) >= QUEUE_LENGTH:
            del self._messages[int(self._messages[0].kind == "hello" and self._messages[1].kind != "hello")]
            self._dropped_in_a_row += 1
            if self._dropped_in_a_row > _MOST_DROPPED_IN_A_ROW:
                self.abandoned.set()
        self._messages.append(message)
        self._wake()
        return before + 1 - len(self._messages)

    def acknowledge(self) -> None:
        self._unanswered = False
        self._wake()

    def drain(self) -> list[str]:
        """What is left to tell a client that is let go. A prediction would only be stale."""
        return [message.text for message in self._messages if message.kind != "prediction"]

    async def take(self) -> str:
        while self._unanswered or not self._messages:
            loop = self._waiter.get_loop() if self._waiter else asyncio.get_running_loop()
            self._waiter = loop.create_future()
            await self._waiter
        message, self._dropped_in_a_row = self._messages.popleft(), 0
        self._unanswered = self._acknowledging and message.kind == "prediction"
        return message.text

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class Hub:
    """The clients of one stream of messages."""

    def __init__(self) -> None:
        self.dropped = 0
        self._mailboxes: set[Mailbox] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._loop_thread = 0
        self._posted: deque[EncodedMessage] = deque()
        self._closed: Refusal | None = None

    def __len__(self) -> int:
        return len(self._mailboxes)

    def publish(self, messages: list[Message]) -> None:
        """For any thread."""
        if self._loop and self._mailboxes:
            self._posted.extend([EncodedMessage.of(message) for message in messages])
            if threading.get_ident() == self._loop_thread:
                self._deliver()
            else:
                self._loop.call_soon_threadsafe(self._deliver)

    def close(self, reason: str) -> None:
        self._closed = Refusal(GOING_AWAY, reason)
        for mailbox in self._mailboxes:
            mailbox.abandoned.set()

    async def attend(
        self,
        client: WebSocket,
        hello: Callable[[], Message],
        *,
        acknowledging: bool = False,
        joined: Callable[[], None] | None = None,
        take: Callable[[str | bytes], None] | None = None,
    ) -> None:
        """Serve a client until it leaves, stops reading or is refused. `take` is given each frame that it sends."""
        await client.accept()
        self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
        mailbox = Mailbox(acknowledging)
        self._mailboxes.add(mailbox)
        mailbox.put(EncodedMessage.of(hello()))  # Made only now, so that no change during the handshake is missed.
        if self._closed:
            mailbox.abandoned.set()
        elif joined:
            joined()
        receiving = asyncio.create_task(_receive(client, take or (lambda frame: mailbox.acknowledge())))
        tasks = [receiving, *map(asyncio.ensure_future, (_send(client, mailbox), mailbox.abandoned.wait()))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._mailboxes.remove(mailbox)
            for task in tasks:
                task.cancel()
        if refusal := receiving.result() if receiving.done() else self._closed:
            await _dismiss(client, mailbox.drain(), refusal)

    def _deliver(self) -> None:
        while self._posted:
            message = self._posted.popleft()
            for mailbox in self._mailboxes:
                self.dropped += mailbox.put(message)


async def turn_away(client: WebSocket, refusal: Refusal) -> None:
    """It is accepted first, since a browser is never told why a handshake failed."""
    await client.accept()
    await _dismiss(client, [], refusal)


async def _dismiss(client: WebSocket, texts: list[str], refusal: Refusal) -> None:
    reason = str(refusal)
    with suppress(TimeoutError, *_CLOSED):
        async with asyncio.timeout(_FAREWELL_S):
            for text in *texts, encode({"type": "closing", "code": refusal.code, "reason": reason}):
                await client.send_text(text)
            await client.close(refusal.code, reason.encode()[:_LONGEST_REASON].decode(errors="ignore"))


async def _send(client: WebSocket, mailbox: Mailbox) -> None:
    with suppress(*_CLOSED):
        while True:
            await client.send_text(await mailbox.take())


async def _receive(client: WebSocket, take: Callable[[str | bytes], None]) -> Refusal | None:
    """Also needed where nothing is expected: uvicorn stops reading, pongs too, while a message lies unread."""
    allowance = RateLimit(MESSAGES_A_SECOND, "messages")
    try:
        while (message := await client.receive())["type"] != "websocket.disconnect":
            allowance.spend(1)
            take(message["text"] if message.get("text") is not None else message["bytes"])
    except Refusal as refusal:
        return refusal
    return None
