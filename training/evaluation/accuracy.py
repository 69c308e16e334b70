"""Classification metrics, computed from the counts of a confusion matrix."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

_MIN_CONFUSION = 0.05  # A confusion is reported if it affects at least this share of a class's windows.


@dataclass(frozen=True)
class Accuracy:
    """A confusion matrix and its metrics, which are all in per cent.

    `counts[true, predicted]` is a number of windows. A window that got no label is predicted as None, and is wrong.
    """

    counts: Counter[tuple[str, str | None]]

    @property
    def totals(self) -> Counter[str]:
        """The number of windows of each true label."""
        totals: Counter[str] = Counter()
        for (true, _), count in self.counts.items():
            totals[true] += count
        return totals

    @property
    def recalls(self) -> dict[str, float]:
        return {label: 100 * self.counts[label, label] / total for label, total in self.totals.items()}

    @property
    def balanced(self) -> float:
        """The balanced accuracy, which is the mean of the recalls."""
        return float(np.mean(list(self.recalls.values())))

    @property
    def overall(self) -> float:
        """The accuracy over all windows."""
        return 100 * sum(self.counts[label, label] for label in self.totals) / self.counts.total()

    @property
    def macro_f1(self) -> float:
        """The mean F1 score of the true labels that occur."""
        predicted: Counter[str | None] = Counter()
        for (_, label), count in self.counts.items():
            predicted[label] += count
        scores = [200 * self.counts[label, label] / (total + predicted[label]) for label, total in self.totals.items()]
        return float(np.mean(scores))

    @property
    def confusions(self) -> list[tuple[str, str, float]]:
        """The frequent errors, worst first, as the true label, the predicted label and the percentage of windows."""
        totals = self.totals
        errors = [
            (true, predicted, count / totals[true])
            for (true, predicted), count in self.counts.items()
            if predicted and predicted != true
        ]
        errors.sort(key=lambda error: -error[2])
        return [(true, predicted, 100 * share) for true, predicted, share in errors if share >= _MIN_CONFUSION]

    def summary(self) -> dict[str, Any]:
        return {
            "accuracy": round(self.overall, 2),
            "balanced_accuracy": round(self.balanced, 2),
            "macro_f1": round(self.macro_f1, 2),
            "windows": self.counts.total(),
            "recalls": {label: round(recall, 2) for label, recall in self.recalls.items()},
            "confusions": [
                {"true": true, "taken_for": predicted, "percent": round(percent, 1)}
                for true, predicted, percent in self.confusions
            ],
        }
