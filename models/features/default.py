"""The default recogniser's features: log amplitudes, and correlations between channels.

They are written as an ONNX graph, so that calibration and live use share one implementation. Tensors are batch x
samples x channels until they are reduced, and batch x kinds x channels after.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.layout import Layout

# Floors under the logarithms, as shares of the calibration's mean amplitude. They keep noise at rest from counting.
_FLOOR = 0.1
_BAND_FLOOR = 0.002
_ENVELOPE_FLOOR = 0.1
_BANDS = 10
_LOWEST_BAND_HZ = 35.0  # below it, movement of the electrodes outweighs the muscles
_BANDS_ABOVE_HZ = 500.0
_SHORT_WINDOW = 64  # samples; up to here, one larger product is quicker than several small operators
_SMALL_ARRAY = 16  # up to this many channels, every pair is correlated
_LARGE_ARRAY = 32  # beyond this many, spatial patterns beat spectra, and the covariance must stay small


@dataclass(frozen=True)
class Features:
    """A graph whose `embedding` holds the features, and a description of each feature."""

    graph: GraphBuilder
    table: tuple[tuple[int, int, int], ...]  # each feature's kind and its two channels, which may be the same
    gain: Floats  # how much each feature changes when its channel's amplitude grows e-fold


def build_features(window: int, rate_hz: float, layout: Layout, envelope: bool, scale: float) -> Features:
    """Build the features of `window` samples, after division by `scale` so that the signal's unit does not matter."""
    channels = layout.rows * layout.columns
    graph = GraphBuilder(window, channels)
    x = graph.scaled_window(scale)

    if envelope:
        x = graph.op("Abs", x)
        levels = _envelope_levels(graph, x, window)
        parts = [graph.op("Log", graph.op("Add", levels, _ENVELOPE_FLOOR)), graph.op("Sqrt", levels)]
        gains = [1.0] * 4 + [0.5] * 4
    else:
        # Only logarithms: in them, a change of effort is one direction, which the classifier can learn to ignore.
        parts = [graph.op("Log", graph.op("Add", _mean_absolute_values(graph, x, window), _FLOOR))]
        gains = [1.0] * 3
        if rate_hz > _BANDS_ABOVE_HZ and channels <= _LARGE_ARRAY:
            bands, count = _band_amplitudes(graph, x, window, rate_hz)
            parts.append(graph.op("Log", graph.op("Add", bands, _BAND_FLOOR)))
            parts.append(graph.op("Log", graph.op("Add", _root_mean_squares(graph, x, window), _FLOOR)))
            gains += [1.0] * (count + 2)

    table = [(kind, channel, channel) for kind in range(len(gains)) for channel in range(channels)]
    gain = np.repeat(gains, channels)
    flat = [graph.op("Flatten", graph.op("Concat", *parts, axis=1))]
    if not envelope and (pairs := _pairs(layout)):
        flat.append(_correlations(graph, x, pairs, channels, window))
        table += [(len(gains) + kind, a, b) for kind, a, b in pairs]
        gain = np.concatenate((gain, np.zeros(len(pairs))))
    graph.op("Concat", *flat, axis=1, name="embedding")
    return Features(graph, tuple(table), gain)


def _mean(graph: GraphBuilder, x: str, length: int) -> str:
    """Add the mean over time as a matrix product, because ONNX Runtime's reductions are slow across rows."""
    return graph.op("MatMul", np.full((1, length), 1 / length), x)


def _successive(graph: GraphBuilder, x: str, window: int) -> tuple[str, str]:
    """Return the samples without the first, and the samples without the last."""
    return graph.op("Slice", x, [1], [window], [1]), graph.op("Slice", x, [0], [-1], [1])


def _mean_absolute_values(graph: GraphBuilder, x: str, window: int) -> str:
    """Add the mean absolute value of the signal, of its first difference and of its two-sample sum."""
    if window <= _SHORT_WINDOW:
        identity = np.eye(window)
        views = np.concatenate((identity, identity[1:] - identity[:-1], identity[1:] + identity[:-1]))
        means = np.repeat(np.eye(3), (window, window - 1, window - 1), axis=1)
        return graph.op(
            "MatMul", means / means.sum(axis=1, keepdims=True), graph.op("Abs", graph.op("MatMul", views, x))
        )
    newer, older = _successive(graph, x, window)
    lengths = {x: window, graph.op("Sub", newer, older): window - 1, graph.op("Add", newer, older): window - 1}
    return graph.op("Concat", *(_mean(graph, graph.op("Abs", view), n) for view, n in lengths.items()), axis=1)


def _root_mean_squares(graph: GraphBuilder, x: str, window: int) -> str:
    """Add the RMS of the signal and of its difference. With the mean absolute values, they measure spikiness."""
    steps = graph.op("Sub", *_successive(graph, x, window))
    powers = (_mean(graph, graph.op("Mul", view, view), length) for view, length in ((x, window), (steps, window - 1)))
    return graph.op("Sqrt", graph.op("Concat", *powers, axis=1))


def _envelope_levels(graph: GraphBuilder, x: str, window: int) -> str:
    """Add an envelope's mean, the mean of its newest third, its standard deviation and its maximum."""
    third = max(1, window // 3)
    mean = _mean(graph, x, window)
    recent = _mean(graph, graph.op("Slice", x, [-third], [window], [1]), third)
    centred = graph.op("Sub", x, mean)
    spread = graph.op("Sqrt", _mean(graph, graph.op("Mul", centred, centred), window))
    return graph.op("Concat", mean, recent, spread, graph.op("ReduceMax", x, [1]), axis=1)


def _band_amplitudes(graph: GraphBuilder, x: str, window: int, rate_hz: float) -> tuple[str, int]:
    """Add the RMS in log-spaced bands of a tapered, zero-padded spectrum. Return it, and the number of bands."""
    length = 1 << (window - 1).bit_length()
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    edges = np.geomspace(_LOWEST_BAND_HZ, rate_hz / 2 + 1e-6, _BANDS + 1)
    members = np.array([(hz >= low) & (hz < high) for low, high in pairwise(edges)])
    members = members[members.any(axis=1)]
    from_edge = np.minimum(np.arange(window), np.arange(window)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(1, from_edge / (window / 8))) ** 2
    tapered = graph.op("Unsqueeze", graph.op("Mul", x, taper[:, None]), [3])
    spectrum = graph.op("DFT", tapered, np.int64(length), np.int64(1), onesided=1)
    power = graph.op("ReduceSumSquare", spectrum, [3], keepdims=0)
    return graph.op("Sqrt", graph.op("MatMul", members * 2 / (length * window), power)), len(members)


def _correlations(graph: GraphBuilder, x: str, pairs: list[tuple[int, int, int]], channels: int, window: int) -> str:
    _, a, b = np.array(pairs).T
    if channels <= _SMALL_ARRAY:
        products = graph.op("MatMul", graph.op("Transpose", x, perm=[0, 2, 1]), x)
        powers, pair_indices = np.arange(channels) * (channels + 1), a * channels + b
    else:
        # Neighbours lie at a few fixed offsets, so multiplying shifted copies is far cheaper than every pair.
        offsets = np.unique([0, *(b - a)])
        sums = []
        for offset in offsets.tolist():
            left = graph.op("Slice", x, [0], [channels - offset], [2]) if offset else x
            right = graph.op("Slice", x, [offset], [channels], [2]) if offset else x
            sums.append(graph.op("MatMul", np.ones((1, window)), graph.op("Mul", left, right)))
        products, starts = graph.op("Concat", *sums, axis=2), np.cumsum([0, *(channels - offsets)])
        powers, pair_indices = np.arange(channels), starts[np.searchsorted(offsets, b - a)] + a
    products = graph.op("Flatten", products)
    power_a, power_b, shared = (graph.op("Gather", products, at, axis=1) for at in (powers[a], powers[b], pair_indices))
    norms = graph.op("Sqrt", graph.op("Mul", power_a, power_b))
    return graph.op("Div", shared, graph.op("Add", norms, 1e-6 * window))


def _pairs(layout: Layout) -> list[tuple[int, int, int]]:
    """Return the channels to correlate, as (kind, channel, channel). Pairs with the same spacing share a kind."""
    channels = layout.rows * layout.columns
    kinds: dict[tuple[int, int], int] = {}
    pairs = []
    for a, b in combinations(range(channels), 2):
        down, along = b // layout.columns - a // layout.columns, abs(b % layout.columns - a % layout.columns)
        if layout.has_rings:
            along = min(along, layout.columns - along)
        if down and layout.kind == "bands":  # Two bands may turn apart, and their samples are not simultaneous.
            continue
        if channels <= _SMALL_ARRAY or down + along == 1:
            pairs.append((kinds.setdefault((down, along), len(kinds)), a, b))
    return sorted(pairs)
