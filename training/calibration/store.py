"""Where guided calibrations are kept: one folder each, named by its time, so that no user's text is in a path."""

import logging
import re
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model

log = logging.getLogger(__name__)

RECORDING = "recording.csv"
DRAFT, MODEL = "draft.onnx", "model.onnx"  # only a model that was accepted is ever restored
_NAME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d-\d\d-\d\dZ)(?:-(\d+))?")


class CalibrationStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def prepare(self) -> None:
        """So that nobody records for a minute only to find that it cannot be saved."""
        self.new_entry().rmdir()

    def new_entry(self) -> Path:
        stamp = f"{datetime.now(UTC):%Y-%m-%dT%H-%M-%SZ}"
        entries = (self.folder / (f"{stamp}-{n}" if n > 1 else stamp) for n in count(1))
        try:
            entry = next(entry for entry in entries if not entry.exists())
            entry.mkdir(parents=True)
        except OSError as error:
            raise MyorelayError(f"Cannot save in {self.folder}: {error.strerror}. Choose another --folder.") from error
        return entry

    def accept(self, entry: Path) -> None:
        try:
            (entry / DRAFT).replace(entry / MODEL)
        except OSError as error:
            log.warning("The model could not be kept in %s: %s.", entry, error.strerror)

    def names(self) -> list[str]:
        """The entries that have a model, newest first."""
        found = filter(None, (_NAME.fullmatch(path.parent.name) for path in self.folder.glob(f"*/{MODEL}")))
        return [name[0] for name in sorted(found, key=lambda name: (name[1], int(name[2] or 1)), reverse=True)]

    def models(self) -> list[Path]:
        return [self.folder / name / MODEL for name in self.names()]

    def load(self, name: str | None = None) -> Model:
        """The newest, unless one is named."""
        names = self.names()
        if not names:
            raise MyorelayError(f"No calibration has been saved in {self.folder}.")
        if name is not None and name not in names:
            raise MyorelayError(f"There is no saved calibration {name!r}. The newest is {names[0]}.")
        return load_model(self.folder / (name or names[0]) / MODEL)
