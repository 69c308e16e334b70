import queue
import time
from contextlib import ExitStack

import numpy as np
import pytest

from myorelay import Pipeline
from myorelay.stream.engine import Engine
from myorelay.stream.sources.base import Chunk, SourceInfo
from tests.support import act, until


class Fed:
    """A source whose chunks, and their ages, the test chooses."""

    info, problem = SourceInfo("lsl", "fed", 200, tuple("abcdefgh")), None

    def __init__(self):
        self.chunks = queue.Queue()

    def feed(self, samples, ages_s=-60.0, **flags):
        """By default they arrive in the future, so that no load on this machine can make them late."""
        self.chunks.put(Chunk(samples, time.perf_counter() - np.broadcast_to(ages_s, len(samples)), **flags))

    def read(self, timeout_s):
        try:
            return self.chunks.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def close(self):
        pass


@pytest.fixture
def run(model):
    with ExitStack() as stack:

        def started(stall_ms=60_000):
            engine, heard = Engine(Fed(), Pipeline(model), stall_ms=stall_ms), []
            engine.publish = heard.extend
            engine.start()
            stack.callback(engine.stop)
            return engine, heard

        yield started


def samples_of(heard, last):
    until(lambda: any(message.get("sample") == last for message in heard))
    return [message["sample"] for message in heard if message["type"] == "prediction"]


def test_bursts_stay_on_the_grid_and_their_old_windows_count_as_late(run):
    engine, heard = run()
    for burst in np.split(act(("close", 1.5)), 3):
        engine.source.feed(burst)
    assert samples_of(heard, 299) == list(range(39, 300, 5))
    counts = engine.status()["counts"]
    assert (counts["skipped"], counts["late"], counts["stalls"]) == (0, 8 + 15 + 15, 0)


def test_in_a_long_backlog_the_newest_window_wins(run):
    engine, heard = run()
    engine.source.feed(act(("close", 2)), ages_s=np.linspace(3, 1, 400))
    assert samples_of(heard, 399) == [399]
    assert engine.status()["counts"]["skipped"] == 72


def test_silence_ends_the_command(run):
    engine, heard = run(stall_ms=100)
    engine.source.feed(act(("close", 1)))
    until(lambda: any(message.get("reason") == "no samples for 100 ms" for message in heard))
    assert [(m["event"], m["gesture"]) for m in heard if m["type"] == "event"] == [("start", "close"), ("end", "close")]


def test_a_gap_is_declared(run):
    engine, heard = run()
    engine.source.feed(act(("close", 1)))
    engine.source.feed(act(("close", 0.2)), after_gap=True)
    assert samples_of(heard, 239)[-2:] == [199, 239]
    assert "a gap in the samples" in [message.get("reason") for message in heard]


def test_the_count_goes_on_when_the_model_changes(run, model):
    engine, heard = run()
    engine.source.feed(act(("close", 1)))
    samples_of(heard, 199)
    engine.change_model(Pipeline(model), "a new model")
    engine.source.feed(act(("close", 0.2)))
    assert samples_of(heard, 239)[-2:] == [199, 239]
    assert sum(message["type"] == "hello" for message in heard) == 1


def test_a_failure_ends_the_command_and_is_reported(run):
    engine, heard = run()
    engine.source.feed(act(("close", 1)))
    engine.source.feed(np.zeros((5, 3)))
    until(lambda: engine.failed)
    assert (heard[-2]["event"], heard[-1]["state"]) == ("end", "no_signal")
