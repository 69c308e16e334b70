"""Sending the engine's messages to each client, so that no client can hold up another."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from fastapi import WebSocket, WebSocketDisconnect

from myorelay.server.direct import DirectProtocol
from myorelay.server.limits import GOING_AWAY, MAX_MESSAGES_PER_S, RateLimit, Refusal
from myorelay.stream.messages import Message, encode

QUEUE_LENGTH = 256  # messages
_MAX_DROPPED_IN_A_ROW = 2000  # A client that misses this many, which takes about a minute, is disconnected.
_CLOSED_ERRORS = (WebSocketDisconnect, RuntimeError)  # The RuntimeError comes from a socket that has just closed.
_CLOSE_TIMEOUT_S = 1.0
_MAX_REASON_BYTES = 123  # the most that a close frame can hold


class EncodedMessage(NamedTuple):
    """A message that has been encoded once for all clients."""

    kind: str
    text: str
    voids_predictions: bool = False  # whether it makes the predictions before it out of date

    @classmethod
    def of(cls, message: Message) -> "EncodedMessage":
        kind = message["type"]
        return cls(kind, encode(message), kind in ("prediction", "hello") or message.get("state") == "no_signal")


class Mailbox:
    """One client's queue. When it is full, predictions and statuses are dropped before events, the oldest first.

    The client is told how many events it has missed before it gets a later one. A `hello` is dropped only if another
    comes next, so no event is taken for one of another epoch.

    A client that is `acknowledging` gets nothing after a prediction until it has replied, and only the newest
    prediction and status are kept for it. So no backlog can build up in the sockets' buffers.

    While `take` is waiting and nothing is queued, a message goes to `send_now`, which returns whether it could send it.
    """

    def __init__(
        self, acknowledging: bool, wants_auxiliary: bool = False, send_now: Callable[[str], bool] = lambda text: False
    ) -> None:
        self._acknowledging, self.wants_auxiliary, self._send_now = acknowledging, wants_auxiliary, send_now
        self._messages: deque[EncodedMessage] = deque()
        self._waiter: asyncio.Future[None] | None = None  # This is lighter than an Event, and each message needs one.
        self._awaiting_ack = False
        self._dropped_in_a_row = self._missed_events = 0
        self.abandoned = asyncio.Event()

    def __len__(self) -> int:
        return len(self._messages)

    def put(self, message: EncodedMessage) -> int:
        """Queue a message, and return the number of messages that were dropped as a result."""
        before, is_idle = len(self._messages), self._waiter and not self._waiter.done()
        if is_idle and not (before or self._awaiting_ack or self._missed_events) and self._send_now(message.text):
            self._awaiting_ack = self._acknowledging and message.kind == "prediction"
            return 0
        if self._acknowledging:
            outdated = {message.kind, "prediction" if message.voids_predictions else ""} - {"event", "auxiliary"}
            if message.kind == "hello" and any(old.kind == "event" for old in self._messages):
                outdated.remove("hello")
            self._messages = deque(old for old in self._messages if old.kind not in outdated)
        self._messages.append(message)
        if len(self._messages) > QUEUE_LENGTH:
            self._drop_one()
            self._dropped_in_a_row += 1
            if self._dropped_in_a_row > _MAX_DROPPED_IN_A_ROW:
                self.abandoned.set()
        self._wake()
        return before + 1 - len(self._messages)

    def acknowledge(self) -> None:
        self._awaiting_ack = False
        self._wake()

    def drain(self) -> list[str]:
        """Take the last messages for a client that is being disconnected, without the stale predictions."""
        return [message.text for message in iter(self._pop, None) if message.kind != "prediction"]

    async def take(self) -> str:
        while self._awaiting_ack or not (message := self._pop()):
            loop = self._waiter.get_loop() if self._waiter else asyncio.get_running_loop()
            self._waiter = loop.create_future()
            await self._waiter
        self._dropped_in_a_row = 0
        self._awaiting_ack = self._acknowledging and message.kind == "prediction"
        return message.text

    def _pop(self) -> EncodedMessage | None:
        if self._missed_events and not (self._messages and self._messages[0].kind == "hello"):
            missed, self._missed_events = self._missed_events, 0
            return EncodedMessage.of({"type": "missed", "events": missed})
        return self._messages.popleft() if self._messages else None

    def _drop_one(self) -> None:
        previous = None
        for index, message in enumerate(self._messages):
            if message.kind not in ("hello", "event") or previous == message.kind == "hello":
                del self._messages[index - 1 if message.kind == "hello" else index]
                return
            previous = message.kind
        # Only events and their hellos are left, and no two hellos are neighbours.
        del self._messages[1 if self._messages[0].kind == "hello" else 0]
        self._missed_events += 1

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class Hub:
    """Broadcasts one stream of messages to its clients."""

    def __init__(self) -> None:
        self.dropped = self.auxiliary_clients = 0
        self._mailboxes: set[Mailbox] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._loop_thread = 0
        self._published: deque[EncodedMessage] = deque()
        self._closed: Refusal | None = None

    def __len__(self) -> int:
        return len(self._mailboxes)

    def publish(self, messages: list[Message]) -> None:
        """Queue messages for every client. Any thread may call this."""
        if self._loop and self._mailboxes:
            self._published.extend([EncodedMessage.of(message) for message in messages])
            if threading.get_ident() == self._loop_thread:
                self._deliver()
            else:
                self._loop.call_soon_threadsafe(self._deliver)

    def close(self, reason: str) -> None:
        self._closed = Refusal(GOING_AWAY, reason)
        for mailbox in self._mailboxes:
            mailbox.abandoned.set()

    async def serve(
        self,
        client: WebSocket,
        hello: Callable[[], Message],
        *,
        acknowledging: bool = False,
        auxiliary: bool = False,
        on_join: Callable[[], None] | None = None,
        on_frame: Callable[[str | bytes], None] | None = None,
    ) -> None:
        """Serve a client until it leaves, stops reading or is refused.

        Only a client with `auxiliary` gets the messages of that type.
        `on_join` is called once the client is connected. `on_frame` is called with each frame that the client sends;
        without it, a frame is an acknowledgement.
        """
        await client.accept()
        self._loop, self._loop_thread = asyncio.get_running_loop(), threading.get_ident()
        mailbox = Mailbox(acknowledging, auxiliary, DirectProtocol.of(client).send_now)
        self._mailboxes.add(mailbox)
        self.auxiliary_clients += auxiliary
        mailbox.put(EncodedMessage.of(hello()))  # It is built after the handshake, so that no change is missed.
        if self._closed:
            mailbox.abandoned.set()
        elif on_join:
            on_join()
        receiving = asyncio.create_task(_receive(client, on_frame or (lambda frame: mailbox.acknowledge())))
        tasks = [receiving, *map(asyncio.ensure_future, (_send(client, mailbox), mailbox.abandoned.wait()))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._mailboxes.remove(mailbox)
            self.auxiliary_clients -= auxiliary
            for task in tasks:
                task.cancel()
        if refusal := receiving.result() if receiving.done() else self._closed:
            await _close_with_reason(client, mailbox.drain(), refusal)

    def _deliver(self) -> None:
        while self._published:
            message = self._published.popleft()
            for mailbox in self._mailboxes:
                if message.kind != "auxiliary" or mailbox.wants_auxiliary:
                    self.dropped += mailbox.put(message)


async def refuse_client(client: WebSocket, refusal: Refusal) -> None:
    """Refuse a client. The connection is accepted first, since a browser never shows why a handshake failed."""
    await client.accept()
    await _close_with_reason(client, [], refusal)


async def _close_with_reason(client: WebSocket, texts: list[str], refusal: Refusal) -> None:
    reason = str(refusal)
    with suppress(TimeoutError, *_CLOSED_ERRORS):
        async with asyncio.timeout(_CLOSE_TIMEOUT_S):
            for text in *texts, encode({"type": "closing", "code": refusal.code, "reason": reason}):
                await client.send_text(text)
            await client.close(refusal.code, reason.encode()[:_MAX_REASON_BYTES].decode(errors="ignore"))


async def _send(client: WebSocket, mailbox: Mailbox) -> None:
    with suppress(*_CLOSED_ERRORS):
        while True:
            await client.send_text(await mailbox.take())


async def _receive(client: WebSocket, on_frame: Callable[[str | bytes], None]) -> Refusal | None:
    """Pass on a client's frames until it leaves or is refused, and return the refusal if there is one.

    This is needed even where no frame is expected, since uvicorn stops reading, pongs too, while a message is unread.
    """
    protocol, rate_limit = DirectProtocol.of(client), RateLimit(MAX_MESSAGES_PER_S, "messages")
    ended: asyncio.Future[Refusal | None] = asyncio.get_running_loop().create_future()

    def take(frame: str | bytes) -> None:
        try:
            if not ended.done():
                rate_limit.spend(1)
                on_frame(frame)
        except Refusal as refusal:
            ended.set_result(refusal)

    async def take_through_asgi() -> None:
        while not ended.done() and (message := await client.receive())["type"] != "websocket.disconnect":
            take(message["text"] if message.get("text") is not None else message["bytes"])

    protocol.on_binary, reading = take, asyncio.create_task(take_through_asgi())
    try:
        either: list[asyncio.Future[Any]] = [ended, reading]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        return ended.result() if ended.done() else reading.result()
    finally:
        protocol.on_binary = None
        reading.cancel()
