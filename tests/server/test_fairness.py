"""What one client may not do to another, or miss."""

import asyncio

import uvicorn
from websockets.asyncio.client import connect

from myorelay.server.fanout import QUEUE_LENGTH, EncodedMessage, Mailbox
from myorelay.server.pacing import PacedProtocol
from myorelay.server.service import listen


def test_a_full_queue_never_drops_the_newest_hello():
    mailbox = Mailbox(acknowledging=False)
    for number in 1, 2, 3:
        mailbox.put(EncodedMessage("hello", f"hello {number}"))
        for _ in range(2 * QUEUE_LENGTH):
            mailbox.put(EncodedMessage("prediction", "prediction"))
    assert (mailbox.drain(), len(mailbox)) == (["hello 3"], QUEUE_LENGTH)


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
