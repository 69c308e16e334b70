"""The parts of a model card that hold the memory's weights, its examples, and what a regression keeps of the past."""

import base64
from collections.abc import Set as AbstractSet
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Base64Bytes, Field, PositiveFloat

from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card_fields import Array, CardPart

MEASURES = 2  # A frame has the mean absolute value and the waveform length of each channel.
MAX_REACH = 10_000  # frames

# A stored value is one byte on a logarithmic scale, in steps of 4 %, from 0 to 160 times the calibration's scale.
_STEPS_PER_NEPER, _SMALLEST = 24, 0.004


class Frames(CardPart):
    """An unbroken series of frames. It is far too coarse to give the signal back."""

    count: int = Field(ge=1)
    codes: Base64Bytes

    @classmethod
    def of(cls, values: Floats) -> Self:
        codes = np.rint(_STEPS_PER_NEPER * np.log1p(values / _SMALLEST)).clip(0, 255)
        return cls(count=len(values), codes=base64.b64encode(codes.astype(np.uint8).tobytes()))

    def values(self) -> Floats:
        """Return frames x measures x channels, relative to the calibration's scale."""
        codes = np.frombuffer(self.codes, np.uint8).reshape(self.count, MEASURES, -1)
        return np.asarray(_SMALLEST * np.expm1(codes / _STEPS_PER_NEPER), dtype=np.float32)


class Example(CardPart):
    """One repetition of a gesture, a trigger or rest. The frames outside `start` to `end` are its surroundings."""

    label: str
    frames: Frames
    start: int = Field(ge=0)
    end: int


class Examples(CardPart):
    """All that a memory is fitted to, as it would be with the band where it was in the calibration."""

    labelled: tuple[Example, ...]
    background: tuple[Frames, ...] = ()
    corrections: tuple[Frames, ...] = ()  # background in which the wearer said that a command was false

    @property
    def background_frames(self) -> int:
        return sum(frames.count for frames in (*self.background, *self.corrections))

    def is_consistent(self, channels: int, labels: AbstractSet[str]) -> bool:
        series = (*self.background, *self.corrections, *(example.frames for example in self.labelled))
        return all(len(frames.codes) == frames.count * MEASURES * channels for frames in series) and all(
            example.label in labels and example.start < example.end <= example.frames.count for example in self.labelled
        )


class Layer(CardPart):
    weights: Array  # inputs x outputs
    biases: Array


class Memory(CardPart):
    """A perceptron whose inputs are the log mean frames of several spans of the past.

    The last layer has an output for "no command", and then one for each of the card's `commands`.
    """

    span_edges: tuple[int, ...] = Field(min_length=2)  # in frames before now, from 0 to the reach
    layers: tuple[Layer, ...] = Field(min_length=1)
    channel_moments: Array  # channels x channels: the mean products of amplitudes, from which a dead one is estimated

    def is_consistent(self, channels: int, commands: int) -> bool:
        edges = self.span_edges
        sizes = [(len(edges) - 1) * MEASURES * channels, *(layer.biases.size for layer in self.layers)]
        return (
            edges[0] == 0
            and all(near < far <= MAX_REACH for near, far in pairwise(edges))
            and self.channel_moments.shape == (channels, channels)
            and sizes[-1] == commands + 1
            and all(
                (layer.weights.shape, layer.biases.shape) == ((inputs, outputs), (outputs,))
                for layer, (inputs, outputs) in zip(self.layers, pairwise(sizes), strict=True)
            )
        )


class Regression(CardPart):
    """What a model of targets does outside its graph: it averages amplitudes before it, and smooths values after it."""

    time_constants_ms: tuple[PositiveFloat, ...] = Field(min_length=1, max_length=16)
    channel_moments: Array  # as in `Memory`
    smoothing_ms: float = Field(ge=0)
