"""Some people of a local copy, and loading their clips."""

from dataclasses import dataclass, replace
from pathlib import Path

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.reading import read_recording
from myorelay.stream.io.recording import same_rate
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.datasets.dataset import Dataset, DatasetFile


@dataclass(frozen=True)
class Selection:
    """`people` are those who were asked for. With no `exercises`, all that a person has are used."""

    dataset: Dataset
    name: str
    folder: Path
    people: tuple[str, ...]
    pretraining: tuple[str, ...] = ()
    exercises: tuple[str, ...] = ()

    def takes(self, person: str) -> list[DatasetFile]:
        """The files that this person should have."""
        if person not in (known := self.dataset.find_people(self.folder)):
            raise unknown_name(f"{self.dataset.name} person", person, known)
        takes = list(self.dataset.list_takes(self.folder, person))
        if self.exercises:
            return [take for take in takes if take.exercise in self.exercises]
        return [take for take in takes if not take.exercise or take.path.exists()] or takes

    def load(self, person: str) -> Clips:
        """All the clips of any person in the copy, in the order of recording."""
        dataset, takes = self.dataset, self.takes(person)
        remedy = f"`myorelay datasets check {dataset.name}` lists all that is wrong with this copy."
        if not takes:
            raise MyorelayError(f"{self.folder} has no recordings of person {person}. {remedy}")
        if missing := [take.path for take in takes if not take.path.exists()]:
            others = f", and so are {len(missing) - 1} more of this person's files" if missing[1:] else ""
            raise MyorelayError(f"{missing[0]} is missing{others}. {remedy}")
        read = [self.read(take, person) for take in takes]
        items = tuple(clip for _, clips in read for clip in clips)
        return Clips(f"{dataset.name}:{','.join([*self.exercises, person])}", dataset.rate_hz, read[0][0], items)

    def read(self, take: DatasetFile, person: str) -> tuple[tuple[str, ...], list[Clip]]:
        """The channels and the clips of one file."""
        dataset = self.dataset
        recording = read_recording(take.path, expected_channels=dataset.channels)
        try:
            if len(recording.channels) != dataset.channels:
                raise MyorelayError(f"it has {len(recording.channels)} channels, not {dataset.channels}.")
            if recording.rate_hz and not same_rate(recording.rate_hz, dataset.rate_hz):
                raise MyorelayError(f"it is at {recording.rate_hz:g} Hz, not {dataset.rate_hz:g} Hz.")
            if not (clips := list(dataset.cut(recording, take))):
                raise MyorelayError(f"none of its {len(recording.samples)} samples has a label. It may be cut short.")
        except MyorelayError as error:
            raise MyorelayError(f"Cannot use {take.path}: {error} Get it again from {dataset.home}.") from error
        return recording.channels, [
            replace(clip, person=person, session=take.session, repetition=take.repetition or clip.repetition)
            for clip in clips
        ]
