"""Turning whatever goes wrong in reading a file into one message."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from myorelay.stream.errors import MyorelayError


class NotARecordingError(MyorelayError):
    """A file is sound, but holds something other than a signal. In a folder of recordings it is passed over."""


@contextmanager
def refusing_with(reason: str) -> Iterator[None]:
    """Replace any exception other than a MyorelayError by a MyorelayError with this message."""
    try:
        yield
    except MyorelayError:
        raise
    except Exception as error:  # the libraries raise whatever the damaged bytes lead to
        raise MyorelayError(reason) from error


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any MyorelayError or OSError."""
    try:
        yield
    except OSError as error:
        raise MyorelayError(f"Cannot read {path}: {error.strerror}.") from error
    except MyorelayError as error:
        raise type(error)(f"Cannot read {path}: {str(error)[0].lower()}{str(error)[1:]}") from error
