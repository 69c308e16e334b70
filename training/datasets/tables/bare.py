"""The bare tables of public datasets. They hold samples alone, so their rate and label come from their names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from myorelay.stream.io.recording import Recording


def numbered(names: str, first: int = 0) -> dict[str, str]:
    """Labels by the numbers that stand for them."""
    return {str(number): name for number, name in enumerate(names.split(), first)}


@dataclass(frozen=True)
class Naming:
    """`pattern` matches the end of a path, and its group is a key of `labels`. A lead-in has no label."""

    pattern: str
    channels: int
    rate_hz: float
    labels: Mapping[str, str]
    lead_in_s: float = 0

    def label(self, path: Path) -> str | None:
        named = re.search(f"/{self.pattern}$", path.absolute().as_posix())
        return self.labels.get(named[1]) if named else None

    def describe(self, recording: Recording, path: Path) -> Recording:
        """A table of another width, or one that speaks for itself, only happens to have such a name."""
        if len(recording.channels) != self.channels or recording.rate_hz or recording.labels is not None:
            return recording
        labels = np.full(len(recording.samples), self.label(path))
        labels[: round(self.lead_in_s * self.rate_hz)] = ""
        return replace(recording, rate_hz=self.rate_hz, labels=labels)


# Whatever LibEMG records is named R_0_C_0.csv, so here the folders count too. The order is that of metadata.json.
CIIL = Naming(
    r"ElectrodeShift/subject[0-9]+/\w+/R_[0-9]+_C_([0-9])\.csv", 8, 200, numbered("close open rest extension flexion")
)
INTENSITY = Naming(
    r"S[0-9]+_(?:[1-9]0P|Ramp|MVC)_C([0-9])_R[0-9]+\.csv",
    8,
    1000,
    numbered("rest flexion extension pronation supination chuck open", 1),
)
KAUFMANN = Naming(
    r"S[0-9]+_D[0-9]+_C([0-9]+)\.csv",
    4,
    2048,
    numbered("rest extension flexion ulnar radial supination pronation open close key point"),
)
KHUSHABA = Naming(
    r"([A-Z-]{3})[1-6]\.csv",
    2,
    4000,
    {"HC-": "close", "T-T": "thumb", "I-I": "index", "M-M": "middle", "R-R": "ring", "L-L": "little"}
    | {"T-I": "thumb_index", "T-M": "thumb_middle", "T-R": "thumb_ring", "T-L": "thumb_little"},
)
_SENIC_GESTURES = ("fist", "open_hand", "two", "pinch_forefinger", "pinch_middlefinger", "varus", "eversion")
# About 2 s of rest come first, and the next second holds the onset.
SENIC = Naming(r"emg_p[0-9]+_r[0-9]+_(\w+)\.csv", 8, 200, {name: name for name in _SENIC_GESTURES}, lead_in_s=3)
THREE_DC = Naming(
    r"3dc_EMG_gesture_[0-9]+_([0-9]+)\.txt",
    10,
    1000,
    numbered("rest radial flexion ulnar extension supination pronation power open chuck pinch"),
)


def naming_of(path: Path) -> Naming | None:
    return next((n for n in (CIIL, INTENSITY, KAUFMANN, KHUSHABA, SENIC, THREE_DC) if n.label(path)), None)
