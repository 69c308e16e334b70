"""Labelled data for the public functions: `load_dataset`, and the `Dataset` that it returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Labels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.preprocessing.filter_design import FilterChoices, choose_filters
from myorelay.training.calibration.fitting import CalibrationSettings, window_and_hop
from myorelay.training.data.arrays import Arrays, corpus_of_arrays
from myorelay.training.data.clips import Clips
from myorelay.training.data.corpus import Corpus, open_corpus
from myorelay.training.data.folder_roles import Members
from myorelay.training.data.loading import DataConfig
from myorelay.training.data.targets import targets_of
from myorelay.training.data.windows import ClipWindows, WindowDataset

if TYPE_CHECKING:
    from pandas import DataFrame

_CLIP_COLUMNS = ["person", "session", "label", "repetition", "seconds", "samples"]


@dataclass(frozen=True)
class DataSource:
    """A path, a public dataset's name or some arrays, with the settings for reading them."""

    data: str | Arrays
    config: DataConfig

    def corpus(self, members: Members = None) -> Corpus:
        if isinstance(self.data, str):
            return open_corpus(self.data, self.config, members)
        return corpus_of_arrays(self.data, self.config)


class Windows(NamedTuple):
    """Windows for a scikit-learn estimator. Split them by one of the last three, never at random, since they overlap.

    Attributes:
        samples: The filtered signal, as windows x samples x channels.
        labels: The label of each window or, for continuous targets, their values at its end as windows x targets.
        people: The person of each window.
        sessions: The session of each window.
        repetitions: The repetition of each window, from 1.
    """

    samples: Floats
    labels: Labels | Floats
    people: Labels
    sessions: Labels
    repetitions: Ints


class Dataset:
    """Labelled EMG of one or more people, which `load_dataset` returns. Its files are read when they are needed.

    Attributes:
        people: The name of each person.
        labels: Each label, in natural order, or else the name of each continuous target.
        channels: The name of each channel.
        rate_hz: The sampling rate, in Hz.
    """

    def __init__(self, source: DataSource) -> None:
        self.source, self._corpus = source, source.corpus()

    @cached_property
    def _clips(self) -> Clips:
        return self._corpus.clips("all")

    @property
    def people(self) -> tuple[str, ...]:
        return self._corpus.people

    @property
    def labels(self) -> tuple[str, ...]:
        return self._clips.target_names or self._clips.labels

    @property
    def channels(self) -> tuple[str, ...]:
        return self._clips.channels

    @property
    def rate_hz(self) -> float:
        return self._clips.rate_hz

    def __repr__(self) -> str:
        return f"<Dataset {self._corpus.name!r} of {len(self.people)} {'people' if self.people[1:] else 'person'}>"

    def to_frame(self) -> "DataFrame":
        """Return a pandas data frame with a row for each clip, which is an unbroken stretch of one label.

        Its columns are `person`, `session`, `label`, `repetition`, `seconds`, and `samples`, which holds the clip's
        unfiltered samples x channels.
        """
        rows = [
            (clip.person, clip.session, clip.label, clip.repetition, len(clip.samples) / self.rate_hz, clip.samples)
            for clip in self._clips.items
        ]
        return import_extra("pandas", "train").DataFrame(rows, columns=_CLIP_COLUMNS)

    def windows(self, window_ms: float = 200.0, hop_ms: float = 25.0) -> Windows:
        """Filter each clip as a live session would, and cut it into windows. None spans two clips, or holds a NaN.

        Args:
            window_ms: The length of a window, in ms. It is rounded down to whole samples.
            hop_ms: The time from one window to the next, in ms.

        Example:
            >>> windows = myorelay.load_dataset("recordings", rate_hz=200).windows()
            >>> count, samples, channels = windows.samples.shape
        """
        clips = self._clips
        window, hop = window_and_hop(CalibrationSettings(window_ms, hop_ms), clips.rate_hz)
        filters = choose_filters([clip.samples for clip in clips.items], clips.rate_hz, FilterChoices())
        cut = WindowDataset.of(ClipWindows(clips, filters, window, hop))
        if clips.target_names:
            cut = cut.with_targets(targets_of(clips))
        clip_of = np.searchsorted(np.cumsum([len(clip.samples) for clip in clips.items]), cut.starts, "right")
        labels, people, sessions, repetitions = (
            np.array([getattr(clip, name) for clip in clips.items])[clip_of]
            for name in ("label", "person", "session", "repetition")
        )
        return Windows(
            cut.batch(slice(None)), labels if cut.targets is None else cut.targets, people, sessions, repetitions
        )


Data: TypeAlias = str | os.PathLike[str] | Dataset | Arrays


def load_dataset(
    data: str | os.PathLike[str] | Arrays,
    *,
    rate_hz: float | None = None,
    pattern: str | None = None,
    channels: str | None = None,
    label_column: str | None = None,
    targets: str | Sequence[str] = (),
    samples_per_row: int = 1,
    encoding: str | None = None,
    resample: bool = False,
    trim_ms: float = 0.0,
    data_dir: str | os.PathLike[str] | None = None,
) -> Dataset:
    """Open labelled EMG for `calibrate`, `train`, `evaluate` and `score`, as the commands of those names do.

    Args:
        data: The path of a recording or a folder, or the name of a public dataset such as `myo:Male0`. Or one person's
            arrays: a mapping from each label to its repetitions, each of samples x channels; a pair of samples x
            channels and a label for each sample; or a `Recording`. Or a mapping from each person to such arrays.
        rate_hz: The sampling rate, in Hz. Arrays need it, and so do files that state none.
        pattern: What the files' names hold, as in `{person}/take_{label}{repetition}.csv`. It may also have `{session}`
            and `*`.
        channels: The channels to keep, in order, by number from 1 or by name, as in `1-4,8`.
        label_column: The column, variable or stream that holds the labels. None looks for one.
        targets: The names or patterns, such as `angle*`, of the columns that are continuous targets.
        samples_per_row: How many samples each row of a table holds.
        encoding: The encoding of text files, such as `cp1251`. With None, it is guessed.
        resample: Whether to convert every file to one rate: a model's, or else `rate_hz`, or else the first file's.
        trim_ms: How much to leave out at the start of each clip, in ms, where the labels follow a cue.
        data_dir: The folder of public datasets. None is $MYORELAY_DATA, or else the application's data folder.

    Raises:
        MyorelayError: There is no such data, or it holds no recordings. A fault within a file is raised later, when
            the file is read.

    Example:
        >>> data = myorelay.load_dataset("study", pattern="{person}/{label}_{repetition}.csv", rate_hz=1000)
        >>> data.to_frame().groupby(["person", "label"]).seconds.sum()
    """
    if not (0 <= trim_ms < np.inf and samples_per_row >= 1):
        raise MyorelayError("trim_ms must be 0 or more, and samples_per_row 1 or more.")
    config = DataConfig(
        rate_hz=rate_hz,
        channels=channels,
        label_column=label_column,
        trim_ms=trim_ms,
        data_dir=None if data_dir is None else Path(data_dir),
        resample=resample,
        encoding=encoding,
        targets=as_names(targets),
        pattern=pattern,
        samples_per_row=samples_per_row,
    )
    return Dataset(replace(source_of(data), config=config))


def source_of(data: Data, rate_hz: float | None = None, targets: tuple[str, ...] = ()) -> DataSource:
    """Return the source of a function's `data`. A rate or targets that are given replace those of a `Dataset`."""
    if isinstance(data, Dataset):
        source = data.source
    else:
        source = DataSource(os.fspath(data) if isinstance(data, os.PathLike) else data, DataConfig())
    config = source.config
    return replace(
        source,
        config=replace(
            config, rate_hz=config.rate_hz if rate_hz is None else rate_hz, targets=targets or config.targets
        ),
    )


def as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
