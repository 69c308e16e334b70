"""Wavelet transforms and denoising as ONNX graphs. Each agrees with PyWavelets, which supplies the filters.

Tensors are batch x samples x channels, and every transform is local to one window and one channel.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.extras import import_extra

CONTINUOUS = ("mexh", "morl")  # the Mexican hat and the real Morlet wavelet

_SUPPORT = 8  # in scales either side, where PyWavelets cuts both continuous wavelets off
_MEDIAN_OF_NOISE = 0.6745  # the median absolute value of Gaussian noise, in standard deviations
_SHORT_WINDOW = 128  # samples; up to here, a filter is quickest as one plain matrix
_BLOCK = 16  # the steps of a filter that one matrix product computes, on a longer signal


@dataclass(frozen=True)
class Band:
    """One level's coefficients: a tensor of batch x length x channels."""

    name: str
    length: int


def denoise(
    graph: GraphBuilder,
    x: str,
    window: int,
    channels: int,
    wavelet: str = "db4",
    levels: int | None = None,
    strength: float = 1.0,
) -> str:
    """Denoise `x` by soft thresholding of its wavelet details, at `strength` times the universal threshold.

    That threshold is sigma * sqrt(2 ln window). The noise level sigma is estimated from the median of the finest
    details.
    """
    if not 0 <= strength < np.inf:
        raise MyorelayError(f"The strength of denoising is {strength:g}, and must be 0 or more. The usual one is 1.")
    smooth, *details = dwt(graph, x, window, channels, wavelet, levels)
    median = _median(graph, graph.op("Abs", details[-1].name), details[-1].length)
    above = graph.op("Mul", median, strength * np.sqrt(2 * np.log(window)) / _MEDIAN_OF_NOISE)
    below = graph.op("Neg", above)
    shrunk = [
        Band(graph.op("Sub", band.name, graph.op("Max", graph.op("Min", band.name, above), below)), band.length)
        for band in details
    ]
    return inverse_dwt(graph, [smooth, *shrunk], window, channels, wavelet)


def max_levels(window: int, wavelet: str) -> int:
    """Return the deepest level at which some coefficient is still unaffected by the window's edges."""
    return max(0, (window // int(_discrete(wavelet).dec_len - 1)).bit_length() - 1)


def dwt(
    graph: GraphBuilder, x: str, window: int, channels: int, wavelet: str = "db4", levels: int | None = None
) -> list[Band]:
    """Add the discrete wavelet transform, with mirrored edges. If `levels` is None, use as many as the window allows.

    Return the approximation, and then the details from coarse to fine.
    """
    bank, deepest = _discrete(wavelet), max_levels(window, wavelet)
    if not deepest:
        raise MyorelayError(
            f"A window of {window} samples is too short for the wavelet {wavelet!r}, which needs "
            f"{2 * (bank.dec_len - 1)}. Use a longer window or a shorter wavelet, such as 'haar'."
        )
    if levels is not None and not 1 <= levels <= deepest:
        raise MyorelayError(
            f"A window of {window} samples allows 1 to {deepest} levels of the wavelet {wavelet!r}, not {levels}."
        )
    bands = [Band(x, window)]
    for _ in range(levels or deepest):
        mirrored = np.pad(np.arange(bands[0].length), (bank.dec_len - 2, bank.dec_len - 1), "symmetric")
        length = (bands[0].length + bank.dec_len - 1) // 2
        bands[:1] = [
            Band(_filter(graph, bands[0], channels, mirrored, np.array([taps[::-1]]), 2, length), length)
            for taps in (bank.dec_lo, bank.dec_hi)
        ]
    return bands


def inverse_dwt(graph: GraphBuilder, bands: list[Band], window: int, channels: int, wavelet: str = "db4") -> str:
    """Reconstruct the signal from the bands that `dwt` returned."""
    bank = _discrete(wavelet)
    # Approximation and detail are read in turn. One row of taps makes the even samples, and the other the odd ones.
    taps = np.array([np.column_stack((bank.rec_lo, bank.rec_hi))[phase::2][::-1].ravel() for phase in (0, 1)])
    smooth, *details = bands
    for detail, length in zip(details, [*(finer.length for finer in details[1:]), window], strict=True):
        both = Band(graph.op("Concat", smooth.name, detail.name, axis=1), 2 * detail.length)
        interleaved = np.arange(both.length).reshape(2, -1).T.ravel()
        smooth = Band(_filter(graph, both, channels, interleaved, taps, 2, length), length)
    return smooth.name


def cwt(graph: GraphBuilder, x: str, window: int, channels: int, scale: float, wavelet: str = "mexh") -> str:
    """Add the continuous wavelet transform at one scale, in samples. It is zero-padded, and has the shape of `x`."""
    if wavelet not in CONTINUOUS:
        raise unknown_name("continuous wavelet", wavelet, CONTINUOUS)
    taps = continuous_taps(wavelet, scale, window)
    with_zero = Band(graph.op("Pad", x, [0, 0, 0, 0, 1, 0]), window + 1)
    order = np.pad(np.arange(window), len(taps) // 2, constant_values=window)
    return _filter(graph, with_zero, channels, order, taps[None], 1, window)


def continuous_taps(wavelet: str, scale: float, window: int) -> Floats:
    """Return the wavelet's filter at one scale: an odd number of taps, for cross-correlation with a window."""
    impulse = np.pad([1.0], min(int(_SUPPORT * scale) + 2, window - 1))
    return np.asarray(import_extra("pywt", "train").cwt(impulse, [scale], wavelet)[0][0, ::-1])


def _discrete(wavelet: str) -> Any:
    pywt = import_extra("pywt", "train")
    if wavelet not in (known := pywt.wavelist(kind="discrete")):
        raise unknown_name("wavelet", wavelet, known)
    return pywt.Wavelet(wavelet)


def _filter(graph: GraphBuilder, x: Band, channels: int, order: Ints, taps: Floats, stride: int, length: int) -> str:
    """Slide `taps` (phases x width) along the samples `x[order]`, and keep `length` results.

    Each step moves by `stride` and gives one result for each phase. It is written as products, because ONNX Runtime's
    convolution is slow on one feature map. A long signal is cut into overlapping blocks that share one small matrix.
    """
    phases, width = taps.shape
    needed = -(-length // phases)
    steps = needed if x.length <= _SHORT_WINDOW else max(_BLOCK, width // 4)
    span = stride * (steps - 1) + width
    matrix = np.concatenate([np.pad(taps, ((0, 0), (at, span - width - at))) for at in stride * np.arange(steps)])
    if x.length <= _SHORT_WINDOW:
        return graph.op("MatMul", matrix[:length] @ np.eye(x.length)[order[:span]], x.name)
    starts = stride * np.arange(0, needed, steps)
    blocks = graph.op("Gather", x.name, order.take(starts[:, None] + np.arange(span), mode="clip"), axis=1)
    joined = graph.op("Reshape", graph.op("MatMul", matrix, blocks), [0, len(starts) * len(matrix), channels])
    return graph.op("Slice", joined, [0], [length], [1])


def _median(graph: GraphBuilder, x: str, length: int) -> str:
    """Add the median over time, as batch x 1 x channels.

    It is the mean of the smallest one or two values of the upper half, which needs no full sort.
    """
    upper, _ = graph.ops("TopK", 2, graph.op("Transpose", x, perm=[0, 2, 1]), [length // 2 + 1], sorted=0)
    middle, _ = graph.ops("TopK", 2, upper, [2 - length % 2], largest=0)
    return graph.op("Transpose", graph.op("ReduceMean", middle, [2]), perm=[0, 2, 1])
