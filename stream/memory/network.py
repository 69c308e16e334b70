"""Runs a model's memory on one stream."""

import math

import numpy as np

from myorelay.stream.adaptation.geometry import Placement, Placements
from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.memory.frames import (
    UNKNOWN_LEVEL,
    FrameMeter,
    filling_matrix,
    measure_frames,
    network_input,
    turning_matrix,
)
from myorelay.stream.memory.stored import MEASURES, Memory

_WARM_UP_MS = 350  # After a gap, this much signal is needed: a short pause, and the start of a movement.
# The log odds at which a movement counts as a held gesture for the sake of adaptation. Among so many other placements
# of the band, one often fits by chance, so they need more.
_SEEN_HERE, _SEEN_ELSEWHERE = 0.0, 3.0


class MemoryNetwork:
    """Keeps the last frames of a stream, and gives the log odds that they end in each of the card's commands.

    The network knows the band only as it was worn in the calibration, with every channel working. So each bad channel
    is first estimated from the others, and the frames are turned back.
    """

    def __init__(self, card: Card, memory: Memory) -> None:
        self._card, self._moments = card, memory.channel_moments
        self._layers = [(layer.weights.astype(np.float32), layer.biases.astype(np.float32)) for layer in memory.layers]
        edges, channels = memory.span_edges, len(card.channels)
        self._frames = np.empty((edges[-1], MEASURES * channels), np.float32)  # the newest first
        self._averaging = np.zeros((len(edges) - 1, edges[-1]), np.float32)
        for row, near, far in zip(self._averaging, edges, edges[1:], strict=False):
            row[near:far] = 1 / (far - near)
        self._meter = FrameMeter(card.window, card.hop, card.levels.scale)
        turns, bands = range(card.layout.columns if card.layout.has_rings else 0), len(card.layout.bands)
        self._other_placements = [(Placement(turn, mirrored),) * bands for turn in turns for mirrored in (False, True)]
        self.use_channels(np.ones(channels, dtype=bool))
        self.reset()

    def reset(self) -> None:
        """Forget the past, because samples were lost or could not be trusted."""
        self._frames.fill(UNKNOWN_LEVEL)
        self._seen_ms = 0.0

    def use_channels(self, good_channels: Mask) -> None:
        self._good_channels = good_channels
        self._restoring: dict[Placements, Floats] = {}

    def add(self, window: Floats) -> None:
        """Take the next filtered window. Every window must be given, even one that gets no prediction."""
        card, frames = self._card, self._frames
        if not self._seen_ms:
            known = measure_frames(window, card.hop)[::-1][1 : len(frames)] / card.levels.scale
            frames[: len(known)] = known.reshape(len(known), frames.shape[1])
            self._seen_ms = card.window_ms - card.hop_ms
        self._seen_ms += card.hop_ms
        frames[1:] = frames[:-1]
        frames[0] = self._meter.measure(window).ravel()

    def log_odds(self, placements: Placements) -> list[float]:
        """Return the log odds of each command. They are minus infinity until enough signal has been seen."""
        if self._seen_ms < _WARM_UP_MS:
            return [-math.inf] * len(self._card.commands)
        return _log_odds(self._logits(self._restoring_matrix(placements)[None])[0].tolist())

    def sees_held_gesture(self, placements: Placements) -> bool:
        """Return whether a gesture is being held, with the band where it is thought to be or anywhere else."""
        if self._seen_ms < _WARM_UP_MS:
            return False
        logits = self._logits(np.array([self._restoring_matrix(p) for p in (placements, *self._other_placements)]))
        held = len(self._card.gestures)
        here, *elsewhere = (max(_log_odds(row)[:held], default=-math.inf) for row in logits.tolist())
        return here > _SEEN_HERE or max(elsewhere, default=-math.inf) > _SEEN_ELSEWHERE

    def _logits(self, restoring: Floats) -> Floats:
        """Return a row of logits for each of several matrices over the channels."""
        values = network_input(self._averaging.dot(self._frames).reshape(-1, restoring.shape[1]) @ restoring)
        for weights, biases in self._layers[:-1]:
            values = np.maximum(values.dot(weights) + biases, 0)
        weights, biases = self._layers[-1]
        return np.asarray(values.dot(weights) + biases)

    def _restoring_matrix(self, placements: Placements) -> Floats:
        if placements not in self._restoring:
            turning = turning_matrix(self._card.layout, placements)
            filling = filling_matrix(turning.T @ self._moments @ turning, self._good_channels)
            self._restoring[placements] = (filling @ turning.T * self._card.levels.active_channels).astype(np.float32)
        return self._restoring[placements]


def _log_odds(logits: list[float]) -> list[float]:
    """Return the log odds of each output but the first, which is "no command"."""
    highest = max(logits)
    weights = [math.exp(logit - highest) for logit in logits]
    total = sum(weights) + 1e-12
    return [logit - highest - math.log(total - weight) for logit, weight in zip(logits[1:], weights[1:], strict=True)]
