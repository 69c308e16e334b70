"""A file that is being read, as it is handed to the reader of a format or of a public dataset."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

from myorelay.stream.io.csv.encoding import guess_encoding
from myorelay.stream.io.csv.lines import Line, text_lines
from myorelay.stream.io.options import ReadOptions

T = TypeVar("T")


@dataclass(frozen=True)
class InputFile:
    """One file with the options for reading it. Several readers may look at it, and share what they have loaded."""

    path: Path
    options: ReadOptions
    keep: bool = True  # whether all of its samples will be wanted in memory, so that reading lazily gains nothing
    _cache: dict[object, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def encoding(self) -> str:
        return self.options.encoding or guess_encoding(self.path)

    def lines(self) -> Iterator[Line]:
        """Yield the numbered lines of a text file, from the first."""
        return text_lines(self.path, self.encoding)

    def cached(self, load: Callable[["InputFile"], T]) -> T:
        """Return `load(self)`, which is called only the first time."""
        if load not in self._cache:
            self._cache[load] = load(self)
        return cast(T, self._cache[load])
