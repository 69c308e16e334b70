"""Writing a file so that a failure leaves the old one whole, and so that no other kind of file is lost."""

import mmap
import os
import re
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from myorelay.stream.errors import MyorelayError


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside `path`, flush to disk, and then rename, so that a failure leaves the old file whole."""
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise MyorelayError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def file_stem(name: str) -> str:
    """Return a name with only those characters that any system allows in a file's."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:80]


class FileKind(NamedTuple):
    """A kind of output, and a regular expression that matches the start of any file of that kind."""

    name: str
    pattern: bytes


MODEL = FileKind("a myorelay model", rb"\x08.*?myorelay")
PLOT = FileKind("a picture", rb"\x89PNG|%PDF|.{0,500}<svg")
LATENCY_REPORT = FileKind("a latency report", rb'\s*\{.*?"within_budget"')
EVALUATION_REPORT = FileKind("an evaluation report", rb'\s*\{.*?"comparisons"')
EVALUATION_TABLE = FileKind("an evaluation report", rb"\W*person\W+model\W+seed")
EVALUATION_PAGE = FileKind("an evaluation report", rb"(?i)\s*<!doctype html.*?myorelay")


def check_output(path: Path, kind: FileKind, *inputs: Path | None) -> None:
    """Refuse, before the work begins, an output that cannot be written or that would destroy something.

    A file may be replaced only if it is empty or of the same kind, and is none of the inputs.
    """
    if path.is_dir():
        raise MyorelayError(f"Cannot write {path}: it is a folder. Give a file's name.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise MyorelayError(f"Cannot write {path}: {nearest} is not a folder that can be written to.")
    if not path.exists():
        return
    if any(source and source.exists() and path.samefile(source) for source in inputs):
        raise MyorelayError(f"{path} is an input, which is never overwritten. Choose a new file name.")
    if not (path.is_file() and _is_empty_or_of_kind(path, kind)):
        raise MyorelayError(f"{path} exists and is not {kind.name}, so it is never overwritten. Choose a new name.")


def _is_empty_or_of_kind(path: Path, kind: FileKind) -> bool:
    if not path.stat().st_size:
        return True
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return bool(re.match(kind.pattern, content, re.DOTALL))
