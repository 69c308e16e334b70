"""Labelled arrays from a Python program, as a corpus."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myorelay.stream.arrays import Floats
from myorelay.stream.channels import channel_names, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.labels import as_labels
from myorelay.stream.io.limits import check_channels
from myorelay.stream.io.recording import Recording, checked_rate
from myorelay.training.data.clips import UNLABELLED, Clip, Clips, numbered
from myorelay.training.data.corpus import Corpus
from myorelay.training.data.loading import DataConfig, labelled_clips

# One person's repetitions of each label, or a signal with a label for each sample.
PersonArrays: TypeAlias = Mapping[Any, Sequence[ArrayLike]] | tuple[ArrayLike, ArrayLike] | Recording
Arrays: TypeAlias = PersonArrays | Mapping[Any, PersonArrays]

_NAME = "arrays"
_BAD_ARRAYS = "Each label needs a list of arrays, samples x channels, all with the same channels."
_FORMS = "Give a path, (samples, labels), or a mapping from each label to a list of arrays, samples x channels."


def corpus_of_arrays(data: Arrays, config: DataConfig) -> Corpus:
    """Return one person or, for a mapping whose values are each one person's arrays, several."""
    if config.targets:
        raise MyorelayError("With targets, the data must be a path.")
    if config.pattern or config.label_column or config.resample or config.samples_per_row > 1:
        raise MyorelayError("pattern, label_column, resample and samples_per_row are for files, and not for arrays.")
    are_people = isinstance(data, Mapping) and data and all(map(_is_one_person, data.values()))
    arrays: Mapping[Any, Any] = data if are_people and isinstance(data, Mapping) else {_NAME: data}
    people = {str(person): _clips_of(str(person), each, config) for person, each in arrays.items()}
    return Corpus(_NAME, tuple(people), people.__getitem__)


def _is_one_person(value: Any) -> bool:
    is_pair = isinstance(value, tuple) and len(value) == 2 and np.ndim(value[1]) == 1
    return is_pair or isinstance(value, Mapping | Recording)


def _clips_of(person: str, data: PersonArrays, config: DataConfig) -> Clips:
    rate_hz, simulated = config.rate_hz, False
    if isinstance(data, Mapping):
        items = [Clip(_signal(samples), str(label)) for label, each in data.items() for samples in _listed(each)]
        if len({clip.samples.shape[1] for clip in items}) != 1:
            raise MyorelayError(_BAD_ARRAYS)
        channels = channel_names([""] * items[0].samples.shape[1])
    else:
        recording = data if isinstance(data, Recording) else _recording(data)
        if recording.labels is None and not config.allow_unlabelled:
            raise MyorelayError(f"The recording has no labels. {_FORMS}")
        labels = np.full(len(recording.samples), UNLABELLED) if recording.labels is None else recording.labels
        if not (items := list(labelled_clips(recording, labels, keep_all=recording.labels is None))):
            raise MyorelayError("No sample has a label.")
        channels, rate_hz, simulated = recording.channels, rate_hz or recording.rate_hz, recording.simulated
    if rate_hz is None and not config.card:
        raise MyorelayError("Arrays do not state their sampling rate. Give it as rate_hz.")
    rate_hz = checked_rate(config.card.rate_hz if rate_hz is None and config.card else rate_hz, "The data")
    if config.channels:
        chosen = pick_channels(config.channels, channels)
        items, channels = [clip.select(chosen) for clip in items], tuple(channels[i] for i in chosen)
    check_channels(len(channels))
    clips = Clips(person, rate_hz, channels, tuple(replace(clip, person=person) for clip in numbered(items)), simulated)
    if config.card:
        clips.check_fits(config.card)
    return clips.trimmed(config.trim_ms)


def _recording(pair: Any) -> Recording:
    if not (isinstance(pair, tuple) and len(pair) == 2):
        raise MyorelayError(f"The data cannot be a {type(pair).__name__}. {_FORMS}")
    samples, labels = _signal(pair[0]), np.asarray(pair[1])
    if labels.shape != (len(samples),):
        raise MyorelayError(f"There are {len(samples)} samples, which need a label each, and not {labels.shape}.")
    if labels.dtype.kind in "iuf":
        words = as_labels(labels.astype(np.float64))
    else:
        words = np.array([UNLABELLED if label is None else str(label) for label in labels.tolist()])
    return Recording(samples, channel_names([""] * samples.shape[1]), labels=words)


def _listed(repetitions: Any) -> list[Any]:
    try:
        return list(repetitions)
    except TypeError as error:
        raise MyorelayError(f"A label's repetitions cannot be a {type(repetitions).__name__}. {_FORMS}") from error


def _signal(values: Any) -> Floats:
    try:
        samples = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise MyorelayError(_BAD_ARRAYS) from error
    if samples.ndim != 2 or not samples.shape[1]:
        raise MyorelayError(f"An array has the shape {samples.shape}. {_BAD_ARRAYS}")
    return samples
