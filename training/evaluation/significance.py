"""Whether one model is better than another, or only luckier in its people."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import wilcoxon


def paired_tests(scores: Mapping[str, Sequence[float]]) -> list[dict[str, Any]]:
    """Wilcoxon's two-sided signed-rank test on each pair of models, with Holm's correction for their number.

    The pairs of scores are people. Windows overlap, so a test on them would find any difference significant.
    """
    pairs = list(combinations(scores, 2))
    gains = [np.round(np.subtract(scores[a], scores[b]), 9) for a, b in pairs]
    chances = np.array([wilcoxon(gain[gain != 0]).pvalue if gain.any() else 1.0 for gain in gains])
    order, corrected = np.argsort(chances), np.empty(len(pairs))
    corrected[order] = np.minimum(1, np.maximum.accumulate(chances[order] * np.arange(len(pairs), 0, -1)))
    return [
        {
            "a": a,
            "b": b,
            "mean_difference": round(float(gain.mean()), 2),
            "a_better_for": int(np.sum(gain > 0)),
            "b_better_for": int(np.sum(gain < 0)),
            "p": float(chance) if len(gain) > 1 else None,
            "p_holm": float(holm) if len(gain) > 1 else None,
        }
        for (a, b), gain, chance, holm in zip(pairs, gains, chances, corrected, strict=True)
    ]
