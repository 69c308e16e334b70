"""Similarity learning: support vector regression (SVR) scores pairs of codes, and the most similar codes vote."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from myorelay.models.classical.neighbours import vote
from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.extras import import_extra

_MIN_EXPONENT = -30.0  # keeps the product of two kernels clear of subnormal numbers, which are slow
_MIN_LENGTH = 1e-9  # keeps a code of zeros from dividing by zero


@dataclass(frozen=True)
class PairVote:
    """A head that lets the `k` stored codes (`references`) that are most similar to a window's code vote."""

    machine: Any  # scikit-learn's SVR, on two codes side by side
    compress: bool
    normalise: bool
    references: Floats
    targets: Ints
    k: int

    def probabilities(self, rows: Floats) -> Floats:
        one_hot = np.eye(self.targets.max() + 1)[self.targets]
        similarities = (
            self.machine.predict(np.hstack((np.broadcast_to(row, self.references.shape), self.references)))
            for row in _rescaled(rows, self.compress, self.normalise)
        )
        return np.array([one_hot[np.argsort(-each)[: self.k]].mean(axis=0) for each in similarities])

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        """Add the vote after `x` (batch x code), and return its output (batch x classes).

        A Gaussian kernel on a pair is the product of the kernels on its two halves. The references' half never changes,
        and ONNX Runtime computes it once, as it loads the file. A window then costs one row of kernels and one product,
        in place of a whole SVR for each reference.
        """
        x = graph.op("Asinh", x) if self.compress else x
        if self.normalise:
            x = graph.op("Div", x, graph.op("Add", graph.op("ReduceL2", x, [1]), _MIN_LENGTH))
        left, right = np.hsplit(self.machine.support_vectors_, 2)
        stored = self._kernels(graph, graph.op("Identity", self.references), right)
        weights = graph.op("Transpose", graph.op("Mul", stored, self.machine.dual_coef_))
        similarity = graph.op("MatMul", self._kernels(graph, x, left), weights)
        return vote(graph, similarity, self.targets, int(self.targets.max()) + 1, self.k)

    def _kernels(self, graph: GraphBuilder, x: str, vectors: Floats) -> str:
        gamma = self.machine.gamma
        closeness = graph.op("Gemm", x, 2 * gamma * vectors.T, -gamma * np.sum(vectors**2, axis=1))
        exponent = graph.op("Sub", closeness, graph.op("Mul", graph.op("ReduceSumSquare", x, [1]), gamma))
        return graph.op("Exp", graph.op("Clip", exponent, _MIN_EXPONENT, 0.0))


def fit_pair_vote(
    codes: Floats,
    targets: Ints,
    *,
    pairs: int,
    max_references: int,
    k: int,
    compress: bool,
    seed: int,
    normalise: bool = False,
    prune: bool = False,
) -> PairVote:
    """Fit the SVR to random pairs of `codes`. Half are of one class, with similarity 1, and half of two, with 0.

    At most `max_references` codes are stored for a class, evenly spaced in time. With 0, all are stored. With `prune`,
    a code is not stored if it lies nearer to another class's mean than to its own.
    """
    random, classes = np.random.default_rng(seed), int(targets.max()) + 1
    members: list[Ints] = [np.flatnonzero(targets == label) for label in range(classes)]
    codes = _rescaled(codes, compress, normalise)
    same = np.arange(max(2, pairs)) % 2 == 0
    first = random.integers(classes, size=len(same))
    second = np.where(same, first, (first + random.integers(1, classes, size=len(same))) % classes)
    sides = np.hstack([codes[[random.choice(members[label]) for label in side]] for side in (first, second)])
    gamma = 1 / (sides.shape[1] * (float(sides.var()) or 1.0))
    machine = import_extra("sklearn.svm", "train").SVR(C=1.0, epsilon=0.1, gamma=gamma).fit(sides, same.astype(float))
    members = _pruned(codes, members) if prune else members
    kept = np.concatenate([evenly_spaced(each, max_references or len(each)) for each in members])
    voters = min(k, *np.bincount(targets[kept]).tolist())
    return PairVote(machine, compress, normalise, codes[kept], targets[kept], voters)


def _rescaled(codes: Floats, compress: bool, normalise: bool) -> Floats:
    """Take the inverse hyperbolic sine of the codes, and then give them unit length, if either is asked for.

    Codes grow with effort, and some classes' are many times as long as others'. The kernel's width follows the variance
    of them all, so without this it is too wide to tell two neighbouring classes apart.
    """
    codes = np.arcsinh(codes) if compress else codes
    return codes / (np.linalg.norm(codes, axis=1, keepdims=True) + _MIN_LENGTH) if normalise else codes


def _pruned(codes: Floats, members: list[Ints]) -> list[Ints]:
    """Return each class's members that are nearest to its own mean, or all of them if there are none.

    The SVR's similarity is not a distance, so much the same codes vote on every window of a class. A few codes that
    look like that class but have another label can then outvote all of its own.
    """
    nearest = np.argmin([np.linalg.norm(codes - codes[each].mean(axis=0), axis=1) for each in members], axis=0)
    return [own if len(own := each[nearest[each] == label]) else each for label, each in enumerate(members)]


def evenly_spaced(indices: Ints, limit: int) -> Ints:
    """Return at most `limit` of the indices, evenly spaced."""
    return indices.take(np.linspace(0, len(indices) - 1, min(limit, len(indices))).round().astype(int))
