"""The classical baselines, fitted by scikit-learn: an SVM, k-nearest neighbours, a decision tree and boosted trees.

Each takes rows of features, whatever they describe. The options' defaults are scikit-learn's. Histogram boosting
stands for both gradient boosting and XGBoost, which fit the same kind of model.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Protocol, TypeAlias

import numpy as np
from pydantic import Field

from myorelay.models.classical.neighbours import vote
from myorelay.models.classical.svm import fit_svm
from myorelay.models.graph import OPSET, GraphBuilder
from myorelay.stream.adaptation.space import whitening_matrix
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.inference.model import MAX_MODEL_MIB

_Count: TypeAlias = Annotated[int, Field(ge=1)]
_Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Share: TypeAlias = Annotated[float, Field(gt=0, le=1)]

_MAX_Z_SCORE = 1e4  # standard deviations; values are clipped here, so that their squares stay finite
_MAX_COPIED_VALUES = 2**27  # values, which take 1 GiB
_MAX_PROJECTED_FEATURES = 4096  # features; the covariance grows with their square
# Boosting puts its thresholds on training values, where rounding would decide the branch. This offset moves them away.
_THRESHOLD_OFFSET = 1e-4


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
    """Options for adding noisy copies of the training rows.

    A tree may split anywhere in the gap between two classes. The copies move its splits to midway between them.
    """

    copies: Annotated[int, Field(ge=0)] = 0  # the number of copies of each row
    jitter: _Positive = 1.0  # their noise, in standard deviations: within a class if projected, else of all rows


@dataclass(frozen=True)
class TreeOptions(_Jitter):
    depth: Annotated[int, Field(ge=0)] = 0  # 0 means no limit
    smallest_leaf: _Count = 1  # rows


@dataclass(frozen=True)
class BoostingOptions(_Jitter):
    rounds: _Count = 100
    learning_rate: _Share = 0.1
    leaves: Annotated[int, Field(ge=2)] = 31
    smallest_leaf: _Count = 20  # rows
    feature_share: _Share = 1.0  # the share of the features that is drawn for each split
    bins: Annotated[int, Field(ge=2, le=255)] = 255  # for each feature; finding them can take most of the time
    l2: Annotated[float, Field(ge=0, le=1e6)] = 0.0  # without it, a leaf of a well-fitted class can diverge


Options: TypeAlias = SvmOptions | KnnOptions | TreeOptions | BoostingOptions


@dataclass(frozen=True)
class _Space:
    """The estimator's input space: standardised features, times `axes` (features x axes) if they are projected."""

    mean: Floats
    scale: Floats
    axes: Floats | None = None

    def transform(self, rows: Floats) -> Floats:
        standard = np.clip((rows - self.mean) / self.scale, -_MAX_Z_SCORE, _MAX_Z_SCORE)
        return standard if self.axes is None else standard @ self.axes

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        standard = graph.op(
            "Clip", graph.op("Div", graph.op("Sub", x, self.mean), self.scale), -_MAX_Z_SCORE, _MAX_Z_SCORE
        )
        return standard if self.axes is None else graph.op("MatMul", standard, self.axes)


@dataclass(frozen=True)
class _Neighbours:
    search: Any  # scikit-learn's KNeighborsClassifier
    references: Floats
    targets: Ints

    def predict_proba(self, rows: Floats) -> Floats:
        return np.asarray(self.search.predict_proba(rows))

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        # Minus half the squared distance, apart from a term that is the same for every reference.
        closeness = graph.op("Gemm", x, self.references.T, -0.5 * np.sum(self.references**2, axis=1))
        return vote(graph, closeness, self.targets, len(self.search.classes_), self.search.n_neighbors)


@dataclass(frozen=True)
class _Trees:
    trees: Any  # one of scikit-learn's tree classifiers

    def predict_proba(self, rows: Floats) -> Floats:
        return np.asarray(self.trees.predict_proba(rows))

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        _, probabilities = add_converted(graph, self.trees, x)
        return probabilities


def add_converted(graph: GraphBuilder, estimator: Any, x: str) -> list[str]:
    """Add skl2onnx's graph of a fitted estimator after `x`. A classifier's outputs are its label and its scores."""
    example = np.zeros((1, estimator.n_features_in_), np.float32)
    final = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
    chosen: dict[str, Any] = {"zipmap": False} if hasattr(final, "predict_proba") else {}
    if hasattr(final, "kneighbors"):
        chosen["optim"] = "cdist"  # The usual graph loops over the training rows, which takes many milliseconds.
    options = {id(final): chosen} if chosen else None
    opsets = {"": OPSET, "ai.onnx.ml": 3}
    part = import_extra("skl2onnx", "train").to_onnx(estimator, example, options=options, target_opset=opsets)
    return graph.include(part, x, f"{x}_estimator_")


class _Estimator(Protocol):
    def predict_proba(self, rows: Floats) -> Floats: ...

    def add_to(self, graph: GraphBuilder, x: str) -> str: ...


@dataclass(frozen=True)
class Classifier:
    """A fitted baseline: its input space and its estimator."""

    space: _Space
    estimator: _Estimator

    def probabilities(self, rows: Floats) -> Floats:
        """Return scikit-learn's probabilities, rows x classes, without the graph. A row with a NaN gives NaN."""
        has_nan = np.isnan(rows).any(axis=1, keepdims=True)
        return np.where(has_nan, np.nan, self.estimator.predict_proba(self.space.transform(np.where(has_nan, 0, rows))))

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        """Add the classifier after `x` (batch x features). Return the probabilities, batch x classes."""
        return self.estimator.add_to(graph, self.space.add_to(graph, x))


def fit_classifier(options: Options, rows: Floats, targets: Ints, seed: int) -> Classifier:
    """Fit a baseline to `rows` (windows x features, in recording order). Targets count from 0.

    Each class weighs the same, except in the vote of the neighbours.
    """
    space = standardised(rows)
    if len(counts := np.bincount(targets)) < 2 or not counts.all():
        raise MyorelayError("A classifier needs at least two classes, and a window of each. Record more data.")
    if options.project:
        space = replace(space, axes=_discriminant_axes(space.transform(rows), targets, options.shrinkage))
    rows = space.transform(rows)
    if isinstance(options, _Jitter) and options.copies:
        rows, targets = _with_copies(rows, targets, options, seed)
    return Classifier(space, _fit_estimator(options, rows, targets, seed))


def standardised(rows: Floats) -> _Space:
    """Return the space in which each of these rows' features has a mean of 0 and a standard deviation of 1."""
    if not np.isfinite(rows).all():
        raise MyorelayError("Some windows have features that are not finite. Check the recordings for huge values.")
    scaler = import_extra("sklearn.preprocessing", "train").StandardScaler().fit(rows)
    return _Space(scaler.mean_, scaler.scale_)


def _with_copies(rows: Floats, targets: Ints, options: _Jitter, seed: int) -> tuple[Floats, Ints]:
    if options.copies * rows.size > _MAX_COPIED_VALUES:
        raise MyorelayError(
            f"{options.copies} copies of {len(rows)} windows of {rows.shape[1]} values take too much memory. "
            f"Set `copies` to at most {_MAX_COPIED_VALUES // rows.size}."
        )
    copies = np.random.default_rng(seed).normal(rows, options.jitter, (options.copies, *rows.shape))
    return np.concatenate((rows, *copies)), np.tile(targets, options.copies + 1)


def _fit_estimator(options: Options, rows: Floats, targets: Ints, seed: int) -> _Estimator:
    match options:
        case SvmOptions():
            _check_stored_size(rows)
            return fit_svm(rows, targets, options.c, options.gamma)
        case KnnOptions():
            _check_stored_size(rows)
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
            return _Trees(trees.fit(rows + _THRESHOLD_OFFSET, targets))


def _check_stored_size(rows: Floats) -> None:
    """Refuse training rows that would not fit in the model file, for the estimators that store them."""
    if (size_mib := rows.size * 4 / 2**20) > MAX_MODEL_MIB:
        raise MyorelayError(
            f"Keeping {len(rows)} windows of {rows.shape[1]} values takes {size_mib:.0f} MiB, and a model may be at "
            f"most {MAX_MODEL_MIB} MiB. Train on fewer windows, or on features in place of raw samples."
        )


def _discriminant_axes(rows: Floats, targets: Ints, shrinkage: float) -> Floats:
    """Return the shrinkage LDA projection, features x (classes - 1), scaled to unit variance within a class."""
    if rows.shape[1] > _MAX_PROJECTED_FEATURES:
        raise MyorelayError(
            f"The projection takes at most {_MAX_PROJECTED_FEATURES} values a window, and there are {rows.shape[1]}. "
            "Choose fewer features, or turn `project` off."
        )
    groups = [rows[targets == k] for k in range(targets.max() + 1)]
    means = np.array([group.mean(axis=0) for group in groups])
    within = sum((g - mean).T @ (g - mean) / len(g) for g, mean in zip(groups, means, strict=True)) / len(groups)
    whitener = whitening_matrix((1 - shrinkage) * within + shrinkage * np.eye(rows.shape[1]))
    directions = np.linalg.svd((means - means.mean(axis=0)) @ whitener, full_matrices=False)[2]
    return np.asarray(whitener @ directions[: len(groups) - 1].T)
