"""Pushed sessions whose turns are taken in step."""

import asyncio

import numpy as np
import pytest

from myorelay import Model, Pipeline
from myorelay.bench.step import simulated_model
from myorelay.server.access import Access
from myorelay.server.limits import Limits
from myorelay.server.registry import ModelRegistry
from myorelay.server.scheduler import Rounds, Scheduler
from myorelay.server.service import create_app
from myorelay.server.sessions import ServedSession, SessionManager
from myorelay.stream.engine import Engine
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.simulator import SimulatedArm, default_profiles
from tests.support import PATIENCE_S, Watched


def in_step(pipelines, signals):
    """The engines, once each has had its signal a hop at a time, all in the same rounds."""

    async def run():
        engines = [Engine(PushedSource(), pipeline, stall_ms=60_000) for pipeline in pipelines]
        schedulers = [Scheduler(engine, engine.source) for engine in engines]
        for engine in engines:
            engine.source.attach(200, engine.pipeline.model.card.channels)
        for at in range(0, len(signals[0]), 5):
            for engine, scheduler, samples in zip(engines, schedulers, signals, strict=True):
                engine.source.push(samples[at : at + 5], False)
                scheduler.wake()
            await asyncio.sleep(0)
        return engines

    for pipeline in pipelines:
        pipeline.model.run_ms = 0  # quick, however busy this machine is
    return asyncio.run(run())


@pytest.mark.parametrize("channels", [8, 5])
def test_company_changes_no_sessions_answers_by_a_bit(channels, model):
    own = simulated_model(channels, 200)
    models = [own, own, Model(model.content), own, own]
    signals = [
        SimulatedArm(default_profiles(len(each.card.channels)), seed=seed).generate_labelled(1000)[0]
        for seed, each in enumerate(models)
    ]
    pipelines = [Watched(each) for each in models]
    in_step(pipelines, signals)
    for pipeline, samples in zip(pipelines, signals, strict=True):
        assert pipeline.given == Pipeline(pipeline.model).push(samples)
        assert any(prediction.gesture for prediction in pipeline.given)


def test_a_graph_that_fails_in_a_round_ends_only_its_own_session(model):
    sound, broken = Watched(Model(model.content)), Watched(Model(model.content))
    broken.runner.run = lambda window: np.empty(0)[1]
    engines = in_step([broken, sound], [SimulatedArm().generate_labelled(100)[0]] * 2)
    assert [(engine.failed, engine.messages.predictions) for engine in engines] == [(True, 0), (False, 13)]


@pytest.mark.parametrize(("senders", "waits"), [(31, False), (32, True)])
def test_only_a_crowd_of_senders_waits_for_a_batch(senders, waits):
    async def run():
        Rounds.of_running_loop().gather_s = 3600
        engines = [Engine(PushedSource(), None) for _ in range(senders)]
        schedulers = [Scheduler(engine, engine.source) for engine in engines]
        for engine, scheduler in zip(engines, schedulers, strict=True):
            engine.source.attach(200, ("ch1",))
            scheduler.note_sender(True)
        await asyncio.sleep(0)
        engines[0].source.push(np.ones((5, 1)), False)
        schedulers[0].wake()
        await asyncio.sleep(0)
        return engines[0].source.waiting

    assert asyncio.run(run()) == (5 if waits else 0)


def test_a_forced_exit_leaves_no_command_waiting_for_the_event_loop(model, tmp_path):
    """After a second Ctrl-C, uvicorn does not shut the application down, and its tasks are only cancelled."""
    engine = Engine(PushedSource(), Pipeline(model))
    app = create_app(
        SessionManager([ServedSession("default", engine, tmp_path)], tmp_path, ModelRegistry(), Limits()), Access()
    )

    async def serve_for_ever():
        async with app.router.lifespan_context(app):
            await asyncio.Future()

    async def run():
        serving = asyncio.create_task(serve_for_ever())
        while "waiting for a client" not in engine.messages.reason:
            await asyncio.sleep(0.01)
        assert not serving.done()

    asyncio.run(run())
    assert engine.commands.submit(engine.status).result(PATIENCE_S)["reason"] == "the service is stopping"
