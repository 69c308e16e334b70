import numpy as np
import pytest
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import myorelay
from myorelay import GestureClassifier
from tests.support import act

LABELS = ("close", "flexion", "open", "rest")
ARRAYS = {label: [act((label, 1.5), seed=seed)[100:] for seed in range(3)] for label in LABELS}


@parametrize_with_checks([GestureClassifier()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_gives_the_scores_of_the_default_recogniser_and_can_be_cross_validated():
    windows = myorelay.load_dataset(ARRAYS, rate_hz=200).windows()
    classifier = GestureClassifier(layout="ring").fit(windows.samples, windows.labels)
    model, between = (
        myorelay.calibrate(ARRAYS, rate_hz=200, layout="ring"),
        np.multiply.outer(np.geomspace(0.1, 1, 99), windows.samples[9]),
    )
    expected = np.array([model.run(window)[0] for window in between])
    assert ((expected > 0.01) & (expected < 0.99)).any()
    np.testing.assert_allclose(classifier.predict_proba(between), expected, atol=0.01)
    scores = cross_val_score(classifier, *windows[:2], groups=windows.repetitions, cv=LeaveOneGroupOut())
    assert (len(scores), scores.min() > 0.9) == (3, True)
    with pytest.raises(ValueError, match=r"windows of \(40, 7\), but those of the fit were \(40, 8\)"):
        classifier.predict(between[:, :, :7])
