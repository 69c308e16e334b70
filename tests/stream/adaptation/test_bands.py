"""Two bands, each of which can turn or fail by itself."""

import numpy as np
import pytest

from myorelay import Pipeline, adapted_model, calibrate
from myorelay.stream.adaptation.geometry import Placement
from myorelay.training.calibration.revision import refit
from myorelay.training.data.clips import Clip, Clips
from tests.support import act

GESTURES = "close", "open", "flexion", "extension"
TOUR = [step for gesture in GESTURES * 2 for step in (("rest", 0.5), (gesture, 2))]


def both(*steps, seed=5, turns_deg=(0, 0)):
    return np.hstack([act(*steps, seed=seed + 50 * i, turn_deg=turn) for i, turn in enumerate(turns_deg)])


@pytest.fixture(scope="module")
def two_bands():
    data = {label: [both((label, 2.5), seed=seed)[100:] for seed in (1, 2, 3)] for label in ("rest", *GESTURES)}
    return calibrate(data, rate_hz=200, layout="bands:2x8")


def second_round(predictions):
    return [p.gesture for p in predictions if p.sample > 2000 and p.sample % 500 == 499]


@pytest.mark.parametrize("turns_deg", [(0, 90), (-135, 0), (45, -90)])
def test_each_band_is_tracked_by_itself_and_saved(two_bands, turns_deg):
    pipeline, samples = Pipeline(two_bands), both(*TOUR, turns_deg=turns_deg)
    assert second_round(pipeline.push(samples)) == list(GESTURES)
    assert [band["turn_deg"] for band in pipeline.adapter.summary()["bands"]] == pytest.approx(turns_deg, abs=12)
    assert second_round(Pipeline(adapted_model(pipeline), adapt=False).push(samples)) == list(GESTURES)


def test_one_band_goes_on_and_is_tracked_while_the_other_is_lost(two_bands):
    pipeline, samples = Pipeline(two_bands), both(*TOUR, turns_deg=(0, 90))
    samples[:, :8] = np.nan
    predictions = pipeline.push(samples)
    assert second_round(predictions) == list(GESTURES)
    assert list(predictions[-1].faults) == list(two_bands.card.channels[:8])
    assert [band["turn_deg"] for band in pipeline.adapter.summary()["bands"]] == pytest.approx((0, 90), abs=12)


def test_a_refit_finds_each_band(two_bands):
    items = tuple(Clip(both((label, 2), turns_deg=(90, -45))[100:], label) for label in GESTURES[:2])
    model = refit(two_bands, Clips("today", 200, two_bands.card.channels, items))
    assert model.card.placements == (Placement(2), Placement(7))


def test_no_feature_reads_both_bands(two_bands):
    assert all(first // 8 == second // 8 for _, first, second in two_bands.card.classes.features)
