"""Some people of a dataset's local copy, and the loading of their clips."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.recording import Recording, same_rate
from myorelay.training.data.clips import Clips
from myorelay.training.data.targets import cut_with_targets, read_with_targets, with_holes_filled, with_rests_joined
from myorelay.training.datasets.dataset import Dataset, DatasetFile


@dataclass(frozen=True)
class Selection:
    """The chosen `people` of the copy in `folder`. With no `exercises`, all those that a person has are used."""

    dataset: Dataset
    name: str
    folder: Path
    people: tuple[str, ...]
    pretraining: tuple[str, ...] = ()  # everyone in the copy who is kept for pretraining, whether chosen or not
    exercises: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()  # the patterns that name the continuous targets to read, if any

    def files(self, person: str) -> list[DatasetFile]:
        """Return the files that this person should have."""
        if person not in (known := self.dataset.find_people(self.folder)):
            raise unknown_name(f"{self.dataset.name} person", person, known)
        files = list(self.dataset.list_files(self.folder, person))
        if self.exercises:
            return [file for file in files if file.exercise in self.exercises]
        return [file for file in files if not file.exercise or file.path.exists()] or files

    def load(self, person: str, convert: Callable[[Recording], Recording] | None = None) -> Clips:
        """Return all the clips of any person in the copy, in the order of recording. `convert` is as in `read`."""
        dataset, files = self.dataset, self.files(person)
        remedy = f"`myorelay datasets check {dataset.name}` lists all that is wrong with this copy."
        if not files:
            raise MyorelayError(f"{self.folder} has no recordings of person {person}. {remedy}")
        if missing := [file.path for file in files if not file.path.exists()]:
            others = f", and so are {len(missing) - 1} more of this person's files" if missing[1:] else ""
            raise MyorelayError(f"{missing[0]} is missing{others}. {remedy}")
        parts = [self.read(file, person, convert) for file in files]
        parts = [part.with_targets_as(parts[0].target_names, parts[0].name) for part in parts]
        name = f"{dataset.name}:{','.join([*self.exercises, person])}"
        return replace(parts[0], name=name, items=tuple(clip for part in parts for clip in part.items))

    def read(self, file: DatasetFile, person: str, convert: Callable[[Recording], Recording] | None = None) -> Clips:
        """Return the clips of one file.

        `convert`, such as a resampler, gets the whole recording at the dataset's rate, after its checks and before it
        is cut. The clips have the rate and the channels of what it returns.
        """
        dataset = self.dataset
        options = ReadOptions(expected_channels=dataset.channels, targets=self.targets)
        recording, targets = read_with_targets(file.path, options)
        if len(recording.channels) != dataset.channels:
            raise self._unusable(file, f"it has {len(recording.channels)} channels, not {dataset.channels}.")
        if recording.rate_hz and not same_rate(recording.rate_hz, dataset.rate_hz):
            raise self._unusable(file, f"it is at {recording.rate_hz:g} Hz, not {dataset.rate_hz:g} Hz.")
        recording = replace(recording, rate_hz=dataset.rate_hz)
        if convert:
            recording = convert(recording)
        try:
            if self.targets:
                clips = with_rests_joined(cut_with_targets(recording, targets, lambda both: dataset.cut(both, file)))
            else:
                clips = list(dataset.cut(recording, file))
        except MyorelayError as error:
            raise self._unusable(file, str(error)) from error
        if not clips:
            raise self._unusable(
                file, f"none of its {len(recording.samples)} samples has a label. It may be cut short."
            )
        items = tuple(
            replace(clip, person=person, session=file.session, repetition=file.repetition or clip.repetition)
            for clip in clips
        )
        assert recording.rate_hz
        return with_holes_filled(
            Clips(file.path.name, recording.rate_hz, recording.channels, items, target_names=targets.names)
        )

    def _unusable(self, file: DatasetFile, reason: str) -> MyorelayError:
        return MyorelayError(f"Cannot use {file.path}: {reason} Get it again from {self.dataset.home}.")
