"""Recognises gestures from forearm EMG in real time.

The names here are the public API, as docs/python.md describes it. The subpackages are internal.
Each name is imported when it is first used, so a program that uses only the client does not load NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from myorelay.api import adapted_model, calibrate
    from myorelay.clients.follower import ClientError, Command
    from myorelay.clients.python import AsyncClient, Client
    from myorelay.stream.errors import MyorelayError
    from myorelay.stream.inference.model import Model, load_model
    from myorelay.stream.io.reading import read_recording
    from myorelay.stream.io.recording import Recording
    from myorelay.stream.pipeline import Pipeline, Prediction

__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "Command",
    "Model",
    "MyorelayError",
    "Pipeline",
    "Prediction",
    "Recording",
    "adapted_model",
    "calibrate",
    "load_model",
    "read_recording",
]

_NAMES_BY_MODULE = {
    "api": ("adapted_model", "calibrate"),
    "clients.follower": ("ClientError", "Command"),
    "clients.python": ("AsyncClient", "Client"),
    "stream.errors": ("MyorelayError",),
    "stream.io.reading": ("read_recording",),
    "stream.io.recording": ("Recording",),
    "stream.inference.model": ("Model", "load_model"),
    "stream.pipeline": ("Pipeline", "Prediction"),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"myorelay.{module}"), name)
    raise AttributeError(f"module 'myorelay' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
