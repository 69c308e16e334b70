"""A user's scikit-learn estimator as a model's head."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from myorelay.models.classical.estimators import Classifier, add_converted, standardised
from myorelay.models.graph import GraphBuilder
from myorelay.models.networks.tracing import suppress_warnings
from myorelay.models.user.functions import explaining
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra


@dataclass(frozen=True)
class _Fitted:
    name: str
    estimator: Any
    outputs: int
    is_regressor: bool

    def predict_proba(self, rows: Floats) -> Floats:
        """Return a regressor's estimates, or a classifier's probabilities. One that has none gives its label 1."""
        if self.is_regressor:
            return np.reshape(self.estimator.predict(rows), (len(rows), self.outputs))
        if hasattr(self.estimator, "predict_proba"):
            return np.asarray(self.estimator.predict_proba(rows))
        return np.asarray(np.eye(self.outputs)[self.estimator.predict(rows)])

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        remedy = "It must be an estimator, or a pipeline of them, that skl2onnx has a converter for."
        with explaining(f"The estimator from {self.name} cannot be exported to ONNX", remedy), suppress_warnings():
            first, *others = add_converted(graph, self.estimator, x)
        if self.is_regressor:
            return graph.op("Reshape", first, [-1, self.outputs])
        if hasattr(self.estimator, "predict_proba"):
            return others[0]
        return graph.op("Gather", np.eye(self.outputs), graph.op("Reshape", first, [-1]))


def fit_estimator(name: str, estimator: Any, rows: Floats, answers: Ints | Floats, seed: int) -> Classifier:
    """Fit a copy of the estimator to the standardised rows. `answers` are labels from 0, or rows x targets."""
    sklearn, has_targets = import_extra("sklearn.base", "train"), answers.ndim == 2
    space = standardised(rows)
    with explaining(
        f"The estimator from {name} cannot be fitted", f"It is given windows x features, here {rows.shape}."
    ):
        if not (sklearn.is_regressor if has_targets else sklearn.is_classifier)(estimator):
            kind = "a regressor, for --targets" if has_targets else "a classifier, unless there are --targets"
            raise MyorelayError(f"{name} must return {kind}. It returns a {type(estimator).__name__}.")
        estimator = sklearn.clone(estimator)
        unseeded = [
            key for key, value in estimator.get_params().items() if key.endswith("random_state") and value is None
        ]
        outputs = answers.shape[1] if has_targets else int(answers.max()) + 1
        estimator.set_params(**dict.fromkeys(unseeded, seed))
        estimator.fit(space.transform(rows), answers.ravel() if outputs == 1 else answers)
    return Classifier(space, _Fitted(name, getattr(estimator, "best_estimator_", estimator), outputs, has_targets))
