"""Trains the memory's network on a model's examples. The same examples always give the same weights."""

import math
from collections.abc import Callable

import numpy as np

from myorelay.stream.adaptation.geometry import Placement
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card import Card
from myorelay.stream.memory.frames import filling_matrix, turning_matrices
from myorelay.stream.memory.stored import Examples, Memory
from myorelay.training.fit.perceptron import Perceptron
from myorelay.training.memory.sampling import Batch, Sampler
from myorelay.training.memory.scenes import NO_COMMAND, SceneMaker

_SPAN_EDGES_MS = (0, 50, 100, 150, 200, 275, 350, 450, 575, 750, 1050, 1500)
_HIDDEN_UNITS = (128, 64)
_LEARNING_RATE, _WARM_UP_STEPS = 0.006, 50
_FRAMES_A_STEP = 25  # A scene has this many frames for each step of training.
_MIN_SCENE_REACHES = 20
_FULL_CHANNELS = 10  # With more channels there are fewer steps, so that the time of a fit stays the same.

# Each step learns from some windows in which a command is due, and from some idle ones. Nearly all idle windows are
# easy, so most of those that are used are the hardest of a larger draw.
_DUE_AT_ONSET, _DUE_ANYWHERE, _ONSET_MS = 56, 24, 500
_IDLE_BETWEEN_COMMANDS, _IDLE_IN_ACTIVITY, _IDLE_IN_CORRECTIONS = 128, 320, 64
_HARDEST_IDLE, _RANDOM_IDLE = 64, 48

_COMMAND_GAIN, _ACTIVITY_GAIN = 0.3, 0.4  # standard deviations of the logarithm
_SLIP = 0.4  # the standard deviation of the band's turn, in electrodes
_WEARINGS, _WITH_A_DEAD_CHANNEL = 200, 16


def train_memory(card: Card, examples: Examples, steps: int, start: Memory | None = None) -> Memory:
    """Return a memory for the card's commands. It begins from the weights of `start`, or else from random ones."""
    random = np.random.default_rng(0)
    steps = math.ceil(steps * min(1, _FULL_CHANNELS / len(card.channels)))
    edges = start.span_edges if start else tuple(sorted({math.ceil(ms / card.hop_ms) for ms in _SPAN_EDGES_MS}))
    amplitudes = np.concatenate([example.frames.values()[:, 0] for example in examples.labelled])
    moments = amplitudes.T @ amplitudes / len(amplitudes)
    frames = max(_FRAMES_A_STEP * steps, _MIN_SCENE_REACHES * edges[-1])
    draw = _drawing(card, examples, edges, moments, frames, random)

    sample = Batch.of(*(batch for _ in range(4) for batch in draw())).inputs
    centre, spread = sample.mean(axis=0), float(sample.std(axis=0).mean())
    hidden_units = [layer.biases.size for layer in start.layers[:-1]] if start else _HIDDEN_UNITS
    network = Perceptron([len(centre), *hidden_units, 1 + len(card.commands)], random)
    if start:
        network.weights = [layer.weights.astype(np.float32) for layer in start.layers]
        network.biases = [layer.biases.astype(np.float32) for layer in start.layers]
        network.biases[0] += centre @ network.weights[0]
        network.weights[0] *= spread
    for step in range(steps):
        due, idle = (Batch((batch.inputs - centre) / spread, batch.right) for batch in draw())
        hardest = np.argsort(network.margins(*idle))[:_HARDEST_IDLE]
        chosen = np.concatenate([hardest, random.integers(len(idle.inputs), size=_RANDOM_IDLE)])
        rate = _LEARNING_RATE * min(1, (step + 1) / _WARM_UP_STEPS) * (1 - step / steps)
        network.step(*Batch.of(due, Batch(idle.inputs[chosen], idle.right[chosen])), rate)
    return Memory(span_edges=edges, layers=network.layers(centre, spread), channel_moments=moments)


def _drawing(
    card: Card, examples: Examples, edges: tuple[int, ...], moments: Floats, frames: int, random: np.random.Generator
) -> Callable[[], tuple[Batch, Batch]]:
    """Return a function that draws some windows in which a command is due, and some in which none is."""
    maker, channels = SceneMaker(card, examples, random), len(card.channels)
    slipped = turning_matrices(card.layout, [Placement(turn) for turn in random.normal(0, _SLIP, _WEARINGS)])
    for i in range(_WITH_A_DEAD_CHANNEL if channels > 2 else 0):
        slipped[i] = slipped[i] @ filling_matrix(moments, np.arange(channels) != i % channels)
    # Activity that is turned to any angle stands in for the many activities that were not recorded.
    turns = random.uniform(0, card.layout.columns, _WEARINGS)
    anywhere = turning_matrices(card.layout, [Placement(turn, i % 2 == 0) for i, turn in enumerate(turns)])

    commands = Sampler(maker.commands(frames), edges, slipped, _COMMAND_GAIN, random)
    activity = Sampler(maker.activity(frames), edges, np.concatenate([slipped, anywhere]), _ACTIVITY_GAIN, random)
    is_idle = commands.right[:, NO_COMMAND]
    was_idle = np.convolve(is_idle, np.ones(1 + round(_ONSET_MS / card.hop_ms)))[: len(is_idle)] > 0
    due = [(commands.where(~is_idle & was_idle), _DUE_AT_ONSET), (commands.where(~is_idle), _DUE_ANYWHERE)]
    idle_sources = [(commands, _IDLE_BETWEEN_COMMANDS), (activity, _IDLE_IN_ACTIVITY)]
    if examples.corrections:
        corrections = Sampler(maker.as_recorded(examples.corrections), edges, slipped, _COMMAND_GAIN, random)
        idle_sources.append((corrections, _IDLE_IN_CORRECTIONS))
    idle = [(sampler, sampler.where(sampler.right[:, NO_COMMAND]), count) for sampler, count in idle_sources]
    return lambda: (
        Batch.of(*(commands.draw(among, count) for among, count in due)),
        Batch.of(*(sampler.draw(among, count) for sampler, among, count in idle)),
    )
