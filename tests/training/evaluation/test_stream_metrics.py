import numpy as np
import pytest

from myorelay.training.evaluation.stream_metrics import stream_metrics
from tests.support import act


def test_a_fragment_of_a_label_is_no_missed_gesture(model):
    labels = np.repeat(["rest", "close"], [390, 10])
    metrics = stream_metrics(act(("rest", 2)), labels, [(sample, None) for sample in range(400)], model.card)
    assert (metrics["gestures"], metrics["missed_gestures"]) == (0, 0)


def test_each_kind_of_mistake_is_counted(model):
    steps = ("rest", 10), ("close", 4), ("rest", 10), ("open", 4), ("rest", 7)
    labels = np.repeat([label for label, _ in steps], [200 * seconds for _, seconds in steps])
    commanded = np.full(len(labels), None)
    commanded[400:440] = "open"  # a false start
    commanded[2040:2650] = "close"  # 200 ms late, and lost for the last quarter of the settled hold
    commanded[2850:2900] = "open"  # a wrong start on release; the real "open" is missed
    metrics = stream_metrics(act(*steps), labels, list(enumerate(commanded)), model.card)
    assert metrics == {
        "gestures": 2,
        "missed_gestures": 1,
        "wrong_starts": 1,
        "false_starts": 1,
        "idle_minutes": 0.37,
        "false_starts_per_minute": round(60 / 22, 2),
        "false_starts_per_hour": round(3600 / 22, 1),
        "hold_kept_percent": 37.5,
        "median_onset_delay_ms": pytest.approx(200, abs=30),
    }
