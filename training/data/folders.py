"""Finding the recordings in a user's folders, and the reason why each other file is not one."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.column_names import is_emg
from myorelay.stream.io.formats import pyomyo
from myorelay.stream.io.formats.edf import SIDECARS
from myorelay.stream.io.formats.text import TEXT
from myorelay.stream.io.registry import format_named_by

log = logging.getLogger(__name__)

MAX_FILES = 200_000
_MAX_DEPTH = 8
_MAX_REASONS_NAMED = 6
_SENSOR = re.compile(
    r"[ _.-]?(?<![a-z])(?:imu|acc|accel|accelerometer|gyro|gyroscope|mag|magnetometer|ori|orientation|orientationeuler"
    r"|euler|quat|quaternions?|poses?|ppg|ecg|eda|eeg|bioz|temp|temperature|battery|glove|kinematics"
    r"|timestamps?)(?![a-z])",
    re.IGNORECASE,
)
_METADATA = re.compile(
    r"readme.*|licen[cs]e|notes?|info|meta(?:data)?|config|settings|requirements|participants|subjects|classes"
    r"|collection_details|dataset_description|events|labels|annotations|.*[ _.-]metadata|.*-events",
    re.IGNORECASE,
)
_DESCRIBES = re.compile(r"[ _.-](?:events|labels|annotations|markers|notes|info|meta)$", re.IGNORECASE)


class Found(NamedTuple):
    """The recordings under a folder, in natural order, and why each other file is passed over."""

    recordings: list[Path]
    passed_over: dict[Path, str]


def natural_order(name: str) -> list[str | int]:
    """Return a sort key under which 2 comes before 10.

    It numbers a model's outputs. natsort puts accented letters in another order, which would mix up the classes of a
    stored checkpoint.
    """
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))]


def find_recordings(root: Path) -> Found:
    """Sort all the files under a folder by their names alone. None is opened."""
    reasons: dict[Path, str | None] = {}
    for files in _files_by_folder(root, _MAX_DEPTH):
        reasons |= _sorted_out(files)
        if len(reasons) > MAX_FILES:
            raise MyorelayError(f"{root} holds over {MAX_FILES:,} files, which is the limit. Name a folder inside it.")
    kept = [path for path, reason in reasons.items() if reason is None]
    emg_folders = {folder.parent for path in kept for folder in _folders_of(path, root) if is_emg_folder(folder.name)}
    counts = Counter(map(_is_incidental, kept))
    for path in kept:
        if any(folder.parent in emg_folders and _SENSOR.fullmatch(folder.name) for folder in _folders_of(path, root)):
            reasons[path] = "in another sensor's folder"
        elif _is_incidental(path) and counts[True] <= counts[False]:
            reasons[path] = "in another format than the recordings"
    passed_over = {path: reason for path, reason in reasons.items() if reason}
    return Found([path for path in kept if path not in passed_over], passed_over)


def all_recordings(path: Path) -> list[Path]:
    """Return one file, or the recordings in a folder and its subfolders, whatever their names. Others are logged."""
    if not path.exists():
        raise MyorelayError(f"There is no file or folder {path}.")
    if not path.is_dir():
        return [path]
    found = find_recordings(path)
    too_deep = {file: "more than one folder down" for file in found.recordings if path not in file.parents[:2]}
    passed_over = describe_passed_over(path, found.passed_over | too_deep)
    if len(too_deep) == len(found.recordings):
        raise MyorelayError(f"{path} holds no recordings. {passed_over}".strip())
    if passed_over:
        log.warning("%s: %s", path, passed_over)
    return [file for file in found.recordings if file not in too_deep]


def is_emg_folder(name: str) -> bool:
    """Return whether a folder's name says only that it holds the EMG, and so is no label, person or session."""
    return name.casefold() in ("emg", "semg")


def describe_passed_over(root: Path, passed_over: Mapping[Path, str]) -> str:
    """Return a sentence that names a few files for each reason, or "" if none was passed over."""
    by_reason = defaultdict(list)
    for path, reason in passed_over.items():
        by_reason[reason].append(path.relative_to(root).as_posix())
    parts = [f"{some_of(names)} ({reason})" for reason, names in by_reason.items()]
    parts[_MAX_REASONS_NAMED:] = ["others, which `myorelay inspect` lists"] if parts[_MAX_REASONS_NAMED:] else []
    return f"Passed over: {'; '.join(parts)}." if parts else ""


def some_of(names: list[str], count: int = 3) -> str:
    return ", ".join(names[:count]) + (f" and {len(names) - count} more" if names[count:] else "")


def _files_by_folder(folder: Path, depth: int) -> Iterator[list[Path]]:
    try:
        entries = [
            path for path in folder.iterdir() if not path.name.startswith((".", "~$", "__MACOSX", "__pycache__"))
        ]
    except OSError as error:
        raise MyorelayError(f"Cannot read {folder}: {error.strerror}.") from error
    entries.sort(key=lambda path: natural_order(path.name))
    yield [path for path in entries if path.is_file()]
    for subfolder in filter(Path.is_dir, entries if depth else ()):
        if not (subfolder.is_symlink() and folder.resolve().is_relative_to(subfolder.resolve())):
            yield from _files_by_folder(subfolder, depth - 1)


def _sorted_out(files: list[Path]) -> dict[Path, str | None]:
    """Return for each file of one folder why it is passed over, or None if it is a recording."""
    reasons = {path: _reason_in_name(path) for path in files}
    kept = [path for path in files if reasons[path] is None]
    stems = {path.stem for path in kept}
    texts = {path.stem for path in kept if path.suffix.lower() in TEXT}
    # A gesture may be called `pose` too, so a sensor's name counts only beside the EMG that it goes with.
    has_emg, has_usual_format = any(map(is_emg, stems)), not all(map(_is_incidental, kept))
    for path in kept:
        without_sensor = _SENSOR.sub("", path.stem).lstrip(" _.-")
        if without_sensor != path.stem and not is_emg(path.stem) and (has_emg or without_sensor in stems):
            reasons[path] = "named as another sensor's"
        elif (described := _DESCRIBES.sub("", path.stem)) != path.stem and described in stems:
            reasons[path] = "named as notes or metadata"
        elif path.suffix.lower() in (".xlsx", ".h5") and path.stem in texts:
            reasons[path] = "a copy of a text file"
        elif _is_incidental(path) and has_usual_format:
            reasons[path] = "in another format than the recordings"
    return reasons


def _reason_in_name(path: Path) -> str | None:
    if (kind := format_named_by(path)) is None:
        return "not a recording's suffix"
    if kind.companion or (path.name.startswith("sub-") and path.name.endswith(SIDECARS)):
        return "read with its recording"
    if _METADATA.fullmatch(path.stem) and (kind.incidental or path.suffix.lower() in (*TEXT, ".xlsx")):
        return "named as notes or metadata"
    if pyomyo.FILE_NAME.fullmatch(path.name) and not path.stat().st_size:
        return "empty, as pyomyo leaves an unused class"
    return None


def _is_incidental(path: Path) -> bool:
    return bool((kind := format_named_by(path)) and kind.incidental)


def _folders_of(path: Path, root: Path) -> list[Path]:
    return list(path.parents)[: len(path.parts) - len(root.parts) - 1]
