"""Cuts a window into frames, for the networks that read a sequence."""

from myorelay.models.base import Shape
from myorelay.models.graph import GraphBuilder


def frame_length(shape: Shape, frames: int) -> int:
    """Return the number of samples in a frame, when the window is cut into about `frames` frames."""
    return max(1, shape.window // frames)


def framed(graph: GraphBuilder, x: str, shape: Shape, length: int, *, flat: bool = True) -> str:
    """Reshape `x` to batch x frames x length x channels, with the last two axes joined if `flat`.

    The oldest samples are dropped if they do not fill a frame.
    """
    frames = shape.window // length
    newest = graph.op("Slice", x, [-frames * length], [shape.window], [1])
    return graph.op("Reshape", newest, [0, frames, *([length * shape.channels] if flat else [length, shape.channels])])
