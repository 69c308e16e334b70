"""A support vector machine (SVM) with a Gaussian (RBF) kernel, which gives probabilities.

One machine is fitted for each pair of classes (one-versus-one). A class's margin is its smallest against any other
class, so it is positive only if the class beats them all. The probabilities are a softmax of the margins, times one
fitted sharpness (an inverse temperature). Unlike a count of votes, this is continuous, and unlike a sigmoid for each
class, it lets a clear case come close to 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.extras import import_extra

_FOLDS = 3
_SHARPNESS_RANGE = (0.1, 8.0)  # classes that never overlap would drive it to infinity, and leave no room for doubt
_MIN_EXPONENT = -50.0  # keeps the kernel clear of subnormal numbers, which are slow


@dataclass(frozen=True)
class FittedSvm:
    machine: Any  # scikit-learn's SVC
    sharpness: float

    def predict_proba(self, rows: Floats) -> Floats:
        return np.asarray(softmax(self.sharpness * _margins(self.machine, rows), axis=1))

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        """Add the SVM after `x` (batch x features), and return its probabilities (batch x classes)."""
        machine, classes = self.machine, len(self.machine.classes_)
        vectors, gamma = machine.support_vectors_, machine.gamma
        exponent = graph.op(
            "Sub",
            graph.op("Gemm", x, 2 * gamma * vectors.T, -gamma * np.sum(vectors**2, axis=1)),
            graph.op("Mul", graph.op("ReduceSumSquare", x, [1]), gamma),
        )
        kernel = graph.op("Exp", graph.op("Clip", exponent, _MIN_EXPONENT, 0.0))
        # Vectors are stored by class, each with a weight for every other class. A pair adds its two classes' sums.
        by_class = graph.ops("Split", classes, kernel, machine.n_support_, axis=1)
        weights = np.split(machine.dual_coef_.T, np.cumsum(machine.n_support_)[:-1])
        sides = graph.op("Concat", *(graph.op("MatMul", *pair) for pair in zip(by_class, weights, strict=True)), axis=1)
        a, b = np.triu_indices(classes, 1)
        both = (graph.op("Gather", sides, at, axis=1) for at in (a * (classes - 1) + b - 1, b * (classes - 1) + a))
        decisions = graph.op("Add", graph.op("Add", *both), machine.intercept_)
        pairs, signs = _pairs_of_each_class(classes)
        class_margins = graph.op("Mul", graph.op("Gather", decisions, pairs, axis=1), self.sharpness * signs)
        return graph.op("Softmax", graph.op("ReduceMin", class_margins, [2], keepdims=0))


def fit_svm(rows: Floats, targets: Ints, c: float, gamma: float) -> FittedSvm:
    """Fit an SVM to `rows` (windows x features, in recording order). `gamma` multiplies scikit-learn's "scale"."""
    gamma /= rows.shape[1] * (float(rows.var()) or 1.0)

    def fit(train_rows: Floats, train_targets: Ints) -> Any:
        svc = import_extra("sklearn.svm", "train").SVC
        return svc(C=c, gamma=gamma, class_weight="balanced", decision_function_shape="ovo").fit(
            train_rows, train_targets
        )

    margins, folds = np.zeros((len(rows), targets.max() + 1)), contiguous_folds(targets)
    for fold in np.unique(folds[folds >= 0]):
        held_out = folds == fold
        margins[held_out] = _margins(fit(rows[~held_out], targets[~held_out]), rows[held_out])
    weights = 1 / np.bincount(targets)[targets]

    def loss(sharpness: float) -> float:
        return -float(weights @ log_softmax(sharpness * margins, axis=1)[np.arange(len(rows)), targets])

    return FittedSvm(fit(rows, targets), float(minimize_scalar(loss, bounds=_SHARPNESS_RANGE).x))


def contiguous_folds(targets: Ints) -> Ints:
    """Return each row's cross-validation fold, or -1 for the only row of a class.

    Neighbouring windows overlap, so each class is cut into contiguous blocks.
    """
    folds = np.full(len(targets), -1)
    for k, count in enumerate(np.bincount(targets)):
        if count > 1:
            folds[targets == k] = np.arange(count) * _FOLDS // count
    return folds


def _margins(machine: Any, rows: Floats) -> Floats:
    """Return each class's smallest margin against any other class, as rows x classes."""
    pairs, signs = _pairs_of_each_class(len(machine.classes_))
    return np.asarray((machine.decision_function(rows).reshape(len(rows), -1)[:, pairs] * signs).min(axis=2))


def _pairs_of_each_class(classes: int) -> tuple[Ints, Floats]:
    """Return the pairs that each class is in (classes x other classes), and the signs that make its wins positive."""
    a, b = np.triu_indices(classes, 1)
    pairs = np.array([np.flatnonzero((a == k) | (b == k)) for k in range(classes)])
    first = 1.0 if classes > 2 else -1.0  # with two classes, scikit-learn counts the second as positive
    return pairs, np.where(a[pairs] == np.arange(classes)[:, None], first, -first)
