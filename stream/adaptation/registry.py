"""The kinds of adapter that a model's card can name."""

from myorelay.stream.adaptation.base import Adapter
from myorelay.stream.adaptation.gaussian import GaussianAdapter
from myorelay.stream.adaptation.targets import TargetAdapter

ADAPTERS: dict[str, type[Adapter]] = {"gaussian": GaussianAdapter, "targets": TargetAdapter, "none": Adapter}
