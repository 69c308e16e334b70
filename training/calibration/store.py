"""Keeps each guided calibration in a folder that is named by its time, so that no path holds a user's text."""

import logging
import re
from datetime import UTC, datetime
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model

log = logging.getLogger(__name__)

RECORDING, BACKGROUND, FOLLOWED = "recording.csv", "background.csv", "followed.csv"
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
        try:
            # It follows the last entry of this second, since an earlier one's name may have become free again.
            taken = filter(None, (_NAME.fullmatch(path.name) for path in self.folder.glob(f"{stamp}*")))
            number = 1 + max((int(match["number"] or 1) for match in taken), default=0)
            entry = self.folder / (f"{stamp}-{number}" if number > 1 else stamp)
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

    def keep(self, model: Model) -> Path:
        """Save a model that has no recording of its own as the newest, and return its entry."""
        entry = self.new_entry()
        model.save(entry / MODEL)
        return entry

    def discard(self, entry: Path) -> None:
        """Remove an entry that `keep` made. A failure is only logged."""
        try:
            (entry / MODEL).unlink(missing_ok=True)
            entry.rmdir()
        except OSError as error:
            log.warning("%s could not be removed: %s.", entry, error.strerror)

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
