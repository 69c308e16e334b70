"""Draws the batches of an epoch."""

import math

import numpy as np

from myorelay.models.base import Schedule
from myorelay.stream.arrays import Floats, Ints

_MIN_STEPS = 30  # in an epoch that is drawn with replacement, however few windows there are


def draw_batches(labels: Ints, schedule: Schedule, rest: int | None, random: np.random.Generator) -> list[Ints]:
    """Return the indices of the windows in each batch of one epoch. Every epoch has the same number of batches.

    Without replacement, balancing undersamples the larger classes, and the batches are as even in size as they can be.
    """
    counts = np.bincount(labels)
    weights = sampling_weights(counts, schedule.balance, rest)
    if schedule.replacement:
        steps = max(_MIN_STEPS, math.ceil(len(labels) / schedule.batch))
        size = (min(steps, schedule.steps or steps), schedule.batch)
        return list(random.choice(len(labels), size, p=weights[labels] / weights[labels].sum()))
    quotas = np.rint(counts * weights / weights[counts > 0].max()).astype(int)
    drawn = np.concatenate([random.permutation(np.flatnonzero(labels == k))[:quota] for k, quota in enumerate(quotas)])
    drawn = np.tile(drawn, schedule.repeats)
    batches = np.array_split(random.permutation(drawn), math.ceil(len(drawn) / schedule.batch))
    return batches[: schedule.steps or None]


def sampling_weights(counts: Ints, balance: str, rest: int | None) -> Floats:
    """Return, for each class, the relative probability that one of its windows is drawn.

    `counts` holds the number of windows in each class. With `balance` "classes", every class is drawn equally often.
    With "rest", rest is drawn no more often than the largest other class.
    """
    if balance == "classes":
        return 1 / np.maximum(counts, 1)
    weights = np.ones(len(counts))
    if balance == "rest" and rest is not None:
        weights[rest] = min(1, np.delete(counts, rest).max() / counts[rest])
    return weights
