"""Triggers and advice in the Python clients."""

import asyncio
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from myorelay import AsyncClient, Client
from myorelay.clients.follower import Follower
from tests.clients.scripted import ScriptedService
from tests.support import until

PATIENT_MS = 60_000  # so that nothing grows stale on a busy machine
NAMES = [f"snap {i}" for i in range(200)]


def trigger(time, name="snap", sample=1, **changes):
    return json.dumps({"type": "event", "event": "trigger", "gesture": name, "sample": sample, "time": time} | changes)


@pytest.fixture
def follower():
    follower = Follower(200)
    follower.update(json.dumps({"type": "hello", "time": -5000, "wake": "clap"}), now=0)
    return follower


def test_a_trigger_is_given_once_even_if_it_is_sent_twice_or_predictions_follow_it(follower):
    for text in trigger(-5000), trigger(-5000), trigger(-5000, "tap", 2), trigger(-5000, "clap", 3):
        follower.update(text, now=0)
    follower.update('{"type": "prediction", "time": -5000, "state": "rest"}', now=0)
    assert [follower.command(0.1).triggers for _ in range(2)] == [("snap", "tap"), ()]
    follower.update(trigger(-5000), now=0.1)
    assert follower.command(0.1).triggers == ()


@pytest.mark.parametrize(("arrives", "taken", "expected"), [(0.1, 0.19, ("snap",)), (0, 0.21, ()), (0.21, 0.21, ())])
def test_a_trigger_grows_stale_on_the_way_and_while_it_waits(follower, arrives, taken, expected):
    follower.update(trigger(-5000), now=arrives)
    assert follower.command(taken).triggers == expected


@pytest.mark.parametrize("text", ['{"type": "hello", "time": -5000}', '{"type": "closing", "reason": ""}', None])
def test_no_trigger_outlives_its_epoch_or_its_connection_and_the_next_may_count_from_zero(follower, text):
    follower.update(trigger(-5000, sample=900), now=0)
    follower.update(text, now=0) if text else follower.disconnect("lost")
    assert follower.command(0).triggers == ()
    follower.update(trigger(-5000, sample=0), now=0)
    assert follower.command(0).triggers == ("snap",)


@pytest.mark.parametrize(
    "text",
    [
        trigger(None),
        trigger(-5000, name=None),
        trigger(-5000, sample=float("inf")),
        trigger(-5000, event="start"),
        '{"type": "event", "event": "trigger", "gesture": "snap", "sample": 1}',
        '{"type": "missed", "events": 3}',
    ],
)
def test_any_other_message_is_no_trigger_and_leaves_the_clock_alone(follower, text):
    follower.update(text, now=0)
    assert follower.command(0).triggers == ()
    follower.update(trigger(-5000, sample=2), now=0)
    assert follower.command(0).triggers == ("snap",)


def test_a_loop_and_a_thread_that_polls_get_each_trigger_once_between_them(own):
    service, taken = own(ScriptedService()), []

    def take(commands):
        for command in commands:
            taken.extend(command.triggers)
            if len(taken) >= len(NAMES):
                return

    with ThreadPoolExecutor() as pool, Client(service.url, max_age_ms=PATIENT_MS) as client:
        pool.submit(take, client)
        for name in NAMES:
            service.trigger(name)
            time.sleep(0.0002)
            taken.extend(client.latest().triggers)
        until(lambda: len(taken) >= len(NAMES))
    assert sorted(taken) == sorted(NAMES)


def test_a_slow_async_loop_gets_every_trigger_in_order_but_none_from_before_a_hello(own):
    service = own(ScriptedService())

    async def follow():
        async with AsyncClient(service.url, max_age_ms=PATIENT_MS) as client:
            service.trigger("someone else's")
            service.greet()
            for name in NAMES:
                service.trigger(name)
            service.advise("All are sent.")
            while not client.advice:
                await asyncio.sleep(0.01)
            commands = aiter(client)
            return [(await anext(commands)).triggers for _ in range(2)]

    assert asyncio.run(follow()) == [tuple(NAMES), ()]


def test_advice_is_logged_once_and_shown_while_it_lasts(own, caplog):
    service, advice = own(ScriptedService()), "The model fits only 5 % of this signal. Calibrate again."
    with Client(service.url) as client:
        for _ in range(3):
            service.advise(advice)
        until(lambda: client.advice == advice)
        service.advise(None)
        until(lambda: client.advice is None)
    assert caplog.text.count(advice) == 1
