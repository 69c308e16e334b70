"""Relays LSL to a WebSocket and computes nothing, as a lower bound for latency: python -m myorelay.bench.relay"""

import asyncio
import threading
from collections.abc import Callable

from websockets.asyncio.server import ServerConnection, broadcast, serve

from myorelay.bench.pusher import STREAM
from myorelay.stream.sources.lsl.discovery import load_pylsl


def pull(send: Callable[[str], object]) -> None:
    lsl = load_pylsl()
    inlet, count = lsl.StreamInlet(lsl.resolve_byprop("name", STREAM, timeout=30)[0], recover=False), 0
    while True:
        if arrived := len(inlet.pull_chunk(0.05, min_samples=1, as_numpy=True)[1]):
            count += arrived
            send(f'{{"type":"prediction","sample":{count - 1}}}')


async def relay() -> None:
    loop = asyncio.get_running_loop()
    async with serve(ServerConnection.wait_closed, "127.0.0.1", 0, compression=None) as server:
        print(f"ws://127.0.0.1:{next(iter(server.sockets)).getsockname()[1]}", flush=True)

        def send(text: str) -> None:
            loop.call_soon_threadsafe(lambda: broadcast(server.connections, text))

        threading.Thread(target=pull, args=(send,), daemon=True).start()
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(relay())
