"""Reading the tables that hold only samples, whose rate and label must come from the file's name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.table import read_table
from myorelay.stream.io.formats.cued import read_cued_file
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording


@dataclass(frozen=True, kw_only=True)
class BareTables:
    """The tables of one dataset. `pattern` matches the end of a file's path, and its group is a key of `labels`.

    Anyone may name a file `S1_D1_C1.csv`, so the pattern must include a folder or a word that only this dataset has.
    """

    pattern: str
    channels: int
    rate_hz: float
    labels: Mapping[str, str]
    lead_in_s: float = 0  # the start of each file, which gets no label

    def read(self, file: InputFile) -> Recording | None:
        """Read the file if it has the name of one of these tables. Return None if a label column is named."""
        match = re.search(f"/{self.pattern}$", file.path.absolute().as_posix())
        label = self.labels.get(match[1]) if match else None
        options = file.options
        if label is None or options.label_column is not None or file.cached(read_cued_file):
            return None
        unpicked = replace(options, channels=None, expected_channels=options.expected_channels or self.channels)
        recording = read_table(file.path, Sheet.of_lines(file.lines), unpicked, keep=True).whole()
        # A table of another width, or with a rate or labels of its own, only happens to have such a name.
        if len(recording.channels) == self.channels and not recording.rate_hz and recording.labels is None:
            labels = np.full(len(recording.samples), label)
            labels[: round(self.lead_in_s * self.rate_hz)] = ""
            recording = replace(recording, rate_hz=self.rate_hz, labels=labels)
        return recording.pick(options.channels)
