"""Bounds on a recording, far above real use. Each is checked before the work that it would make too large."""

from myorelay.stream.channels import MAX_CHANNELS
from myorelay.stream.errors import MyorelayError

MAX_FILE_GIB = 8
MAX_VALUES = 1 << 29  # held in memory at once: 4 GiB
MAX_COLUMNS = 8 * MAX_CHANNELS
MAX_LINE = 1 << 18  # characters


def check_bytes(count: int) -> None:
    if count > MAX_FILE_GIB << 30:
        raise MyorelayError(f"it holds {count / 2**30:.1f} GiB, and the limit is {MAX_FILE_GIB} GiB. Split it.")


def check_size(samples: int, channels: int = 1) -> None:
    if samples * channels > MAX_VALUES:
        raise MyorelayError(f"it has {samples * channels:,} values, and at most {MAX_VALUES:,} fit at once. Split it.")


def check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise MyorelayError(f"it has {count} channels, and the limit is {MAX_CHANNELS}. Is each row one sample?")
