"""Turning whatever a library raises on a damaged file into one message."""

from collections.abc import Iterator
from contextlib import contextmanager

from myorelay.stream.errors import MyorelayError


@contextmanager
def refusing(reason: str) -> Iterator[None]:
    try:
        yield
    except MyorelayError:
        raise
    except Exception as error:  # SciPy, h5py and wfdb raise whatever the damaged bytes lead to
        raise MyorelayError(reason) from error
