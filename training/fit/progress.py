"""The callback through which training reports its progress."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[float, str], None]  # It takes the fraction done, and a description of the step.


def ignore_progress(fraction: float, description: str) -> None:
    pass
