"""Importing what only an extra installs."""

from importlib import import_module
from types import ModuleType

from myorelay.stream.errors import MyorelayError


def import_extra(module: str, extra: str) -> ModuleType:
    """The module, or an error with the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        missing = (error.name or module).partition(".")[0]
        raise MyorelayError(f"This needs {missing}. In the myorelay folder, run: pip install '.[{extra}]'") from error
