"""Scales, colours, stacks and resizes planes, as ONNX graphs."""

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

_MIN_MAGNITUDE, _MAX_MAGNITUDE = 0.01, 20.0  # in mean amplitudes
_EPSILON = 1e-9  # keeps a plane of one value from dividing by zero
_SHADES = 256


def logarithm(graph: GraphBuilder, x: Planes) -> Planes:
    """Map magnitudes, in mean amplitudes, to a log scale from 0 for silence to 1 for the largest that is expected."""
    logs = graph.op("Log", graph.op("Add", graph.op("Div", x.name, _MIN_MAGNITUDE), 1.0))
    return replace(x, name=graph.op("Div", logs, np.log1p(_MAX_MAGNITUDE / _MIN_MAGNITUDE)))


def min_max_scaled(graph: GraphBuilder, x: Planes, *, together: bool) -> Planes:
    """Apply min-max scaling, from 0 to 1, to each plane or to all of them together."""
    axes = [1, 2, 3] if together else [2, 3]
    above = graph.op("Sub", x.name, graph.op("ReduceMin", x.name, axes))
    return replace(x, name=graph.op("Div", above, graph.op("Add", graph.op("ReduceMax", above, axes), _EPSILON)))


def stacked(graph: GraphBuilder, x: Planes) -> Planes:
    """Stack the planes into one, with the first on top."""
    rows = x.count * x.rows
    return Planes(graph.op("Reshape", x.name, [0, 1, rows, x.columns]), 1, rows, x.columns)


def colour_table(name: str) -> Floats:
    """Return the red, green and blue of one of Matplotlib's colour maps, as 3 x 256."""
    maps = import_extra("matplotlib", "train").colormaps
    if name not in maps:
        raise unknown_name("colour map", name, [known for known in maps if known.islower() and "_" not in known])
    return np.asarray(maps[name].resampled(_SHADES)(np.arange(_SHADES))[:, :3].T)


def coloured(graph: GraphBuilder, x: Planes, name: str) -> Planes:
    """Turn one plane of values from 0 to 1 into red, green and blue planes, with the colour map `name`."""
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
    """Return the resampling matrix, new x old. When it shrinks, the kernel widens, so that every pixel counts."""
    centres = (np.arange(new)[:, None] + 0.5) * old / new - 0.5
    distance = np.abs(np.arange(old) - centres) / max(1, old / new)
    if kind == "linear":
        weights = np.maximum(0, 1 - distance)
    else:  # Keys's cubic convolution kernel
        weights = np.select(
            [distance < 1, distance < 2],
            [(1.5 * distance - 2.5) * distance**2 + 1, -0.5 * (distance - 1) * (distance - 2) ** 2],
        )
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
