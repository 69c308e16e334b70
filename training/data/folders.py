"""Finding recordings in a user's folders."""

import logging
import re
from pathlib import Path
from unicodedata import normalize

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats.edf import SIDECARS
from myorelay.stream.io.reading import SUFFIXES, TEXT

log = logging.getLogger(__name__)


def natural_order(name: str) -> list[str | int]:
    """Return a sort key under which 2 comes before 10.

    It numbers a model's outputs. natsort puts accented letters in another order, which would mix up the classes of a
    stored checkpoint.
    """
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]


def find_files(data: Path) -> list[tuple[Path, str | None]]:
    """Return each recording, with the label that its folder gives it, or None if it must hold its own labels."""
    if not data.is_dir():
        return [(data, None)]
    by_label = {normalize("NFC", folder.name): _recordings(folder) for folder in _listed(data) if folder.is_dir()}
    if any(by_label.values()):
        for label in (label for label, paths in by_label.items() if not paths):
            log.warning("%s holds no recordings, so there will be no such gesture.", data / label)
        return [(path, label) for label, paths in by_label.items() for path in paths]
    if loose := _recordings(data):
        return [(path, None) for path in loose]
    raise MyorelayError(f"{data} holds no recordings. It needs one subfolder a gesture, as in fist/001.csv.")


def all_recordings(path: Path) -> list[Path]:
    """Return one file, or the recordings in a folder and in its subfolders, whose names then mean nothing."""
    if not path.exists():
        raise MyorelayError(f"There is no file or folder {path}.")
    if not path.is_dir():
        return [path]
    if found := [file for folder in (path, *_listed(path)) if folder.is_dir() for file in _recordings(folder)]:
        return found
    raise MyorelayError(f"{path} holds no recordings.")


def holds_recordings(path: Path) -> bool:
    """Return whether `find_files` finds any recording here, as it does in one session of one person."""
    return not path.is_dir() or any(_recordings(folder) for folder in (path, *_listed(path)) if folder.is_dir())


def members(folder: Path) -> dict[str, Path]:
    """Return the people or sessions in a folder: its subfolders that have recordings, or else its own recordings."""

    def has_any(path: Path, depth: int) -> bool:
        return path.is_dir() and (
            bool(_recordings(path)) or (depth > 0 and any(has_any(entry, depth - 1) for entry in _listed(path)))
        )

    return {
        path.name: path for path in [entry for entry in _listed(folder) if has_any(entry, 2)] or _recordings(folder)
    }


def _listed(folder: Path) -> list[Path]:
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith((".", "~$", "__MACOSX"))]
    except OSError as error:
        raise MyorelayError(f"Cannot read {folder}: {error.strerror}.") from error
    return sorted(entries, key=lambda path: natural_order(path.name))


def _recordings(folder: Path) -> list[Path]:
    """List a folder's recordings, without BIDS sidecars and copies of text files, which would count as repetitions."""
    paths = [path for path in _listed(folder) if path.is_file() and path.suffix.lower() in SUFFIXES]
    texts = {path.stem for path in paths if path.suffix.lower() in TEXT}
    copies = [path for path in paths if path.suffix.lower() in (".xlsx", ".h5") and path.stem in texts]
    return [
        path
        for path in paths
        if path not in copies and not (path.name.startswith("sub-") and path.name.endswith(SIDECARS))
    ]
