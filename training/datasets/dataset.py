"""The description of a public dataset, and helpers for writing one."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.data.folders import natural_order
from myorelay.training.datasets.cutting import cut
from myorelay.training.datasets.origin import Origin

PRETRAINING = "pre-"  # begins the name of each person whom a set keeps for pretraining


@dataclass(frozen=True)
class DatasetFile:
    """A file that a complete copy has. A `repetition` of 0 means that the file holds several."""

    path: Path
    session: str = "1"
    repetition: int = 0
    exercise: str = ""


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """A public dataset: whose it is, where its files lie, how they are read, and how it is split.

    `read_file` is offered every file that myorelay opens, so it must return None quickly for one that is not this
    dataset's. Otherwise it returns the recording, with the channels that `file.options.channels` picks. A dataset
    whose files need no special reading leaves it out. `find_people` names the people in a copy, `list_files` gives
    the files that one of them should have, in order, and `cut` makes clips of one file's recording.
    """

    name: str
    credit: str
    licence: str = "none known"
    home: str  # where it is published
    rate_hz: float
    channels: int
    layout: str  # of the electrodes, as --layout takes it
    split: str  # `trains_on` and `tests_on` in words
    trains_on: Callable[[Clip], bool]
    tests_on: Callable[[Clip], bool]
    read_file: Callable[[InputFile], Recording | LazyRecording | None] = lambda file: None
    find_people: Callable[[Path], list[str]]
    list_files: Callable[[Path, str], Iterable[DatasetFile]]
    cut: Callable[[Recording, DatasetFile], Iterable[Clip]] = lambda recording, file: cut(recording)
    exercises: tuple[str, ...] = ()
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)  # named lists of people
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
    """Return the folder's entry of this name, in whichever letter case it has."""
    if (folder / name).exists():
        return folder / name
    return next((path for path in folder.glob("*") if path.name.lower() == name.lower()), folder / name)


def names_in(folder: Path, pattern: str) -> list[str]:
    """Return what the pattern's group matches in the names of a folder's entries, once each and in natural order."""
    matches = (re.fullmatch(pattern, path.name) for path in folder.glob("*"))
    return sorted({match[1] for match in matches if match}, key=natural_order)


def people_in_groups(evaluation: Path, pretraining: Path, pattern: str) -> list[str]:
    """Return the people of a set that has a folder for each group. `pattern` is as in `names_in`."""
    return names_in(evaluation, pattern) + [PRETRAINING + name for name in names_in(pretraining, pattern)]


def numbered_labels(names: str, first: int = 0) -> dict[str, str]:
    """Map the numbers from `first` on, as text, to the labels that `names` lists with spaces between."""
    return {str(number): name for number, name in enumerate(names.split(), first)}


def refusing_contents(dataset: str) -> AbstractContextManager[None]:
    """Turn any failure to interpret a MATLAB file as this dataset's into a clear error."""
    return refusing_with(f"it has the variables of {dataset}'s files, but not their contents.")
