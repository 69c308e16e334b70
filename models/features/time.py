"""The time-domain features."""

from myorelay.models.features.views import TINY, Feature, Views

_DEAD_ZONE = 0.1  # as a share of the mean amplitude; smaller steps are noise, not crossings or slope changes
_PULSE = 0.5  # the myopulse threshold, as a share of the mean amplitude
_AR_ORDER = 4
_AR_NOISE = 1e-4  # the share of white noise that is assumed, so that a pure tone still has one solution


def mean_absolute_value(views: Views) -> str:
    return views.level(views.mean(views.magnitudes))


def waveform_length(views: Views) -> str:
    return views.level(views.total(views.step_magnitudes, views.window - 1), times=views.window)


def zero_crossings(views: Views) -> str:
    op = views.graph.op
    crosses = op("Less", op("Mul", *views.neighbours), 0.0)
    return views.count(op("And", crosses, op("GreaterOrEqual", views.step_magnitudes, _DEAD_ZONE)), views.window - 1)


def variance(views: Views) -> str:
    """Add the variance about zero, which is the mean of filtered EMG."""
    return views.level(views.mean(views.squares), power=2)


def root_mean_square(views: Views) -> str:
    return views.level(views.graph.op("Sqrt", views.mean(views.squares)))


def average_amplitude_change(views: Views) -> str:
    return views.level(views.graph.op("Div", views.total(views.step_magnitudes, views.window - 1), float(views.window)))


def slope_sign_changes(views: Views) -> str:
    op = views.graph.op
    return views.count(op("LessOrEqual", op("Mul", *views.lagged(views.steps)), -(_DEAD_ZONE**2)), views.window - 2)


def skewness(views: Views) -> str:
    op = views.graph.op
    squares = op("Mul", views.centred, views.centred)
    spread = op("Add", views.mean(squares), TINY)
    return op("Div", views.mean(op("Mul", squares, views.centred)), op("Mul", spread, op("Sqrt", spread)))


def autoregression(views: Views) -> str:
    """Add the autoregressive coefficients, from the Yule-Walker equations by the Levinson-Durbin recursion."""
    op, window = views.graph.op, views.window
    lags = range(1, _AR_ORDER + 1)
    products = {lag: views.total(op("Mul", *views.lagged(views.x, lag)), window - lag) for lag in lags}
    error = op("Add", op("Mul", views.total(views.squares, window), 1 + _AR_NOISE), window * TINY)
    weights: list[str] = []
    for order in lags:
        unexplained = products[order]
        for lag, weight in enumerate(weights, 1):
            unexplained = op("Sub", unexplained, op("Mul", weight, products[order - lag]))
        newest = op("Div", unexplained, error)
        weights = [*(op("Sub", a, op("Mul", newest, b)) for a, b in zip(weights, weights[::-1], strict=True)), newest]
        if order < _AR_ORDER:
            error = op("Sub", error, op("Mul", newest, unexplained))
    return op("Concat", *weights, axis=1)


def integrated_emg(views: Views) -> str:
    return views.level(views.total(views.magnitudes, views.window), times=views.window)


def myopulse_rate(views: Views) -> str:
    op = views.graph.op
    return op("Div", views.count(op("Greater", views.magnitudes, _PULSE), views.window), float(views.window))


def temporal_moment(views: Views) -> str:
    """Add the absolute value of the third temporal moment."""
    op = views.graph.op
    return views.level(op("Abs", views.mean(op("Mul", views.squares, views.x))), power=3)


def v_order(views: Views) -> str:
    """Add the V-order feature of order 3, since order 2 is the root mean square."""
    op = views.graph.op
    return views.level(op("Pow", views.mean(op("Mul", views.squares, views.magnitudes)), 1 / 3))


def mean_absolute_deviation(views: Views) -> str:
    return views.level(views.mean(views.graph.op("Abs", views.centred)))


FEATURES: dict[str, Feature] = {
    "mav": mean_absolute_value,
    "wl": waveform_length,
    "zc": zero_crossings,
    "var": variance,
    "rms": root_mean_square,
    "aac": average_amplitude_change,
    "ssc": slope_sign_changes,
    "skew": skewness,
    "ar": autoregression,
    "iemg": integrated_emg,
    "myop": myopulse_rate,
    "tm": temporal_moment,
    "vo": v_order,
    "mad": mean_absolute_deviation,
}
MIN_SAMPLES = {"ssc": 3, "ar": _AR_ORDER + 1}
