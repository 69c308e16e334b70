"""Keeps each guided calibration in a folder that is named by its time, so that no path holds a user's text."""

import logging
import re
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model

log = logging.getLogger(__name__)

RECORDING = "recording.csv"
DRAFT, MODEL = "draft.onnx", "model.onnx"  # A draft becomes a model when it is accepted, and only then can be restored.
_NAME = re.compile(r"(?P<time>\d{4}-\d\d-\d\dT\d\d-\d\d-\d\dZ)(?:-(?P<number>\d+))?")


class CalibrationStore:
    """A folder with one entry, a subfolder, for each calibration's recording and model."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def prepare(self) -> None:
        """Check that the folder can be written, so that nobody makes a recording that cannot be saved."""
        self.new_entry().rmdir()

    def new_entry(self) -> Path:
        """Create an empty entry, and return its path."""
        stamp = f"{datetime.now(UTC):%Y-%m-%dT%H-%M-%SZ}"
        entries = (self.folder / (f"{stamp}-{n}" if n > 1 else stamp) for n in count(1))
        try:
            entry = next(entry for entry in entries if not entry.exists())
            entry.mkdir(parents=True)
        except OSError as error:
            raise MyorelayError(f"Cannot save in {self.folder}: {error.strerror}. Choose another --folder.") from error
        return entry

    def accept(self, entry: Path) -> None:
        """Make the entry's draft its model. A failure is only logged."""
        try:
            (entry / DRAFT).replace(entry / MODEL)
        except OSError as error:
            log.warning("The model could not be kept in %s: %s.", entry, error.strerror)

    def names(self) -> list[str]:
        """Return the names of the entries that have a model, newest first."""
        matches = filter(None, (_NAME.fullmatch(path.parent.name) for path in self.folder.glob(f"*/{MODEL}")))
        newest_first = sorted(matches, key=lambda match: (match["time"], int(match["number"] or 1)), reverse=True)
        return [match.string for match in newest_first]

    def models(self) -> list[Path]:
        return [self.folder / name / MODEL for name in self.names()]

    def load(self, name: str | None = None) -> Model:
        """Load the model of the named entry, or else of the newest."""
        names = self.names()
        if not names:
            raise MyorelayError(f"No calibration has been saved in {self.folder}.")
        if name is not None and name not in names:
            raise MyorelayError(f"There is no saved calibration {name!r}. The newest is {names[0]}.")
        return load_model(self.folder / (name or names[0]) / MODEL)
