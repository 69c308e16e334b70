"""The classical baselines, fitted by scikit-learn: an SVM, nearest neighbours, a tree and boosted trees.

Each takes rows of features, whatever they describe. The options' defaults are scikit-learn's. Histogram boosting
stands for both gradient boosting and XGBoost, which fit the same kind of model.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import Field

from myorelay.models.classical.neighbours import vote
from myorelay.models.classical.svm import FittedSvm, fit_svm
from myorelay.models.graph import OPSET, GraphBuilder
from myorelay.stream.adaptation.space import whitener_of
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.inference.model import MAX_MODEL_MIB

_Count: TypeAlias = Annotated[int, Field(ge=1)]
_Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Share: TypeAlias = Annotated[float, Field(gt=0, le=1)]

_FARTHEST = 1e4  # standard deviations; values are clipped here, so that their squares stay finite
_MOST_COPIED = 2**27  # values, which take 1 GiB
_MOST_PROJECTED = 4096  # features; the covariance grows with their square
# Boosting puts its thresholds on training values, where rounding would decide the branch. This lifts them clear.
_LIFT = 1e-4


@dataclass(frozen=True)
class _Projection:
    project: bool = False  # put linear discriminant analysis before the estimator
    shrinkage: _Share = 0.1  # the share of its covariance that is replaced by the identity


@dataclass(frozen=True)
class SvmOptions(_Projection):
    c: _Positive = 1.0  # the cost of a row inside the margin
    gamma: _Positive = 1.0  # the kernel's narrowness, as a multiple of 1 / (features * variance)


@dataclass(frozen=True)
class KnnOptions(_Projection):
    k: _Count = 5


@dataclass(frozen=True)
class _Jitter(_Projection):
    """A tree cuts wherever its rows happen to allow. Noisy copies of them move the cuts to midway between classes."""

    copies: Annotated[int, Field(ge=0)] = 0  # of each row
    jitter: _Positive = 1.0  # their noise, in standard deviations: within a class if projected, else of all rows


@dataclass(frozen=True)
class TreeOptions(_Jitter):
    depth: Annotated[int, Field(ge=0)] = 0  # 0 sets no limit
    smallest_leaf: _Count = 1  # rows


@dataclass(frozen=True)
class BoostingOptions(_Jitter):
    rounds: _Count = 100
    learning_rate: _Share = 0.1
    leaves: Annotated[int, Field(ge=2)] = 31
    smallest_leaf: _Count = 20  # rows
    feature_share: _Share = 1.0  # of the features, drawn anew for each split
    bins: Annotated[int, Field(ge=2, le=255)] = 255  # for each feature; finding them can take most of the time
    l2: Annotated[float, Field(ge=0, le=1e6)] = 0.0  # without it, a leaf of a class that is already sure can run away


Options: TypeAlias = SvmOptions | KnnOptions | TreeOptions | BoostingOptions


@dataclass(frozen=True)
class _Space:
    """Where the estimator works: standardised features, times `axes` (features x axes) if they are projected."""

    mean: Floats
    scale: Floats
    axes: Floats | None = None

    def place(self, rows: Floats) -> Floats:
        standard = np.clip((rows - self.mean) / self.scale, -_FARTHEST, _FARTHEST)
        return standard if self.axes is None else standard @ self.axes

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        standard = graph.op("Clip", graph.op("Div", graph.op("Sub", x, self.mean), self.scale), -_FARTHEST, _FARTHEST)
        return standard if self.axes is None else graph.op("MatMul", standard, self.axes)


@dataclass(frozen=True)
class _Neighbours:
    search: Any  # scikit-learn's KNeighborsClassifier
    references: Floats
    targets: Ints

    def predict_proba(self, rows: Floats) -> Floats:
        return np.asarray(self.search.predict_proba(rows))

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        # Minus half the squared distance, but for a term that is the same for every reference.
        closeness = graph.op("Gemm", x, self.references.T, -0.5 * np.sum(self.references**2, axis=1))
        return vote(graph, closeness, self.targets, len(self.search.classes_), self.search.n_neighbors)


@dataclass(frozen=True)
class _Trees:
    trees: Any  # one of scikit-learn's tree classifiers

    def predict_proba(self, rows: Floats) -> Floats:
        return np.asarray(self.trees.predict_proba(rows))

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        example = np.zeros((1, self.trees.n_features_in_), np.float32)
        opsets = {"": OPSET, "ai.onnx.ml": 3}
        part = import_extra("skl2onnx", "train").to_onnx(
            self.trees, example, options={"zipmap": False}, target_opset=opsets
        )
        _, probabilities = graph.include(part, x, f"{x}_trees_")
        return probabilities


@dataclass(frozen=True)
class Classifier:
    """A fitted baseline."""

    space: _Space
    estimator: FittedSvm | _Neighbours | _Trees

    def probabilities(self, rows: Floats) -> Floats:
        """Rows x classes, by scikit-learn and not by the graph. A row that holds a NaN gives NaN."""
        spoilt = np.isnan(rows).any(axis=1, keepdims=True)
        return np.where(spoilt, np.nan, self.estimator.predict_proba(self.space.place(np.where(spoilt, 0, rows))))

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        """Add the classifier after `x` (batch x features). Returns the probabilities, batch x classes."""
        return self.estimator.add_to(graph, self.space.add_to(graph, x))


def fit_classifier(options: Options, rows: Floats, targets: Ints, seed: int) -> Classifier:
    """Fit to `rows` (windows x features, in recording order). Targets count from 0.

    Each class weighs the same, except in the vote of the neighbours.
    """
    if not np.isfinite(rows).all():
        raise MyorelayError("Some windows have features that are not finite. Check the recordings for huge values.")
    if len(counts := np.bincount(targets)) < 2 or not counts.all():
        raise MyorelayError("A classifier needs at least two classes, and a window of each. Record more data.")
    scaler = import_extra("sklearn.preprocessing", "train").StandardScaler().fit(rows)
    space = _Space(scaler.mean_, scaler.scale_)
    if options.project:
        space = replace(space, axes=_discriminant_axes(space.place(rows), targets, options.shrinkage))
    rows = space.place(rows)
    if isinstance(options, _Jitter) and options.copies:
        rows, targets = _with_copies(rows, targets, options, seed)
    return Classifier(space, _fit_estimator(options, rows, targets, seed))


def _with_copies(rows: Floats, targets: Ints, options: _Jitter, seed: int) -> tuple[Floats, Ints]:
    if options.copies * rows.size > _MOST_COPIED:
        raise MyorelayError(
            f"{options.copies} copies of {len(rows)} windows of {rows.shape[1]} values take too much memory. "
            f"Set `copies` to at most {_MOST_COPIED // rows.size}."
        )
    copies = np.random.default_rng(seed).normal(rows, options.jitter, (options.copies, *rows.shape))
    return np.concatenate((rows, *copies)), np.tile(targets, options.copies + 1)


def _fit_estimator(options: Options, rows: Floats, targets: Ints, seed: int) -> FittedSvm | _Neighbours | _Trees:
    match options:
        case SvmOptions():
            _check_room(rows)
            return fit_svm(rows, targets, options.c, options.gamma)
        case KnnOptions():
            _check_room(rows)
            search = import_extra("sklearn.neighbors", "train").KNeighborsClassifier(min(options.k, len(rows)))
            return _Neighbours(search.fit(rows, targets), rows, targets)
        case TreeOptions():
            tree = import_extra("sklearn.tree", "train").DecisionTreeClassifier(
                max_depth=options.depth or None,
                min_samples_leaf=options.smallest_leaf,
                class_weight="balanced",
                random_state=seed,
            )
            return _Trees(tree.fit(rows, targets))
        case BoostingOptions():
            trees = import_extra("sklearn.ensemble", "train").HistGradientBoostingClassifier(
                max_iter=options.rounds,
                learning_rate=options.learning_rate,
                max_leaf_nodes=options.leaves,
                min_samples_leaf=options.smallest_leaf,
                max_features=float(options.feature_share),
                max_bins=options.bins,
                l2_regularization=options.l2,
                early_stopping=False,  # it would validate on random rows, whose neighbours it has seen
                class_weight="balanced",
                random_state=seed,
            )
            return _Trees(trees.fit(rows + _LIFT, targets))


def _check_room(rows: Floats) -> None:
    """For the estimators that keep their training rows in the file."""
    if (size_mib := rows.size * 4 / 2**20) > MAX_MODEL_MIB:
        raise MyorelayError(
            f"Keeping {len(rows)} windows of {rows.shape[1]} values takes {size_mib:.0f} MiB, and a model may be at "
            f"most {MAX_MODEL_MIB} MiB. Train on fewer windows, or on features in place of raw samples."
        )


def _discriminant_axes(rows: Floats, targets: Ints, shrinkage: float) -> Floats:
    """Features x (classes - 1): the directions that part the classes, scaled so that each class has a spread of 1."""
    if rows.shape[1] > _MOST_PROJECTED:
        raise MyorelayError(
            f"The projection takes at most {_MOST_PROJECTED} values a window, and there are {rows.shape[1]}. "
            "Choose fewer features, or turn `project` off."
        )
    groups = [rows[targets == k] for k in range(targets.max() + 1)]
    means = np.array([group.mean(axis=0) for group in groups])
    within = sum((g - mean).T @ (g - mean) / len(g) for g, mean in zip(groups, means, strict=True)) / len(groups)
    whitener = whitener_of((1 - shrinkage) * within + shrinkage * np.eye(rows.shape[1]))
    directions = np.linalg.svd((means - means.mean(axis=0)) @ whitener, full_matrices=False)[2]
    return np.asarray(whitener @ directions[: len(groups) - 1].T)
