"""Recognises gestures from forearm EMG in real time.

The names here are the public API, as docs/python.md describes it. The subpackages are internal.
Each name is imported when it is first used, so a program that uses only the client does not load NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from myorelay.api.calibration import adapted_model, calibrate
    from myorelay.api.classifier import GestureClassifier as GestureClassifier
    from myorelay.api.data import Dataset, load_dataset
    from myorelay.api.features import extract_features
    from myorelay.api.results import Evaluation, Score
    from myorelay.api.training import evaluate, score, train
    from myorelay.clients.follower import ClientError, Command
    from myorelay.clients.python import AsyncClient, Client
    from myorelay.stream.errors import MyorelayError
    from myorelay.stream.inference.model import Model, load_model
    from myorelay.stream.io.reading import read_recording
    from myorelay.stream.io.recording import Recording
    from myorelay.stream.pipeline import Pipeline, Prediction

# `GestureClassifier` is public too. It needs scikit-learn, without which `from myorelay import *` must still work.
__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "Command",
    "Dataset",
    "Evaluation",
    "Model",
    "MyorelayError",
    "Pipeline",
    "Prediction",
    "Recording",
    "Score",
    "adapted_model",
    "calibrate",
    "evaluate",
    "extract_features",
    "load_dataset",
    "load_model",
    "read_recording",
    "score",
    "train",
]

_NAMES_BY_MODULE = {
    "api.calibration": ("adapted_model", "calibrate"),
    "api.classifier": ("GestureClassifier",),
    "api.data": ("Dataset", "load_dataset"),
    "api.features": ("extract_features",),
    "api.results": ("Evaluation", "Score"),
    "api.training": ("evaluate", "score", "train"),
    "clients.follower": ("ClientError", "Command"),
    "clients.python": ("AsyncClient", "Client"),
    "stream.errors": ("MyorelayError",),
    "stream.io.reading": ("read_recording",),
    "stream.io.recording": ("Recording",),
    "stream.inference.model": ("Model", "load_model"),
    "stream.pipeline": ("Pipeline", "Prediction"),
}


def __getattr__(name: str) -> Any:
    if name == "GestureClassifier":
        import_module("myorelay.stream.extras").import_extra("sklearn", "train")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"myorelay.{module}"), name)
    raise AttributeError(f"module 'myorelay' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
