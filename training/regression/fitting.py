"""Fits the default regressor. The same clips and seed always give the same model."""

from typing import NamedTuple

import numpy as np

from myorelay.export.model_file import pack
from myorelay.models.classical.perceptron import add_regressor
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.model import Model
from myorelay.stream.inference.targets import TargetScale
from myorelay.stream.memory.amplitudes import RunningAmplitudes
from myorelay.stream.memory.frames import filling_matrix, network_input
from myorelay.stream.memory.stored import Layer
from myorelay.stream.preprocessing.windows import Frontend
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.data.clips import Clips
from myorelay.training.fit.perceptron import Perceptron
from myorelay.training.regression.card import fit_target_card

_HIDDEN_UNITS = (128, 64)
STEPS, _BATCH = 3000, 128
_LEARNING_RATE, _WARM_UP_STEPS = 0.003, 50
_INPUT_NOISE = 0.15  # relative to the spread of the inputs
_GAIN_SD = 0.07  # of the logarithm of each channel's gain
_WITH_A_DEAD_CHANNEL = 12  # of the windows in a batch
_MIN_WINDOWS = 20


class _Examples(NamedTuple):
    amplitudes: Floats  # windows x (time constants x measures) x channels
    scores: Floats  # windows x targets


def fit_regressor(clips: Clips, settings: CalibrationSettings, seed: int = 0) -> Model:
    """Return the default regressor, fitted to all of these clips."""
    card, features = fit_target_card(clips, settings)
    add_regressor(features.graph, train_regressor(card, clips, seed), "scores")
    return pack(features.graph.model({"scores": len(card.targets), "embedding": card.embedding_size}), card)


def train_regressor(card: Card, clips: Clips, seed: int) -> tuple[Layer, ...]:
    """Return the layers of a perceptron that estimates the targets at each window's newest sample."""
    random, (amplitudes, scores) = np.random.default_rng(seed), _examples(card, clips)
    inputs, channels = network_input(amplitudes), len(card.channels)
    centre, spread = inputs.mean(axis=0), max(float(inputs.std(axis=0).mean()), 1e-3)
    network = Perceptron([len(centre), *_HIDDEN_UNITS, scores.shape[1]], random)
    fillings = _fillings(card)
    for step in range(STEPS):
        rows = random.integers(len(scores), size=_BATCH)
        batch = amplitudes[rows] * np.exp(_GAIN_SD * random.standard_normal((_BATCH, 1, channels), dtype=np.float32))
        if fillings:
            batch[:_WITH_A_DEAD_CHANNEL] @= fillings[step % len(fillings)]
        inputs = (network_input(batch) - centre) / spread
        inputs += _INPUT_NOISE * random.standard_normal(inputs.shape, dtype=np.float32)
        rate = _LEARNING_RATE * min(1, (step + 1) / _WARM_UP_STEPS) * (1 - step / STEPS)
        network.step_towards(inputs, scores[rows], rate)
    return network.layers(centre, spread)


def _fillings(card: Card) -> list[Floats]:
    """Return a matrix for each way to lose a part of the signal: one channel, or as often, one of several bands."""
    assert card.regression
    channels, bands = len(card.channels), card.layout.bands
    losses = [*np.eye(channels, dtype=bool)] if channels > 2 else []
    losses += [*bands] * card.layout.columns if len(bands) > 1 else []
    return [filling_matrix(card.regression.channel_moments, card.levels.active_channels & ~lost) for lost in losses]


def _examples(card: Card, clips: Clips) -> _Examples:
    """Run the clips through the front end as a live session would. Only a gap makes it forget the past."""
    assert card.regression
    frontend = Frontend(card.filters.sections, len(card.channels), card.window, card.hop)
    running, amplitudes, targets = RunningAmplitudes(card, card.regression), [], []
    for clip in clips.items:
        assert clip.targets is not None
        if clip.gap_s is not None:
            frontend.restart()
            running.reset()
        start, is_known = frontend.received, np.asarray(~np.isnan(clip.targets).any(axis=1))
        for window in frontend.push(clip.samples):
            newest = window.sample - start
            if window.nonfinite is not None:
                running.reset()
                continue
            running.add(window.filtered)
            if is_known[newest] and clip.admits(max(0, newest - card.window + 1)):
                amplitudes.append(running.values.copy())
                targets.append(clip.targets[newest])
    if len(targets) < _MIN_WINDOWS:
        raise MyorelayError(
            f"Only {len(targets)} windows of {clips.name} have a whole signal and a value of every target, and "
            f"{_MIN_WINDOWS} are needed. Check the target columns for empty cells."
        )
    return _Examples(np.array(amplitudes), TargetScale(card.targets).scores(np.array(targets)))
