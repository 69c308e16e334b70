"""What DATA stands for: a public dataset, or a user's own files, as people whose clips are loaded one at a time."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median_low
from typing import Literal

from myorelay.stream.channels import is_order_fixed, pick_channels, reordering
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.card import Card
from myorelay.stream.io.recording import same_rate
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.data.folders import holds_recordings, members
from myorelay.training.data.loading import at_rate, load_clips
from myorelay.training.datasets import DATASETS, Dataset, Selection, folder_of, select


@dataclass(frozen=True)
class DataConfig:
    """How to read DATA. Data that is meant for an existing model, `like`, must fit it."""

    rate_hz: float | None = None
    channels: str | None = None
    label_column: str | None = None
    trim_ms: float = 0.0
    data_dir: Path | None = None
    like: Card | None = None
    resample: bool = False
    encoding: str | None = None


@dataclass(frozen=True)
class Corpus:
    name: str
    people: tuple[str, ...]
    load: Callable[[str], Clips]
    dataset: Dataset | None = None

    def everyone(self, side: Literal["train", "test", "all"]) -> Clips:
        """One side of a public dataset's own split. A user's own files have no sides."""
        clips = joined(self.name, [self.load(person) for person in self.people])
        if self.dataset is None or side == "all":
            return clips
        kept = tuple(filter(self.dataset.is_train if side == "train" else self.dataset.is_test, clips.items))
        if not kept:
            raise MyorelayError(f"{self.name} has nothing to {side} on. Its split is: {self.dataset.split}")
        return replace(clips, items=kept)


def open_corpus(data: str, reading: DataConfig, entries: Literal["person", "session"] | None = None) -> Corpus:
    """`entries` says that each entry of a folder is a person or a session. Otherwise the folder's depth tells."""
    if selection := _selection(data, reading.data_dir):
        return Corpus(selection.name, selection.people, lambda who: _load(selection, who, reading), selection.dataset)
    path = Path(data)
    if not path.exists():
        nearest = unknown_name("dataset", data.partition(":")[0], DATASETS)
        raise MyorelayError(f"There is no file or folder {data}. {nearest if path.name == data else ''}".strip())
    name = path.resolve().name
    parts = members(path) if path.is_dir() and (entries or not holds_recordings(path)) else {}
    if not parts:
        return Corpus(name, (name,), lambda who: _read_sessions({"": path}, who, reading))
    if entries == "session" and all(map(holds_recordings, parts.values())):
        return Corpus(name, (name,), lambda who: _read_sessions(parts, who, reading))

    def load(person: str) -> Clips:
        home = parts[person]
        has_sessions = home.is_dir() and not holds_recordings(home)
        return _read_sessions(members(home) if has_sessions else {"": home}, person, reading)

    return Corpus(name, tuple(parts), load)


def joined(name: str, parts: Sequence[Clips]) -> Clips:
    first, items = parts[0], list[Clip]()
    for part in parts:
        if len(part.channels) != len(first.channels) or not same_rate(part.rate_hz, first.rate_hz):
            raise MyorelayError(
                f"{part.name} has {len(part.channels)} channels at {part.rate_hz:g} Hz, "
                f"but {first.name} has {len(first.channels)} at {first.rate_hz:g} Hz."
            )
        order = reordering(part.channels, first.channels)
        items += _picked(part, order).items if order else part.items
    return replace(first, name=name, items=tuple(items), simulated=any(part.simulated for part in parts))


def _selection(data: str, data_dir: Path | None) -> Selection | None:
    """A folder of the user's own comes before a dataset of its name, unless it is a copy of that dataset."""
    path = Path(data)
    if (dataset := DATASETS.get(path.name.partition(":")[0])) is None:
        return None
    if dataset.find_people(folder_of(dataset, path.parent)):
        return select(path.name, path.parent)
    return select(data, data_dir) if path.name == data and not path.exists() else None


def _load(selection: Selection, person: str, reading: DataConfig) -> Clips:
    own_hz = selection.dataset.rate_hz
    wanted_hz = reading.like.rate_hz if reading.like and reading.resample else reading.rate_hz or own_hz
    if reading.label_column or not (reading.resample or same_rate(wanted_hz, own_hz)):
        raise MyorelayError(
            f"{selection.dataset.name} has its own rate and labels. Leave out --rate and --label-column."
        )
    resample = (
        None if same_rate(wanted_hz, own_hz) else partial(at_rate, from_hz=own_hz, to_hz=wanted_hz, like=reading.like)
    )
    clips = replace(selection.load(person, resample), layout=selection.dataset.layout)
    if reading.channels:
        clips = _picked(clips, pick_channels(reading.channels, clips.channels))
        clips = replace(clips, fixed_order=is_order_fixed(clips.channels, reading.channels))
    if reading.like:
        clips.check_fits(reading.like)
    return clips.trimmed(reading.trim_ms)


def _picked(clips: Clips, chosen: list[int]) -> Clips:
    items = tuple(clip.select(chosen) for clip in clips.items)
    return replace(clips, channels=tuple(clips.channels[i] for i in chosen), items=items, layout="free")


def _read_sessions(paths: dict[str, Path], person: str, reading: DataConfig) -> Clips:
    sessions = []
    for session, path in paths.items():
        clips = load_clips(
            path,
            rate_hz=reading.rate_hz,
            channels=reading.channels,
            label_column=reading.label_column,
            like=reading.like,
            resample=reading.resample,
            encoding=reading.encoding,
        )
        items = (replace(clip, person=person, session=session) for clip in _numbered(clips.items))
        sessions.append(replace(clips, items=tuple(items)).trimmed(reading.trim_ms))
    return joined(person, sessions)


def _numbered(clips: Sequence[Clip]) -> Iterable[Clip]:
    """With repetitions. A label that comes more often than the others, as rest does, has several clips in each."""
    counts, seen = Counter(clip.label for clip in clips), Counter[str]()
    usual = median_low(counts.values())
    for clip in clips:
        yield replace(clip, repetition=seen[clip.label] * min(usual, counts[clip.label]) // counts[clip.label] + 1)
        seen[clip.label] += 1
