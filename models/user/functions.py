"""A user's own function, named as `module:function`, and the messages for what goes wrong in it."""

import hashlib
import re
import sys
import sysconfig
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from myorelay.stream.errors import MyorelayError

_SPEC = re.compile(r"(?P<module>[\w.]+|.+\.py):(?P<function>[\w.]+)")


@dataclass(frozen=True)
class UserFunction:
    """`digest` changes with the function's source, so that a result of older code is never taken for its own."""

    name: str  # as a model file records it, which is without any folder
    digest: str
    function: Callable[..., Any] = field(repr=False, compare=False)
    spec: str | None = field(default=None, repr=False, compare=False)  # by which another process can import it

    @classmethod
    def named(cls, spec: str) -> Self:
        """Import `module:function` from the current folder or an installed package, or `path/file.py:function`."""
        if not (parts := _SPEC.fullmatch(spec)):
            raise MyorelayError(f"Name your own code as my_module:make or folder/file.py:make, not {spec!r}.")
        module = _import(parts["module"])
        try:
            function = attrgetter(parts["function"])(module)
        except AttributeError as error:
            place = getattr(module, "__file__", None) or module.__name__
            raise MyorelayError(f"{place} has no function {parts['function']!r}.") from error
        if not callable(function):
            raise MyorelayError(f"{spec} must be a function, and is of the type {type(function).__name__}.")
        return cls(f"{module.__name__}:{parts['function']}", _source_digest(module), function, spec)

    @classmethod
    def of(cls, name: str, function: Callable[..., Any]) -> Self:
        """Wrap a function from a running program. It may depend on anything, so its results are never used again."""
        return cls(name, uuid.uuid4().hex, function)

    def __call__(self, *arguments: Any) -> Any:
        with explaining(f"{self.name} failed"):
            return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Let a worker import the function for itself."""
        if self.spec is None:
            raise MyorelayError(f"{self.name} cannot be sent to another process. Name it as module:function.")
        return _imported_again, (self.spec, self.name, self.digest)


@contextmanager
def explaining(what: str, remedy: str = "") -> Iterator[None]:
    """Turn any exception into one message: what failed, the cause, its line in the user's code, and the remedy."""
    try:
        yield
    except MyorelayError:
        raise
    except (Exception, SystemExit) as error:  # A user's code may raise anything.
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        own = [frame for frame in traceback.extract_tb(cause.__traceback__) if _is_users(frame.filename)]
        place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
        text = str(cause).strip().partition("\n")[0][:300].rstrip(".")
        raise MyorelayError(f"{what}{place}: {type(cause).__name__}: {text}. {remedy}".strip()) from error


def _imported_again(spec: str, name: str, digest: str) -> UserFunction:
    return UserFunction(name, digest, UserFunction.named(spec).function, spec)


def _import(name: str) -> ModuleType:
    folder, module_name = (
        (Path(name).absolute().parent, Path(name).stem) if name.endswith(".py") else (Path.cwd(), name)
    )
    top = module_name.partition(".")[0]
    if (file := folder / f"{top}.py").is_file() or (folder / top).is_dir():
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
        invalidate_caches()
    elif name.endswith(".py"):
        raise MyorelayError(f"There is no file {name}.")
    with explaining(f"Cannot import {name}", "It must lie in the current folder, or be installed with all it needs."):
        module = import_module(module_name)
    if file.is_file() and not file.samefile(getattr(sys.modules[top], "__file__", None) or folder):
        raise MyorelayError(f"Another module is already called {top!r}. Give {file.name} another name.")
    return module


def _source_digest(module: ModuleType) -> str:
    """Return a digest of a module's file, and of each module that has been imported from beside it."""
    if not (file := getattr(module, "__file__", None)):
        return uuid.uuid4().hex
    root = Path(file).parents[module.__name__.count(".") + hasattr(module, "__path__")]
    loaded = (getattr(each, "__dict__", {}).get("__file__") for each in list(sys.modules.values()))
    files = {file} | {
        each for each in loaded if isinstance(each, str) and Path(each).is_relative_to(root) and _is_users(each)
    }
    return hashlib.sha256(b"".join(Path(each).read_bytes() for each in sorted(files))).hexdigest()


def _is_users(file: str) -> bool:
    """Return whether a source file is neither Python's, nor an installed package's, nor myorelay's."""
    path = Path(file)
    if {"site-packages", "dist-packages"} & {*path.parts} or path.is_relative_to(sysconfig.get_path("stdlib")):
        return False
    ours = {vars(module).get("__file__") for name, module in list(sys.modules.items()) if name.startswith("myorelay.")}
    return path.is_file() and file not in ours
