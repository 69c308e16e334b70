"""Augments training windows with the changes of effort, contact, rotation and noise that another day brings."""

import numpy as np

from myorelay.models.base import Augmentation
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card import Card


def augment(windows: Floats, amounts: Augmentation, card: Card, random: np.random.Generator) -> Floats:
    """Return randomly changed copies of the windows, which are batch x samples x channels."""

    def normal(sd: float, *shape: int) -> Floats:
        return sd * random.standard_normal(shape, dtype=np.float32)

    count, _, channels = windows.shape
    envelope = card.filters.envelope
    if amounts.turn and card.layout.has_rings:
        turns = np.clip(normal(amounts.turn, count, 1, 1), -1, 1)
        neighbours = np.where(
            turns > 0, windows[..., card.layout.channel_order(1)], windows[..., card.layout.channel_order(-1)]
        )
        # Neighbouring channels of raw EMG are nearly uncorrelated, so it is their powers that mix.
        exponent = 1.0 if envelope else 0.5
        windows = (1 - np.abs(turns)) ** exponent * windows + np.abs(turns) ** exponent * neighbours
    gains = np.exp(normal(amounts.effort, count, 1, 1) + normal(amounts.gain, count, 1, channels))
    if amounts.flip and not envelope:
        gains *= np.sign(normal(1, count, 1, 1))
    windows = windows * gains
    if amounts.noise and not envelope:
        windows += normal(amounts.noise * card.levels.scale, *windows.shape)
    if amounts.signal_noise:
        power = amounts.signal_noise * np.mean(windows**2, axis=1, keepdims=True) * (normal(1, count, 1, 1) > 0)
        windows += np.sqrt(power) * normal(1, *windows.shape)
    return windows
