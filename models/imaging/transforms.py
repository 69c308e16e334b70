"""Fourier and wavelet transforms as fixed convolutions, which ONNX Runtime runs far quicker than its STFT operator.

Each takes batch x samples x channels, and treats every channel by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from myorelay.models.base import Shape
from myorelay.models.graph import GraphBuilder
from myorelay.models.imaging import mothers
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import MAX_MODEL_MIB


@dataclass(frozen=True)
class Planes:
    """A tensor of batch x planes x rows x columns. A transform gives a plane a channel, high frequencies first."""

    name: str
    count: int
    rows: int
    columns: int


def samples(graph: GraphBuilder, x: str, shape: Shape) -> Planes:
    """Turn each channel into a plane of one row that holds its samples."""
    return Planes(graph.op("Unsqueeze", graph.op("Transpose", x, perm=[0, 2, 1]), [2]), shape.channels, 1, shape.window)


def fft(graph: GraphBuilder, x: str, shape: Shape) -> Planes:
    """Add the magnitudes of the one-sided Fourier transform, divided by the window's length, as one column."""
    return _fourier(graph, x, shape, np.ones(shape.window), 1, 0.5)


def stft(graph: GraphBuilder, x: str, shape: Shape, length: int, hop: int, top: float = 0.5) -> Planes:
    """Add a spectrogram: magnitudes in Hann segments of `length` samples, up to `top` cycles a sample.

    The oldest samples are dropped if they do not fill a hop.
    """
    return _fourier(graph, x, shape, np.hanning(length + 1)[:-1], hop, top)


def cwt(
    graph: GraphBuilder, x: str, shape: Shape, scales: Sequence[float], mother: mothers.Mother, hop: int = 1
) -> Planes:
    """Add a scalogram: magnitudes at every `hop`th sample, with zero padding. `scales` are in samples, and increase."""
    signals, parts = _signals(graph, x, shape), []
    filters = (mothers.taps(mother, scale, shape.window) for scale in scales)
    for _, similar in groupby(
        filters, lambda taps: len(taps).bit_length()
    ):  # short filters are not padded to long ones
        group = list(similar)
        reach = max(map(len, group)) // 2
        bank = np.array([np.pad(taps, reach - len(taps) // 2) for taps in group])
        parts.append(_magnitudes(graph, signals, bank, hop, reach))
    return _planes(graph, graph.op("Concat", *parts, axis=1), shape.channels, len(scales), -(-shape.window // hop))


def _fourier(graph: GraphBuilder, x: str, shape: Shape, taper: NDArray[np.floating], hop: int, top: float) -> Planes:
    length = len(taper)
    bins = np.arange(int(top * length), -1, -1)
    if 8 * len(bins) * length > MAX_MODEL_MIB * 2**19:
        raise MyorelayError(f"A Fourier transform of {length} samples is too large for a model. Lower --window-ms.")
    bank = np.exp(-2j * np.pi * np.outer(bins, np.arange(length)) / length) * taper / taper.sum()
    hops, spare = divmod(shape.window - length, hop)
    newest = graph.op("Slice", _signals(graph, x, shape), [spare], [shape.window], [2])
    return _planes(graph, _magnitudes(graph, newest, bank, hop, 0), shape.channels, len(bins), hops + 1)


def _signals(graph: GraphBuilder, x: str, shape: Shape) -> str:
    """Reshape `x` to (batch x channels) x 1 x samples."""
    return graph.op("Reshape", graph.op("Transpose", x, perm=[0, 2, 1]), [-1, 1, shape.window])


def _magnitudes(graph: GraphBuilder, signals: str, bank: NDArray[np.inexact], hop: int, pad: int) -> str:
    """Add the magnitudes of the outputs of `bank`, which is filters x taps, real or complex."""
    if not np.iscomplexobj(bank):
        return graph.op("Abs", graph.op("Conv", signals, bank[:, None], strides=[hop], pads=[pad, pad]))
    both = graph.op("Conv", signals, np.vstack((bank.real, bank.imag))[:, None], strides=[hop], pads=[pad, pad])
    return graph.op("Sqrt", graph.op("Add", *graph.ops("Split", 2, graph.op("Mul", both, both), axis=1, num_outputs=2)))


def _planes(graph: GraphBuilder, x: str, *sizes: int) -> Planes:
    return Planes(graph.op("Reshape", x, [-1, *sizes]), *sizes)
