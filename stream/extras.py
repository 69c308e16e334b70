"""Importing optional dependencies."""

from importlib import import_module
from types import ModuleType

from myorelay.stream.errors import MyorelayError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import and return a module, or raise MyorelayError with the command that installs its extra."""
    try:
        return import_module(module)
    except ImportError as error:
        missing = (error.name or module).partition(".")[0]
        raise MyorelayError(f"This needs {missing}. In the myorelay folder, run: pip install '.[{extra}]'") from error
