"""Opens a command's DATA argument, which names a public dataset or a user's own files, as a corpus of people."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from myorelay.stream.channels import is_order_fixed, pick_channels, reordering
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.recording import same_rate
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.data.folder_roles import Members
from myorelay.training.data.loading import DataConfig, at_rate, list_files, load_listed
from myorelay.training.datasets import DATASETS, Dataset, Selection, folder_of, select


@dataclass(frozen=True)
class Corpus:
    """People whose clips are loaded one person at a time. `dataset` is None for a user's own files."""

    name: str
    people: tuple[str, ...]
    load: Callable[[str], Clips]
    dataset: Dataset | None = None

    def clips(self, side: Literal["train", "test", "all"]) -> Clips:
        """Return every person's clips on one side of a public dataset's split. A user's own files are not split."""
        clips = joined(self.name, [self.load(person) for person in self.people])
        if self.dataset is None or side == "all":
            return clips
        kept = tuple(filter(self.dataset.is_train if side == "train" else self.dataset.is_test, clips.items))
        if not kept:
            raise MyorelayError(f"{self.name} has nothing to {side} on. Its split is: {self.dataset.split}")
        return replace(clips, items=kept)


def open_corpus(data: str, config: DataConfig, members: Members = None) -> Corpus:
    """Open a public dataset by its name, or a user's file or folder.

    `members` states whether each entry of a folder is a person or a session. With None, the folder's depth decides.
    """
    if selection := _find_dataset(data, config.data_dir):
        load_person = partial(_load_from_dataset, selection, config=config)
        return Corpus(selection.name, selection.people, load_person, selection.dataset)
    path = Path(data)
    if not path.exists():
        nearest = unknown_name("dataset", data.partition(":")[0], DATASETS)
        raise MyorelayError(f"There is no file or folder {data}. {nearest if path.name == data else ''}".strip())
    name = path.resolve().name
    listing, people = list_files(path, config, members), defaultdict(list)
    for entry in listing.entries:
        people[entry.person or name].append(entry)

    def load(person: str) -> Clips:
        clips = load_listed(replace(listing, entries=people[person]), config)
        return replace(clips, name=person, items=tuple(replace(clip, person=person) for clip in clips.items))

    return Corpus(name, tuple(people), load)


def joined(name: str, parts: Sequence[Clips]) -> Clips:
    """Join sets of clips that have the same rate and number of channels. Channels take the order of the first set."""
    first, items = parts[0], list[Clip]()
    for part in parts:
        if len(part.channels) != len(first.channels) or not same_rate(part.rate_hz, first.rate_hz):
            raise MyorelayError(
                f"{part.name} has {len(part.channels)} channels at {part.rate_hz:g} Hz, "
                f"but {first.name} has {len(first.channels)} at {first.rate_hz:g} Hz."
            )
        part, order = part.with_targets_as(first.target_names, first.name), reordering(part.channels, first.channels)
        items += _with_channels(part, order).items if order else part.items
    return replace(first, name=name, items=tuple(items), simulated=any(part.simulated for part in parts))


def _find_dataset(data: str, data_dir: Path | None) -> Selection | None:
    """Return the part of a public dataset that DATA names, or None.

    A user's folder takes precedence over a dataset of the same name, unless it is a copy of that dataset.
    """
    path = Path(data)
    if (dataset := DATASETS.get(path.name.partition(":")[0])) is None:
        return None
    if dataset.find_people(folder_of(dataset, path.parent)):
        return select(path.name, path.parent)
    return select(data, data_dir) if path.name == data and not path.exists() else None


def _load_from_dataset(selection: Selection, person: str, config: DataConfig) -> Clips:
    dataset_hz = selection.dataset.rate_hz
    target_hz = config.card.rate_hz if config.card and config.resample else config.rate_hz or dataset_hz
    if config.pattern or config.samples_per_row > 1:
        raise MyorelayError(f"{selection.dataset.name} has its own layout. Leave out --pattern and --samples-per-row.")
    if config.label_column or not (config.resample or same_rate(target_hz, dataset_hz)):
        raise MyorelayError(
            f"{selection.dataset.name} has its own rate and labels. Leave out --rate and --label-column."
        )
    resample = partial(at_rate, from_hz=dataset_hz, to_hz=target_hz, card=config.card)
    clips = replace(replace(selection, targets=config.targets).load(person, resample), layout=selection.dataset.layout)
    if config.channels:
        clips = _with_channels(clips, pick_channels(config.channels, clips.channels))
        clips = replace(clips, fixed_order=is_order_fixed(clips.channels, config.channels))
    if config.card:
        clips.check_fits(config.card)
    return clips.trimmed(config.trim_ms)


def _with_channels(clips: Clips, channel_indices: list[int]) -> Clips:
    items = tuple(clip.select(channel_indices) for clip in clips.items)
    return replace(clips, channels=tuple(clips.channels[i] for i in channel_indices), items=items, layout="free")
