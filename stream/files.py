"""Writing a file so that a failure leaves the old one whole."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from myorelay.stream.errors import MyorelayError


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside `path`, flush to disk, then rename."""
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


def check_writable(path: Path) -> None:
    """For work that takes long, so that a path which cannot be written is found before it and not after."""
    if path.is_dir():
        raise MyorelayError(f"Cannot write {path}: it is a folder. Give a file's name.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise MyorelayError(f"Cannot write {path}: {nearest} is not a folder that can be written to.")


def refuse_overwrite(output: Path, *inputs: Path | None) -> None:
    """What is made from a calibration or a recording never takes its place."""
    if output.exists() and any(source and source.exists() and output.samefile(source) for source in inputs):
        raise MyorelayError(f"{output} is an input, which is never overwritten. Choose a new file name.")
