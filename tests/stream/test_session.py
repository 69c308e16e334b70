"""The live engine, `predict` and scoring share one session loop, so they agree on gaps and on channels."""

import threading

import numpy as np
import pytest

from myorelay import Pipeline
from myorelay.export.model_file import with_card_fields
from myorelay.stream.engine import Engine
from myorelay.stream.playback import play_recording
from myorelay.stream.session import Session
from myorelay.stream.sources.registry import SourceConfig, open_recording, open_source
from myorelay.training.data.loading import load_clips
from myorelay.training.evaluation.scoring import score_stream
from tests.stream.test_engine import Fed
from tests.support import Watched, act, run_to_the_end, until


def write_table(path, samples, labels, gap_at, channels):
    times = np.arange(len(samples)) / 200 + 2.0 * (np.arange(len(samples)) >= gap_at)
    rows = (
        f"{t:.3f},{','.join(map(repr, x))},{label}" for t, x, label in zip(times, samples.tolist(), labels, strict=True)
    )
    path.write_text("\n".join([f"time_s,{','.join(channels)},label", *rows]))
    return path


def test_a_gap_and_another_order_of_channels_give_the_same_predictions_everywhere(model, tmp_path):
    samples, labels = act(("rest", 1), ("close", 2)), ["rest"] * 200 + ["close"] * 400
    path = write_table(tmp_path / "x.csv", samples[:, ::-1], labels, 403, model.card.channels[::-1])
    by_hand, played, scored, live = Pipeline(model), Watched(model), Watched(model), Watched(model)
    expected = by_hand.push(samples[:403])
    by_hand.gap(seconds=2)
    expected += by_hand.push(samples[403:])

    list(play_recording(*open_recording(path, model.card, SourceConfig()), played))
    score = score_stream(scored, load_clips(path))
    run_to_the_end(Engine(open_source(str(path), model.card, SourceConfig(), speed=50), live, stall_ms=60_000))
    assert played.given == scored.given == live.given == expected
    assert expected[-1].gesture == "close"
    assert score.commands["hold_kept_percent"] < 100


def test_a_gap_in_an_unlabelled_stretch_comes_before_the_next_clip(model, tmp_path):
    labels = ["rest"] * 200 + [""] * 100 + ["close"] * 300
    clips = load_clips(write_table(tmp_path / "x.csv", act(("rest", 3)), labels, 250, model.card.channels))
    assert [clip.gap_s for clip in clips.items] == [None, pytest.approx(2, abs=0.01)]


def test_a_replayed_file_follows_the_channel_order_of_each_new_model(model, tmp_path):
    path = write_table(tmp_path / "x.csv", act(("close", 1))[:, ::-1], ["close"] * 200, 999, model.card.channels)
    engine = Engine(open_source(str(path), model.card, SourceConfig(), speed=50), Pipeline(model), stall_ms=60_000)
    engine.change_model(pipeline := Watched(with_card_fields(model, channels=model.card.channels[::-1])), "a change")
    run_to_the_end(engine)
    assert pipeline.given[-1].gesture == "close"


def test_commands_run_on_the_engines_thread_and_a_failure_reaches_only_its_sender(model):
    engine = Engine(Fed(), Pipeline(model))
    assert engine.call(threading.get_ident) == threading.get_ident()
    engine.start()
    assert engine.call(lambda: engine.call(threading.current_thread)).name == "myorelay-engine"
    with pytest.raises(ZeroDivisionError):
        engine.call(lambda: 1 / 0)
    assert (engine.running, engine.failed) == (True, False)
    engine.stop()
    assert engine.status()["reason"] == "the service is stopping"


def test_no_command_is_left_waiting_when_the_engine_fails(model):
    engine = Engine(Fed(), Pipeline(model))
    engine.start()
    engine.source.feed(np.zeros((5, 3)))
    statuses = [engine.commands.submit(engine.status) for _ in range(200)]
    until(lambda: engine.failed and all(status.done() for status in statuses))
    assert "the engine failed" in engine.status()["reason"]


class Backlogged:
    """A driver whose early windows are stale, whose later ones are skipped, and whose last is fresh."""

    def __init__(self):
        self.fresh = []

    def age_of(self, sample, now):
        return "stale" if sample < 200 else "skipped" if sample < 599 else "fresh"

    def on_prediction(self, prediction, stale, began, filtered, done):
        self.fresh += [] if stale else [prediction]


def test_a_gesture_in_stale_windows_does_not_outlive_the_skipped_ones_in_which_it_ended(model):
    driver = Backlogged()
    Session(Fed.info, Pipeline(model), driver).feed(act(("close", 1), ("rest", 2)))
    assert [(prediction.state, prediction.gesture) for prediction in driver.fresh] == [("rest", None)]
