"""A tiny second task, trained, exported and served by the unchanged product."""

from dataclasses import replace

import numpy as np
import torch

from myorelay import Pipeline
from myorelay.stream.decoding.base import Decoder
from myorelay.stream.inference.tasks import TASKS
from myorelay.training.fit.config import TrainingConfig
from myorelay.training.fit.train import TrainingJob, train
from tests.support import act

LEVEL = 0.7


class Threshold(Decoder):
    def __init__(self, rest):
        self._rest = rest

    def decode(self, evidence, elapsed_ms, decision):
        if evidence.label != self._rest and evidence.scores[evidence.label] > LEVEL / 2:
            decision.state, decision.gesture = "active", evidence.label

    def reset(self):
        pass


class Levels:
    """A regression: each output should be LEVEL while its gesture is held, and 0 otherwise."""

    has_classes, activation = False, "Identity"

    def __init__(self):
        self.metrics = []

    def activate(self, outputs):
        return outputs

    def targets(self, label_indices, outputs):
        return LEVEL * np.eye(outputs, dtype=np.float32)[label_indices]

    def loss(self, outputs, targets):
        return torch.nn.functional.mse_loss(outputs, targets)

    def metric(self, scores, targets):
        self.metrics.append(1 / (1 + float(np.mean((scores - targets) ** 2))))
        return self.metrics[-1]

    def decoders(self, card, caution):
        return [Threshold(card.rest_index)]


def test_the_same_network_learns_continuous_values(clips, monkeypatch):
    monkeypatch.setitem(TASKS, "levels", task := Levels())
    usual = TrainingConfig.of("similarity", options={"head": "softmax", "epochs": 6, "steps": 30, "batch": 32})
    config = replace(usual, task="levels")
    model = train(clips, config)
    assert (model.card.task, model.card.classes, len(task.metrics)) == ("levels", None, 6)
    assert TrainingJob(clips, config).fingerprint != TrainingJob(clips, usual).fingerprint

    held = Pipeline(model).push(act(("close", 1.5)))[-20:]
    assert {(prediction.label, prediction.gesture) for prediction in held} == {(None, "close")}
    assert abs(np.mean([prediction.scores["close"] for prediction in held]) - LEVEL) < 0.2
    assert abs(np.mean([prediction.scores["open"] for prediction in held])) < 0.2
