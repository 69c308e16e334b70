"""What one client may not do to another, or miss."""

import asyncio
import json

import uvicorn
from hypothesis import given
from hypothesis import strategies as st
from websockets.asyncio.client import connect

from myorelay.server.fanout import QUEUE_LENGTH, EncodedMessage, Mailbox
from myorelay.server.pacing import PacedProtocol
from myorelay.server.routes.schema import Missed
from myorelay.server.service import listen


def test_a_full_queue_never_drops_the_newest_hello():
    mailbox = Mailbox(acknowledging=False)
    for number in 1, 2, 3:
        mailbox.put(EncodedMessage("hello", f"hello {number}"))
        for _ in range(2 * QUEUE_LENGTH):
            mailbox.put(EncodedMessage("prediction", "prediction"))
    assert (len(mailbox), mailbox.drain()) == (QUEUE_LENGTH, ["hello 3"])


def test_predictions_and_statuses_are_dropped_before_any_event():
    mailbox = Mailbox(acknowledging=False)
    for number in range(QUEUE_LENGTH):
        for kind in "event", "prediction", "status":
            mailbox.put(EncodedMessage(kind, f"{kind} {number}"))
    assert mailbox.drain() == [f"event {number}" for number in range(QUEUE_LENGTH)]


@given(
    st.booleans(),
    st.lists(
        st.tuples(st.sampled_from(["hello", "event", "prediction", "read"]), st.sampled_from([1, 3, 300])), max_size=6
    ),
)
def test_each_event_comes_in_its_own_epoch_or_is_counted_as_missed_before_the_next(acknowledging, steps):
    mailbox, received, epoch, events = Mailbox(acknowledging), [], 0, 0

    async def run():
        nonlocal epoch, events
        for kind, count in ("hello", 1), *steps, ("event", 300), ("hello", 1):
            for _ in range(min(count, len(mailbox)) if kind == "read" else count):
                epoch, events = epoch + (kind == "hello"), events + (kind == "event")
                if kind == "read":
                    received.append(await mailbox.take())
                    mailbox.acknowledge()
                else:
                    mailbox.put(EncodedMessage.of({"type": kind, "epoch": epoch, "number": events}))

    asyncio.run(run())
    known_epoch, accounted_for = None, 0
    for message in map(json.loads, received + mailbox.drain()):
        if message["type"] == "hello":
            known_epoch = message["epoch"]
        elif message["type"] == "missed":
            accounted_for += Missed.model_validate(message).events
        elif message["type"] == "event":
            accounted_for += 1
            assert (message["epoch"], message["number"]) == (known_epoch, accounted_for)
    assert (known_epoch, accounted_for) == (epoch, events)


def test_the_event_loop_turns_many_times_during_a_burst_of_frames_and_none_is_lost():
    """Turns are counted rather than timed: a slower machine only gives more of them."""
    received, seen_at_each_turn = [], set()

    async def app(scope, receive, send):
        await receive()
        await send({"type": "websocket.accept"})
        while (message := await receive())["type"] == "websocket.receive":
            received.append(message["bytes"])

    async def run(listener):
        server = uvicorn.Server(uvicorn.Config(app, ws=PacedProtocol, lifespan="off", log_config=None))
        serving = asyncio.create_task(server.serve([listener]))
        async with connect("ws://{}:{}".format(*listener.getsockname()), proxy=None, compression=None) as client:
            client.transport.write(b"\x82\x80\0\0\0\0" * 7000)
            await client.send(bytes(range(256)) * 2000)
            async with asyncio.timeout(30):
                while len(received) < 7001:
                    seen_at_each_turn.add(len(received))
                    await asyncio.sleep(0)
        server.should_exit = True
        await serving

    with listen("127.0.0.1", 0) as listener:
        asyncio.run(run(listener))
    assert received == [b""] * 7000 + [bytes(range(256)) * 2000]
    assert len(seen_at_each_turn) > 10
