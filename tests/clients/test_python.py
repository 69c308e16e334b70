import asyncio
import json
import os
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from contextlib import closing
from itertools import islice

import pytest
from websockets.asyncio.server import serve

from myorelay import AsyncClient, Client, ClientError
from myorelay.clients.follower import Follower
from tests.clients.scripted import ScriptedService
from tests.support import PATIENCE_S, act, save, until, write_certificate


def prediction(time, **changes):
    return json.dumps(
        {"type": "prediction", "time": time, "state": "active", "gesture": "close", "strength": 0.5} | changes
    )


@pytest.fixture
def fist(start, model_path, tmp_path):
    """Give a function that starts a service whose arm holds a fist for ever."""
    source = save(tmp_path / "fist.csv", act(("close", 5)))
    return lambda **more: start("serve", "--model", model_path, "--source", source, "--loop", **more)


def test_age_is_judged_by_the_services_clock_so_a_backlog_is_stale_on_arrival():
    follower = Follower(200)
    follower.update(prediction(5000.0), now=10.0)
    assert [follower.command(now).gesture for now in (10.1, 10.21)] == ["close", None]
    follower.update(prediction(5000.025), now=12.0)
    assert follower.command(12.0).state == "no_signal"
    follower.update(prediction(5002.0), now=12.01)
    assert follower.command(12.01).gesture == "close"


@pytest.mark.parametrize(
    "text",
    [
        "{",
        "[]",
        '{"type": "status", "state": "no_signal"}',
        prediction(0, strength=float("nan")),
        prediction(0, state="unknown"),
        prediction(float("nan")),
    ],
)
def test_anything_but_a_valid_active_prediction_ends_the_command(text):
    follower = Follower(200)
    follower.update(prediction(0), now=0)
    follower.update(text, now=0)
    assert (follower.command(0).gesture, follower.command(0).strength) == (None, 0)


def following_values():
    follower = Follower(200)
    hello = {"type": "hello", "axes": ["wrist", "roll"], "model": {"targets": {"force": [0, 40]}}}
    follower.update(json.dumps(hello), now=0)
    return follower


@pytest.mark.parametrize("state", ["rest", "active"])
def test_every_axis_is_always_there_and_a_target_only_while_it_can_be_trusted(state):
    follower, idle, values = following_values(), {"wrist": 0, "roll": 0}, {"wrist": -1, "force": 31.5}
    assert follower.command(0).values == idle
    follower.update(prediction(0, state=state, values=values), now=0)
    follower.command(0).values["roll"] = 1  # What a program does with one command must not reach the next.
    assert follower.command(0).values == idle | values
    assert follower.command(0.21).values == idle
    for doubt in "unknown", "no_signal":
        follower.update(prediction(0, state=doubt, values=values), now=0)
        assert (follower.command(0).state, follower.command(0).values) == (doubt, idle)
    follower.update(prediction(0, state=state, values=values), now=0)
    follower.disconnect("lost")
    assert follower.command(0).values == idle
    follower.update('{"type": "hello"}', now=0)
    assert follower.command(0).values == {}


@pytest.mark.parametrize(
    "values",
    [{"roll": 1.01}, {"roll": -2}, {"roll": True}, {"roll": "0.5"}, {"force": None}, {"force": 10**400}, [0.5]]
    + [{name: float(text)} for name in ("roll", "force") for text in ("nan", "-inf")],
)
def test_a_bad_value_ends_the_command(values):
    follower = following_values()
    follower.update(prediction(0, values={"wrist": 0.5}), now=0)
    follower.update(prediction(0, values=values), now=0)
    command = follower.command(0)
    assert (command.state, command.gesture, command.values) == ("no_signal", None, {"wrist": 0, "roll": 0})


def test_an_auxiliary_message_is_given_once_and_its_time_neither_ages_nor_ends_a_command():
    follower = Follower(200)
    messages = [{"type": "auxiliary", "channels": ["x"], "time": time, "samples": [[1]]} for time in (99, None)]
    for text in *map(json.dumps, messages), prediction(0), json.dumps(messages[1]):
        follower.update(text, now=0)
    assert follower.command(0.1).gesture == "close"
    assert (follower.read_auxiliary(), follower.read_auxiliary()) == ([*messages, messages[1]], [])


def test_a_slow_consumer_gets_the_newest_and_acquisition_loses_nothing(fist):
    service = fist()
    with Client(service.url) as client:
        assert client.hello["model"]["rest"] == "rest"
        commands = (command for command in client if command.gesture)
        next(commands)
        time.sleep(2)
        produced = service.get("/v1/health")["counts"]
        assert next(commands).message["seq"] >= produced["predictions"] - 9  # 200 ms of windows
        assert produced["gaps"] == 0


def test_a_frozen_or_lost_service_is_no_signal_again_and_again_until_it_returns(fist):
    service = fist()
    with Client(service.url) as client:
        until(lambda: client.latest().gesture)
        service.process.send_signal(signal.SIGSTOP)
        until(lambda: "no fresh prediction" in (client.latest().reason or ""))
        assert {command.state for command in islice(client, 3)} == {"no_signal"}
        service.process.kill()
        service.process.wait()
        until(lambda: "lost" in client.latest().reason)
        fist(port=service.port)
        until(lambda: client.latest().gesture)


def test_the_async_client_gives_nothing_stale_after_its_loop_was_blocked(fist):
    service = fist()

    async def follow():
        async with AsyncClient(service.url) as client:
            commands = (command async for command in client if command.gesture)
            await anext(commands)
            time.sleep(1)
            produced = service.get("/v1/health")["counts"]["predictions"]
            assert client.latest().state == "no_signal"
            assert (await anext(commands)).message["seq"] >= produced - 9

    asyncio.run(follow())


def test_a_tls_proxy_that_sends_session_tickets_cannot_hang_the_blocking_client(tmp_path):
    write_certificate(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    tls.num_tickets = 8
    trusting = os.environ | {"SSL_CERT_FILE": str(tmp_path / "cert.pem")}

    async def greet(client):
        await client.send('{"type": "hello"}')
        await client.wait_closed()

    async def connect_often():
        async with serve(greet, "127.0.0.1", 0, ssl=tls) as proxy:
            url = f"wss://127.0.0.1:{proxy.sockets[0].getsockname()[1]}"
            code = f"from myorelay import Client\nfor _ in range(100):\n with Client({url!r}) as it: assert it.hello"
            command = [sys.executable, "-c", code]
            return await asyncio.to_thread(subprocess.run, command, env=trusting, timeout=PATIENCE_S)

    assert asyncio.run(connect_often()).returncode == 0


def test_the_blocking_client_works_inside_a_notebooks_event_loop_and_leaves_no_thread():
    async def cell(url):
        with Client(url) as client:
            until(lambda: client.latest().state == "rest")
        return client.latest().state

    before = set(threading.enumerate())
    with closing(ScriptedService()) as service:
        assert asyncio.run(cell(service.url)) == "no_signal"
    until(lambda: "myorelay-client" not in {thread.name for thread in set(threading.enumerate()) - before})


def test_a_bad_address_is_explained():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        closed = f"ws://127.0.0.1:{unused.getsockname()[1]}"
        for url, message in (closed, "Is `myorelay serve` running"), ("localhost", "not a WebSocket address"):
            with pytest.raises(ClientError, match=message), Client(url):
                pass


def test_the_client_loads_nothing_heavy():
    code = "import sys; from myorelay import Client; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_only_a_client_that_asks_gets_auxiliary_channels(start, model_path):
    service = start("serve", "--model", model_path, "--source", "sim")
    with Client(f"{service.url}?ack=0", auxiliary=True) as client, Client(service.url) as other:
        message = until(client.read_auxiliary)[0]
        assert message["channels"] == [channel["name"] for channel in client.source["auxiliary"]]
        assert {len(row) for row in message["samples"]} == {len(message["channels"])}
        with pytest.raises(ClientError, match="auxiliary=True"):
            other.read_auxiliary()
