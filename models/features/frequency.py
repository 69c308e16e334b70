"""Features of the power spectrum. Frequencies are in hertz, and a flat channel gives 0 for each."""

import numpy as np

from myorelay.models.features.views import TINY, Feature, Views

_SPLIT_HZ = 125.0  # between the low band and the high one, where the rate allows
_MAX_RATIO = 1e4  # the ratio that is given when the high band has no power
_NEAR_PEAK_HZ = 10.0


def mean_frequency(views: Views) -> str:
    return _share(views, views.graph.op("MatMul", views.hz[None], views.spectrum))


def median_frequency(views: Views) -> str:
    """Add the frequency of the first bin at which the cumulative power reaches half of the total."""
    op = views.graph.op
    short_of_half = op("Less", op("CumSum", views.spectrum, np.int64(1)), op("Mul", views.power, 0.5))
    return op("Mul", views.count(short_of_half, len(views.hz)), views.hz[1])


def mean_power(views: Views) -> str:
    return views.level(views.mean(views.spectrum, len(views.hz)), power=2, times=1 / len(views.hz))


def peak_frequency(views: Views) -> str:
    return views.graph.op("Mul", views.peak, views.hz[1])


def total_power(views: Views) -> str:
    return views.level(views.power, power=2)


def frequency_ratio(views: Views) -> str:
    op = views.graph.op
    is_low = np.arange(len(views.hz)) < min(_SPLIT_HZ / views.hz[1], (len(views.hz) - 1) / 2)
    low, high = (op("MatMul", np.where(is_low, *pair)[None], views.spectrum) for pair in ((1, 0.0), (0, 1.0)))
    return op("Div", low, op("Max", high, op("Div", low, _MAX_RATIO), TINY))


def power_spectrum_ratio(views: Views) -> str:
    op, bins = views.graph.op, len(views.hz)
    away = op("Abs", op("Sub", np.arange(bins, dtype=float)[:, None], views.peak))
    near = op("Clip", op("Sub", np.floor(_NEAR_PEAK_HZ / views.hz[1]) + 1, away), 0.0, 1.0)
    return _share(views, views.total(op("Mul", near, views.spectrum), bins))


def _share(views: Views, part: str) -> str:
    return views.graph.op("Div", part, views.graph.op("Add", views.power, TINY))


FEATURES: dict[str, Feature] = {
    "mnf": mean_frequency,
    "mdf": median_frequency,
    "mnp": mean_power,
    "pkf": peak_frequency,
    "ttp": total_power,
    "fr": frequency_ratio,
    "psr": power_spectrum_ratio,
}
