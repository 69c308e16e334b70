"""Tests whether the differences between models are statistically significant."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import wilcoxon


def paired_tests(scores: Mapping[str, Sequence[float]], places: int = 2) -> list[dict[str, Any]]:
    """Run Wilcoxon's two-sided signed-rank test on each pair of models, with Holm's correction for multiple tests.

    `scores` holds each model's score for each person, in the same order. The unit is the person, because windows
    overlap, and a test on them would find any difference significant.
    """
    pairs = list(combinations(scores, 2))
    differences = [np.round(np.subtract(scores[a], scores[b]), 9) for a, b in pairs]
    p_values = np.array([wilcoxon(d[d != 0]).pvalue if d.any() else 1.0 for d in differences])
    order, corrected = np.argsort(p_values), np.empty(len(pairs))
    corrected[order] = np.minimum(1, np.maximum.accumulate(p_values[order] * np.arange(len(pairs), 0, -1)))
    return [
        {
            "a": a,
            "b": b,
            "mean_difference": round(float(difference.mean()), places),
            "a_better_for": int(np.sum(difference > 0)),
            "b_better_for": int(np.sum(difference < 0)),
            "p": float(p) if len(difference) > 1 else None,
            "p_holm": float(p_holm) if len(difference) > 1 else None,
        }
        for (a, b), difference, p, p_holm in zip(pairs, differences, p_values, corrected, strict=True)
    ]
