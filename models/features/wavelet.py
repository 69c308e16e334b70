"""Features of the wavelet transforms: the root mean square of the coefficients at each scale."""

from collections.abc import Iterable

from myorelay.models.features.views import Feature, Views
from myorelay.models.features.wavelet_transforms import Band, cwt, dwt

_SCALES = (1, 2, 4, 8, 16, 32)  # samples
_WINDOW_IN_SCALES = 10  # the Mexican hat is about this wide, and must fit in the window


def continuous(views: Views) -> str:
    """Add the RMS of the continuous wavelet transform with the Mexican hat, from fine scales to coarse."""
    scales = [scale for scale in _SCALES if scale * _WINDOW_IN_SCALES <= views.window]
    transforms = [cwt(views.graph, views.x, views.window, views.channels, scale, "mexh") for scale in scales]
    return _root_mean_squares(views, (Band(name, views.window) for name in transforms))


def discrete(views: Views) -> str:
    """Add the RMS of the discrete transform with db4: the approximation, then the details from coarse to fine."""
    return _root_mean_squares(views, dwt(views.graph, views.x, views.window, views.channels, "db4"))


def _root_mean_squares(views: Views, bands: Iterable[Band]) -> str:
    op = views.graph.op
    powers = [views.mean(op("Mul", band.name, band.name), band.length) for band in bands]
    return views.level(op("Sqrt", op("Concat", *powers, axis=1)))


FEATURES: dict[str, Feature] = {"cwt": continuous, "dwt": discrete}
MIN_SAMPLES = {"cwt": _WINDOW_IN_SCALES, "dwt": 14}  # one level of db4 takes 14 samples
