"""A tiny second kind of each seam. Each is named by a model's card, and runs in the unchanged product."""

import numpy as np
import pytest
from onnx import TensorProto, helper

from myorelay import MyorelayError, Pipeline, adapted_model
from myorelay.export.model_file import pack, with_card_fields
from myorelay.models.graph import GraphBuilder
from myorelay.stream.adaptation.base import Adapter, Estimate
from myorelay.stream.adaptation.registry import ADAPTERS
from myorelay.stream.decoding.base import Decoder
from myorelay.stream.engine import Engine
from myorelay.stream.inference.runners import RUNNERS
from myorelay.stream.inference.tasks import TASKS, Classification
from myorelay.stream.playback import SessionPlayback
from myorelay.stream.recorder import Recorder
from myorelay.training.calibration.revision import refit
from myorelay.training.data.simulated import simulated_clips
from tests.stream.test_engine import Fed
from tests.support import act

FIST = act(("rest", 0.5), ("close", 1))


class CountingRunner:
    """Runs a graph that has memory: it feeds the graph's scores back in as its state."""

    def __init__(self, graph, card):
        self._window = np.zeros((1, card.window, len(card.channels)), np.float32)
        self._state, self._scores = np.zeros((2, 1, len(card.labels)), np.float32)
        self._run = graph.bind({"window": self._window, "state": self._state}, {"scores": self._scores})

    def run(self, window):
        self._window[0] = window
        self._run()
        self._state[:] = self._scores
        return self._scores[0].copy(), np.empty(0)

    skip = run

    def reset(self):
        self._state[:] = 0


@pytest.fixture
def counter(model, monkeypatch):
    """A model whose every score is the number of windows that it has seen."""
    monkeypatch.setitem(RUNNERS, "counting", CountingRunner)
    builder = GraphBuilder(model.card.window, len(model.card.channels))
    builder.op("Add", "state", 1.0, name="scores")
    graph = builder.model({"scores": len(model.card.labels)})
    graph.graph.input.append(helper.make_tensor_value_info("state", TensorProto.FLOAT, [1, len(model.card.labels)]))
    return pack(graph, model.card.model_copy(update={"runner": "counting", "adapter": "none", "classes": None}))


def counts(predictions):
    return [prediction.confidence for prediction in predictions]


def test_a_runner_has_its_own_memory_which_only_a_gap_resets(counter):
    pipeline, other = Pipeline(counter), Pipeline(counter)
    assert counts(pipeline.push(FIST[:50])) == [1, 2, 3]
    assert counts(other.push(FIST[:40])) == [1]
    pipeline.interrupt()
    assert counts(pipeline.push(FIST[50:55])) == [4]
    pipeline.gap()
    assert counts(pipeline.push(FIST[55:100])) == [1, 2]


def test_under_a_backlog_a_runner_still_sees_every_window_and_the_recording_repeats_that(counter, tmp_path):
    engine, sent = Engine(Fed(), Pipeline(counter), recorder=Recorder(tmp_path / "x.xdf")), []
    engine.publish = sent.extend
    engine.source.feed(FIST, ages_s=np.linspace(3, 1, len(FIST)))
    engine.turn(0)
    engine.stop()
    for messages in sent, SessionPlayback(tmp_path / "x.xdf").play():
        assert [m["confidence"] for m in messages if m["type"] == "prediction"] == [engine.counts.skipped + 1] == [53]


def test_a_model_needs_no_gaussian_classes(model):
    plain = with_card_fields(model, classes=None, adapter="none")
    pipeline = Pipeline(plain)
    predictions = pipeline.push(FIST)
    assert [p.label for p in predictions] == [p.label for p in Pipeline(model, adapt=False).push(FIST)]
    assert predictions[-1].gesture == "close"
    assert pipeline.push(act(("close", 1), dead=(3,)))[-1].faults == {"ch3": "flat"}
    assert adapted_model(pipeline).card.classes is None
    with pytest.raises(MyorelayError, match="has none"):
        refit(plain, simulated_clips())
    with pytest.raises(MyorelayError, match="its classes do not fit"):
        with_card_fields(model, classes=None)


class Habituating(Adapter):
    """Learns to find a label novel once it has been held for 20 windows."""

    held = 0

    def predict(self, scores, embedding):
        return Estimate(scores.tolist(), int(scores.argmax()), 5.0 * (self.held > 20))

    def update(self, embedding, label, effort):
        self.held += not self.frozen and effort > 0.5

    def reset(self):
        self.held = 0


def test_an_adapter_learns_freezes_and_resets(model, monkeypatch):
    monkeypatch.setitem(ADAPTERS, "habituating", Habituating)
    model = with_card_fields(model, adapter="habituating")
    pipeline = Pipeline(model)
    assert pipeline.push(FIST)[-1].state == "unknown"
    assert Pipeline(model, adapt=False).push(FIST)[-1].gesture == "close"
    pipeline.reset_adaptation()
    assert pipeline.push(FIST[-50:])[-1].gesture == "close"


class Latch(Decoder):
    """Keeps commanding the last gesture after the arm has relaxed."""

    gesture = None

    def decode(self, evidence, elapsed_ms, decision):
        if decision.gesture is not None:
            self.gesture = decision.gesture
        elif self.gesture is not None:
            decision.state, decision.gesture = "active", self.gesture

    def reset(self):
        self.gesture = None


class Latching(Classification):
    def decoders(self, card, caution):
        return [*super().decoders(card, caution), Latch()]


def test_a_decoder_follows_the_others_and_obeys_gaps_faults_and_the_wake_lock(model, monkeypatch):
    monkeypatch.setitem(TASKS, "latching", Latching())
    model, rest = with_card_fields(model, task="latching"), act(("rest", 1))
    for interrupt in Pipeline.gap, lambda pipeline: pipeline.push(np.full((40, 8), np.nan)):
        pipeline = Pipeline(model)
        assert pipeline.push(np.vstack([FIST, rest]))[-1].gesture == "close"
        interrupt(pipeline)
        assert pipeline.push(rest)[-1].gesture is None
    asleep = Pipeline(model, wake="open").push(np.vstack([FIST, rest]))[-1]
    assert (asleep.gesture, asleep.withheld) == (None, "close")


@pytest.mark.parametrize("seam", ["task", "runner", "adapter"])
def test_a_kind_that_this_release_lacks_is_refused_and_the_usual_kind_is_not_stored(seam, model):
    with pytest.raises(MyorelayError, match=f"needs the {seam} 'future'.*Upgrade"):
        with_card_fields(model, **{seam: "future"})
    assert f'"{seam}"' not in model.graph.metadata["myorelay"]
    assert seam not in model.card.summary()
