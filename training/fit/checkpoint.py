"""Stores the state of a training run between two epochs, as NumPy arrays in a zip file. Nothing is pickled."""

import io
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import write_atomically

FORMAT_VERSION = 1
_GROUPS = ("weights", "best", "optimiser")


@dataclass
class Checkpoint:
    """The position of a run, its latest and its best weights by name, and its optimiser's state."""

    pass_index: int = 0  # Fine-tuning may make several passes, each with other layers frozen.
    epoch: int = 0  # the next epoch to run in this pass
    best_epoch: int = -1  # the last that gained enough to renew the patience
    best_score: float = 0.0
    weights: dict[str, Floats] = field(default_factory=dict)
    best: dict[str, Floats] = field(default_factory=dict)
    optimiser: dict[str, Floats] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        arrays = {f"{group}/{name}": array for group in _GROUPS for name, array in getattr(self, group).items()}
        arrays |= {"format_version": FORMAT_VERSION, "place": [self.pass_index, self.epoch, self.best_epoch]}
        content = io.BytesIO()
        np.savez(content, best_score=self.best_score, **arrays)
        write_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file, np.load(file) as stored:
                if (version := int(stored["format_version"])) > FORMAT_VERSION:
                    raise MyorelayError(f"{path} has checkpoint format {version}. Upgrade myorelay, or delete it.")
                pass_index, epoch, best_epoch = stored["place"].tolist()
                groups = {
                    group: {name.partition("/")[2]: stored[name] for name in stored if name.startswith(f"{group}/")}
                    for group in _GROUPS
                }
                return cls(pass_index, epoch, best_epoch, float(stored["best_score"]), **groups)
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise MyorelayError(f"The checkpoint {path} is damaged. Delete it to train from the start.") from error
