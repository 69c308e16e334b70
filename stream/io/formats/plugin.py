"""Reading a file with the function that another package has registered for its suffix."""

from dataclasses import replace

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording
from myorelay.stream.plugins import load_plugin, plugins


def read_with_plugin(file: InputFile) -> Recording:
    entry = next(entry for name, entry in plugins("formats").items() if suffix_of(name) == file.suffix)
    read = load_plugin(entry)
    try:
        recording = read(file.path)
    except (MyorelayError, OSError):
        raise
    except Exception as error:  # Another package's code may raise anything.
        raise MyorelayError(f"the plug-in {entry.value} failed with {error!r}.") from error
    if not (isinstance(recording, Recording) and np.shape(recording.samples)[1:] == (len(recording.channels),)):
        raise MyorelayError(f"the plug-in {entry.value} must return a Recording of samples x its named channels.")
    check_size(*np.shape(recording.samples))
    labels = None if recording.labels is None else np.asarray(recording.labels, dtype=str)
    if labels is not None and labels.shape != (len(recording.samples),):
        raise MyorelayError(f"the plug-in {entry.value} must return one label for each sample, or none at all.")
    samples, channels = np.asarray(recording.samples, dtype=np.float64), channel_names(recording.channels)
    return replace(recording, samples=samples, channels=channels, labels=labels).select(file.options.choose(channels))


def suffix_of(name: str) -> str:
    """Return the suffix that an entry point's name stands for."""
    return f".{name.removeprefix('.').lower()}"
