"""The classical baselines as families. Each gives features or raw samples to one of scikit-learn's estimators.

The `paper` presets take raw windows, as the EMGTTL paper does, with scikit-learn's own settings. The `live` presets
take features, and put linear discriminant analysis before the estimator.
"""

from dataclasses import dataclass
from typing import Any

from myorelay.models.base import Head, Method, Preset, Shape, as_in_emgttl
from myorelay.models.classical.estimators import BoostingOptions, KnnOptions, SvmOptions, TreeOptions, fit_classifier
from myorelay.models.features.catalogue import add_features, feature_names, is_users_own
from myorelay.models.graph import GraphBuilder
from myorelay.models.user.functions import UserFunction
from myorelay.stream.arrays import Floats, Ints

RAW = "raw"


@dataclass(frozen=True)
class OnFeatures(Method):
    """A method whose head is fitted to the named features, or to the raw samples."""

    features: str = RAW
    log: bool = False

    def __post_init__(self) -> None:
        if self.features != RAW:
            feature_names(self.features)  # refuses a misspelt name before any data is read

    @property
    def source_digest(self) -> str:
        names = () if self.features == RAW else feature_names(self.features)
        return "".join(UserFunction.named(name).digest for name in names if is_users_own(name))

    @property
    def has_head(self) -> bool:
        return True

    def front(self, graph: GraphBuilder, x: str, shape: Shape) -> str:
        if self.features == RAW:
            return graph.op("Flatten", x)
        return add_features(
            graph, x, shape.window, shape.channels, shape.rate_hz, feature_names(self.features), self.log
        )


@dataclass(frozen=True)
class _Baseline(OnFeatures):
    def fit_head(self, rows: Floats, targets: Ints, seed: int) -> Head:
        assert isinstance(self, Svm | Knn | Tree | Boosting)
        return fit_classifier(self, rows, targets, seed)


@dataclass(frozen=True)
class Svm(_Baseline, SvmOptions): ...


@dataclass(frozen=True)
class Knn(_Baseline, KnnOptions): ...


@dataclass(frozen=True)
class Tree(_Baseline, TreeOptions): ...


@dataclass(frozen=True)
class Boosting(_Baseline, BoostingOptions): ...


def _presets(live: _Baseline) -> dict[str, Preset]:
    return {"live": Preset(live), "paper": as_in_emgttl(type(live)())}


_LIVE: dict[str, Any] = {"features": "time,cwt", "log": True, "project": True, "shrinkage": 0.2}
SVM = _presets(Svm(**_LIVE, gamma=0.1))
KNN = _presets(Knn(**_LIVE, k=15))
TREE = _presets(Tree(**_LIVE, copies=8, jitter=1.2, smallest_leaf=5))
BOOSTING = _presets(
    Boosting(**_LIVE, copies=2, jitter=1.5, rounds=40, learning_rate=0.3, leaves=6, feature_share=0.5, bins=32, l2=1)
)
