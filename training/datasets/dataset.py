"""What is known of a public dataset: whose it is, where its files lie, and how it is split."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.data.folders import natural_order
from myorelay.training.datasets.cutting import cut
from myorelay.training.datasets.origin import Origin

PRETRAINING = "pre-"  # begins the name of each person whom a set keeps for pretraining


@dataclass(frozen=True)
class DatasetFile:
    """A file that a whole copy has. With no `repetition`, it holds several."""

    path: Path
    session: str = "1"
    repetition: int = 0
    exercise: str = ""


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """`find_people` names those in a copy, and `list_files` gives the files that one of them should have, in order."""

    name: str
    credit: str
    licence: str = "none known"
    home: str  # where it is published
    rate_hz: float
    channels: int
    layout: str
    split: str
    trains_on: Callable[[Clip], bool]
    tests_on: Callable[[Clip], bool]
    find_people: Callable[[Path], list[str]]
    list_files: Callable[[Path, str], Iterable[DatasetFile]]
    cut: Callable[[Recording, DatasetFile], Iterable[Clip]] = lambda recording, file: cut(recording)
    exercises: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # left empty where the files decide them
    example: str = ""  # the path of one file in a copy
    origin: Origin | None = None
    needs: str = ""  # a module of the `datasets` extra, without which the files cannot be read

    def how_to_get(self, folder: Path) -> str:
        if self.origin:
            return f"`myorelay datasets download {self.name}` fetches it from {self.home}."
        return f"Get it from {self.home}, and unpack it so that there is a file such as {folder / self.example}."

    def is_train(self, clip: Clip) -> bool:
        return clip.person.startswith(PRETRAINING) or self.trains_on(clip)

    def is_test(self, clip: Clip) -> bool:
        return not clip.person.startswith(PRETRAINING) and self.tests_on(clip)


def any_case(folder: Path, name: str) -> Path:
    """The folder's entry of this name, in whichever letter case it has."""
    if (folder / name).exists():
        return folder / name
    return next((path for path in folder.glob("*") if path.name.lower() == name.lower()), folder / name)


def names_in(folder: Path, pattern: str) -> list[str]:
    """What the pattern's group matches in the names of a folder's entries, once each and in natural order."""
    matches = (re.fullmatch(pattern, path.name) for path in folder.glob("*"))
    return sorted({match[1] for match in matches if match}, key=natural_order)
