"""The default recogniser as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from myorelay.models.classical import gaussian
from myorelay.models.features.default import Features, build_features
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.layout import Layout
from myorelay.training.calibration.fitting import MIN_WINDOW, features_graph


class GestureClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """The default recogniser: shrinkage LDA on the log amplitudes of the channels and the correlations between them.

    `X` is filtered EMG in any unit, as windows x samples x channels, which `Dataset.windows` gives. A matrix is taken
    as windows x samples of one channel. Each window is classified alone, as a model from `calibrate` does without
    adaptation. Only that model can be saved and served.

    Args:
        rate_hz: The sampling rate, in Hz. Above 500 Hz, the amplitudes in ten frequency bands are used too.
        layout: Where the electrodes sit, as `calibrate` takes it.
        envelope: Whether the signal is an envelope, and not raw EMG.

    Attributes:
        classes_: The labels, in the order of the columns of `predict_proba`.

    Example:
        >>> windows = myorelay.load_dataset("recordings", rate_hz=200).windows()
        >>> classifier, folds = myorelay.GestureClassifier(rate_hz=200), LeaveOneGroupOut()
        >>> cross_val_score(classifier, windows.samples, windows.labels, groups=windows.repetitions, cv=folds)
    """

    def __init__(self, rate_hz: float = 200.0, layout: str = "free", envelope: bool = False) -> None:
        self.rate_hz, self.layout, self.envelope = rate_hz, layout, envelope

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the recogniser to windows and their labels, of which there must be at least two different ones."""
        samples, labels = validate_data(self, X, y, allow_nd=True, dtype=np.float32)
        check_classification_targets(labels)
        self.classes_, indices = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("A classifier needs at least two classes, and y has only one class.")
        windows = _as_windows(samples)
        self._window_shape = windows.shape[1:]
        self._scale = float(np.mean([np.abs(windows[indices == k]).mean() for k in np.unique(indices)])) or 1.0
        layout = Layout.parse(self.layout, windows.shape[2])
        self._settings = self.rate_hz, layout, self.envelope
        features = self._features()
        embeddings = _embeddings(features, windows)
        classes = gaussian.fit_classes(embeddings, indices, features, layout)
        self._linear_form = gaussian.linear_form(classes, np.zeros(len(self.classes_)))
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the probability of each class, as windows x classes."""
        check_is_fitted(self)
        windows = _as_windows(validate_data(self, X, allow_nd=True, dtype=np.float32, reset=False))
        if windows.shape[1:] != self._window_shape:
            raise ValueError(f"X has windows of {windows.shape[1:]}, but those of the fit were {self._window_shape}.")
        centre, weights, bias = self._linear_form
        return softmax((_embeddings(self._features(), windows) - centre) @ weights + bias, axis=1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the most likely label of each window."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.classifier_tags.poor_score = True  # It ignores a signal's sign, which scikit-learn's test data needs.
        return tags

    def _features(self) -> Features:
        return build_features(self._window_shape[0], *self._settings, self._scale)


def _embeddings(features: Features, windows: Floats) -> Floats:
    """Return windows x features. Each window is run alone, since a batch rounds differently with its size."""
    graph = features_graph(features)
    return np.array([graph.run(window[None], ["embedding"])[0][0] for window in windows])


def _as_windows(samples: Floats) -> Floats:
    """Return windows x samples x channels. A window that is too short for the features has its samples repeated."""
    if samples.ndim > 3:
        raise ValueError(f"X must be windows x samples x channels, not {samples.shape}.")
    windows = np.atleast_3d(samples)
    return np.pad(windows, ((0, 0), (0, max(0, MIN_WINDOW - windows.shape[1])), (0, 0)), "wrap")
