"""The classical EMG features by name, as ONNX graphs.

Each is computed from one channel of one window. docs/features.md gives the formulas, and their source.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from types import MappingProxyType

from myorelay.models.features import frequency, time, wavelet
from myorelay.models.features.views import Views
from myorelay.models.graph import GraphBuilder
from myorelay.models.user.functions import UserFunction
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.extras import import_extra

__all__ = ["GROUPS", "add_features", "feature_names", "is_users_own"]

_FEATURES = time.FEATURES | frequency.FEATURES | wavelet.FEATURES
_MIN_SAMPLES = dict.fromkeys(_FEATURES, 2) | time.MIN_SAMPLES | wavelet.MIN_SAMPLES  # samples
_MAX_AMPLITUDE = 1e6  # mean amplitudes; samples are clipped here, so that their cubes stay finite

GROUPS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {
        "time": tuple(time.FEATURES),
        "frequency": tuple(frequency.FEATURES),
        "wavelet": tuple(wavelet.FEATURES),
        "all": tuple(_FEATURES),
        "hudgins": ("mav", "wl", "zc", "ssc"),
    }
)


def feature_names(text: str) -> tuple[str, ...]:
    """Return the features in a comma-separated list of names and groups, once each and in the order given."""
    words = filter(None, map(str.strip, text.split(",")))
    return _expand_groups([word if is_users_own(word) else word.lower() for word in words])


def is_users_own(name: str) -> bool:
    """Return whether a feature is named as `module:function`."""
    return ":" in name


def add_features(
    graph: GraphBuilder, x: str, window: int, channels: int, rate_hz: float, names: Sequence[str], log: bool = False
) -> str:
    """Add the features of `x`, which is batch x window x channels, filtered, and scaled to a mean amplitude of 1.

    The result is batch x values: feature by feature, with the channel changing fastest. With `log`, the features that
    grow with amplitude are logarithms.
    """
    names = _expand_groups(names)
    for name in names:
        if window < _MIN_SAMPLES.get(name, 0):
            raise MyorelayError(
                f"The feature {name!r} needs a window of {_MIN_SAMPLES[name]} samples, and this one has {window}. "
                f"Leave it out, or use a window of at least {-(-1000 * _MIN_SAMPLES[name] // rate_hz):.0f} ms."
            )
    views = Views(graph, graph.op("Clip", x, -_MAX_AMPLITUDE, _MAX_AMPLITUDE), window, channels, rate_hz, log)
    parts = []
    for are_users_own, run in groupby(names, is_users_own):
        if are_users_own:
            parts += [_add_users_own(views, name, f"{x}_feature{names.index(name)}_") for name in run]
        else:
            parts.append(graph.op("Flatten", graph.op("Concat", *(_FEATURES[name](views) for name in run), axis=1)))
    return graph.op("Concat", *parts, axis=1) if parts[1:] else parts[0]


def _add_users_own(views: Views, name: str, prefix: str) -> str:
    import_extra("torch", "train")
    from myorelay.models.user.torch_code import feature_graph

    part = feature_graph(UserFunction.named(name), views.window, views.channels)
    return views.graph.include(part, views.x, prefix)[0]


def _expand_groups(words: Sequence[str]) -> tuple[str, ...]:
    if not words:
        raise MyorelayError(f"No feature is named. List some, as in mav,wl, or give a group: {', '.join(GROUPS)}.")
    for word in words:
        if word not in GROUPS and word not in _FEATURES and not is_users_own(word):
            raise unknown_name("feature", word, [*GROUPS, *_FEATURES])
    return tuple(dict.fromkeys(name for word in words for name in GROUPS.get(word, (word,))))
