"""The family of a model that a user's `make(shape)` returns, which is a torch module or a scikit-learn estimator."""

import sys
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from myorelay.models.base import AS_WORN, NOT_AN_OPTION, Head, Method, Preset, Schedule, Shape
from myorelay.models.classical.baselines import OnFeatures
from myorelay.models.user.estimators import fit_estimator
from myorelay.models.user.functions import UserFunction
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network

_FEATURES = "hudgins,rms"


def user_preset(make: UserFunction) -> Preset:
    return Preset(_Unmade(make), Schedule(), AS_WORN)


@dataclass(frozen=True)
class _UserMethod(Method):
    make: Any = field(default=None, metadata=NOT_AN_OPTION)  # a `UserFunction`
    # The least score that starts a command. A forest or a small network is seldom as sure as a Gaussian.
    confidence: Annotated[float, Field(gt=0, le=1)] = 0.8

    @property
    def name(self) -> str:
        return str(self.make.name)

    @property
    def min_confidence(self) -> float:
        return self.confidence


@dataclass(frozen=True)
class _Network(_UserMethod):
    def network(self, shape: Shape) -> "Network":
        import torch

        from myorelay.models.user.torch_code import UserNetwork

        with torch.device("cpu"):  # A user's code may not expect the device on which a network's size is measured.
            return UserNetwork(self.name, self.make(shape), shape)


@dataclass(frozen=True)
class _Estimator(OnFeatures, _UserMethod):
    estimator: Any = field(default=None, metadata=NOT_AN_OPTION)

    def fit_head(self, rows: Floats, targets: Ints, seed: int) -> Head:
        return fit_estimator(self.name, self.estimator, rows, targets, seed)


@dataclass(frozen=True)
class _Unmade(OnFeatures, _UserMethod):
    """It has the options of both kinds, since the kind is not known until `make` has been given the data's shape."""

    features: str = _FEATURES
    log: bool = True

    def preset_for(self, preset: Preset, shape: Shape) -> Preset:
        made, name = self.make(shape), self.name
        if (torch := sys.modules.get("torch")) and isinstance(made, torch.nn.Module):
            from myorelay.models.user.torch_code import check_module

            if (self.features, self.log) != (_FEATURES, True):
                raise MyorelayError(f"{name} returns a torch module, which takes the windows and not features.")
            check_module(name, made, shape)
            return replace(preset, method=_Network(self.make, self.confidence))
        if isinstance(made, type) or not all(hasattr(made, method) for method in ("fit", "predict", "get_params")):
            raise MyorelayError(f"{name} must return a torch module or a scikit-learn estimator, not {made!r:.80}.")
        if preset.schedule != Schedule() or preset.augmentation not in (AS_WORN, AS_WORN.for_targets()):
            raise MyorelayError(f"{name} returns an estimator, whose only options are features, log and confidence.")
        return replace(
            preset, method=_Estimator(self.make, self.confidence, self.features, self.log, made), schedule=None
        )
