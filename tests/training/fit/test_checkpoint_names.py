"""A checkpoint's file name holds its job's fingerprint, so a run resumes after an upgrade only if that stays."""

import numpy as np
import pytest

from myorelay.training.data.clips import Clip, Clips
from myorelay.training.fit import train
from myorelay.training.fit.config import TrainingConfig

RELEASED_FINGERPRINTS = {
    "gaussian": "d78c303e0bf7",
    "similarity": "fc6f21de4d2d",
    "emgttl": "057f7d721a2f",
    "signal-transformer": "88530d9815d4",
    "scalogram-cnn": "a2a8f4dffab4",
    "xmanet": "c92dc76fd08d",
    "rnn": "64ee81cd5548",
    "gru": "37f4c53f2480",
    "lstm": "0138a31401f1",
    "svm": "9e27cf72ec54",
    "knn": "65f5fad157bf",
    "tree": "c3656a68e1dd",
    "boosting": "df6cb3c0c5c1",
}


@pytest.mark.parametrize(("family", "fingerprint"), RELEASED_FINGERPRINTS.items())
def test_a_job_keeps_the_fingerprint_that_the_release_gave_it(family, fingerprint, monkeypatch):
    monkeypatch.setattr(train, "version", lambda name: "0.1.0")
    clips = Clips("x", 200.0, ("a", "b"), (Clip(np.zeros((4, 2)), "rest"),))
    assert train.TrainingJob(clips, TrainingConfig.of(family)).fingerprint == fingerprint
