"""Scaling, colouring, stacking and resizing planes, as ONNX graphs."""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from onnx import TensorProto

from myorelay.models.graph import GraphBuilder
from myorelay.models.imaging.transforms import Planes
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import unknown_name
from myorelay.stream.extras import import_extra

Scaling: TypeAlias = Literal["channel", "window", "fixed"]
Resizing: TypeAlias = Literal["linear", "cubic"]

_FAINTEST, _STRONGEST = 0.01, 20.0  # mean amplitudes
_FLAT = 1e-9  # keeps a plane of one value from dividing by zero
_SHADES = 256


def logarithm(graph: GraphBuilder, x: Planes) -> Planes:
    """Of magnitudes in mean amplitudes, from 0 for silence to 1 for the strongest that is expected."""
    logs = graph.op("Log", graph.op("Add", graph.op("Div", x.name, _FAINTEST), 1.0))
    return replace(x, name=graph.op("Div", logs, np.log1p(_STRONGEST / _FAINTEST)))


def stretched(graph: GraphBuilder, x: Planes, *, together: bool) -> Planes:
    """From 0 at the least value to 1 at the greatest, in each plane or in all of them together."""
    axes = [1, 2, 3] if together else [2, 3]
    above = graph.op("Sub", x.name, graph.op("ReduceMin", x.name, axes))
    return replace(x, name=graph.op("Div", above, graph.op("Add", graph.op("ReduceMax", above, axes), _FLAT)))


def stacked(graph: GraphBuilder, x: Planes) -> Planes:
    """One plane, with the first on top."""
    rows = x.count * x.rows
    return Planes(graph.op("Reshape", x.name, [0, 1, rows, x.columns]), 1, rows, x.columns)


def colour_table(name: str) -> Floats:
    """3 x 256: the red, green and blue of one of Matplotlib's colour maps."""
    maps = import_extra("matplotlib", "train").colormaps
    if name not in maps:
        raise unknown_name("colour map", name, [known for known in maps if known.islower() and "_" not in known])
    return np.asarray(maps[name].resampled(_SHADES)(np.arange(_SHADES))[:, :3].T)


def coloured(graph: GraphBuilder, x: Planes, name: str) -> Planes:
    """One plane of values from 0 to 1, as red, green and blue planes."""
    whole = graph.op("Cast", graph.op("Mul", x.name, float(_SHADES)), to=TensorProto.INT64)
    shades = graph.op("Clip", whole, 0, _SHADES - 1)
    return replace(
        x, name=graph.op("Concat", *(graph.op("Gather", t, shades) for t in colour_table(name)), axis=1), count=3
    )


def resized(graph: GraphBuilder, x: Planes, rows: int, columns: int, kind: Resizing) -> Planes:
    name = x.name
    if columns != x.columns:
        name = graph.op("MatMul", name, _resampling(x.columns, columns, kind).T)
    if rows != x.rows:
        name = graph.op("MatMul", _resampling(x.rows, rows, kind), name)
    return Planes(name, x.count, rows, columns)


def _resampling(old: int, new: int, kind: Resizing) -> Floats:
    """New x old. In shrinking, the kernel widens, so that every pixel counts."""
    centres = (np.arange(new)[:, None] + 0.5) * old / new - 0.5
    far = np.abs(np.arange(old) - centres) / max(1, old / new)
    if kind == "linear":
        weights = np.maximum(0, 1 - far)
    else:  # Keys's kernel
        weights = np.select([far < 1, far < 2], [(1.5 * far - 2.5) * far**2 + 1, -0.5 * (far - 1) * (far - 2) ** 2])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
