"""Keeps each guided calibration in a folder that is named by its time, so that no path holds a user's text."""

import logging
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model
from myorelay.stream.io.output import write_atomically

log = logging.getLogger(__name__)

RECORDING, BACKGROUND, FOLLOWED = "recording.csv", "background.csv", "followed.csv"
DRAFT, MODEL = "draft.onnx", "model.onnx"  # A draft becomes a model when it is accepted, and only then can be restored.
NOTES = "calibration.json"
FORMAT_VERSION = 1  # of the notes
_TIME_FORMAT = "%Y-%m-%dT%H-%M-%SZ"
_NAME = re.compile(r"(?P<time>\d{4}-\d\d-\d\dT\d\d-\d\d-\d\dZ)(?:-(?P<number>\d+))?")


class Notes(BaseModel):
    """What is known of an entry beside its files. An entry of an earlier release has none, and gets these defaults."""

    version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    title: str = ""
    is_visitor: bool = False  # A visitor's model is restored only by name.
    chosen: AwareDatetime | None = None  # when the model last went live
    review: dict[str, Any] | None = None  # while the draft is on offer


class CalibrationStore:
    """A folder with one entry, a subfolder, for each calibration's recording and model."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def prepare(self) -> None:
        """Check that the folder can be written, so that nobody makes a recording that cannot be saved."""
        self.new_entry().rmdir()

    def new_entry(self) -> Path:
        """Create an empty entry, and return its path."""
        stamp = datetime.now(UTC).strftime(_TIME_FORMAT)
        try:
            # It follows the last entry of this second, since an earlier one's name may have become free again.
            taken = filter(None, (_NAME.fullmatch(path.name) for path in self.folder.glob(f"{stamp}*")))
            number = 1 + max((int(match["number"] or 1) for match in taken), default=0)
            entry = self.folder / (f"{stamp}-{number}" if number > 1 else stamp)
            entry.mkdir(parents=True)
        except OSError as error:
            raise MyorelayError(f"Cannot save in {self.folder}: {error.strerror}. Choose another --folder.") from error
        return entry

    def accept(self, entry: Path, title: str | None = None) -> None:
        """Make the entry's draft its model, and the one to restore."""
        try:
            (entry / DRAFT).replace(entry / MODEL)
        except OSError as error:
            raise MyorelayError(f"The model could not be kept in {entry}: {error.strerror}.") from error
        self.annotate(entry.name, chosen=datetime.now(UTC), review=None, **({"title": title} if title else {}))

    def choose(self, name: str) -> None:
        """Make the named model the one to restore."""
        self.annotate(name, chosen=datetime.now(UTC))

    def keep(self, model: Model, title: str = "") -> Path:
        """Save a model that has no recording of its own as the one to restore, and return its entry."""
        entry = self.new_entry()
        model.save(entry / DRAFT)
        self.accept(entry, title)
        return entry

    def discard(self, entry: Path) -> None:
        """Remove an entry that `keep` made. A failure is only logged."""
        try:
            for name in MODEL, NOTES:
                (entry / name).unlink(missing_ok=True)
            entry.rmdir()
        except OSError as error:
            log.warning("%s could not be removed: %s.", entry, error.strerror)

    def notes(self, name: str) -> Notes:
        path = self.folder / name / NOTES
        try:
            return Notes.model_validate_json(path.read_bytes()) if path.exists() else Notes()
        except (OSError, ValidationError) as error:
            raise MyorelayError(f"Cannot read {path}. It is damaged, or a later myorelay wrote it.") from error

    def annotate(self, name: str, **changes: object) -> None:
        notes = self.notes(name).model_copy(update=changes)
        write_atomically(self.folder / name / NOTES, notes.model_dump_json(indent=2).encode())

    def title(self, name: str) -> str:
        """Return a model's title, or its entry's name if it has none that can be read."""
        with suppress(MyorelayError):
            return self.notes(name).title or name
        return name

    def names(self, file: str = MODEL) -> list[str]:
        """Return the names of the entries that have a model, or another such file, newest first."""
        names = [path.parent.name for path in self.folder.glob(f"*/{file}")]
        return sorted(filter(_NAME.fullmatch, names), key=_created, reverse=True)

    def models(self) -> list[Path]:
        return [self.folder / name / MODEL for name in self.names()]

    def offered_draft(self) -> tuple[str, Notes] | None:
        """Return the newest draft's name and notes, unless it was dismissed or a later calibration went live."""
        with suppress(MyorelayError):
            for name in self.names(RECORDING):
                if not (notes := self.notes(name)).is_visitor:
                    return (name, notes) if notes.review and (self.folder / name / DRAFT).exists() else None
        return None

    def has_own_model(self) -> bool:
        """Return whether any saved model is not a visitor's."""
        return any(not self.notes(name).is_visitor for name in self.names())

    def find(self, name: str | None = None) -> str:
        """Check the name of a saved model. Without one, return that of the model that was last chosen."""
        names = self.names()
        if name is None:
            notes = {each: self.notes(each) for each in names}
            own = [each for each in names if not notes[each].is_visitor]
            name = max(own, key=lambda each: _last_chosen(each, notes[each]), default=None)
        if name is None or not names:
            raise MyorelayError(f"No calibration has been saved in {self.folder}.")
        if name not in names:
            raise MyorelayError(f"There is no saved calibration {name!r}. The newest is {names[0]}.")
        return name

    def load(self, name: str | None = None) -> Model:
        """Load the named model, or else the one that was last chosen."""
        return load_model(self.folder / self.find(name) / MODEL)


def _created(name: str) -> tuple[str, int]:
    """Return the second in which an entry was made, and its number within that second."""
    time, _, number = name.partition("Z")
    return f"{time}Z", int(number.removeprefix("-") or 1)


def _last_chosen(name: str, notes: Notes) -> tuple[str, int]:
    """Return when a model last went live, in a form that sorts with `_created`."""
    chosen = notes.chosen and notes.chosen.astimezone(UTC)
    return (chosen.strftime(_TIME_FORMAT), chosen.microsecond) if chosen else _created(name)
