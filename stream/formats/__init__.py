"""Reading recordings."""

import os
from pathlib import Path

from myorelay.stream.channels import MAX_CHANNELS
from myorelay.stream.errors import MyorelayError
from myorelay.stream.formats import readings
from myorelay.stream.formats.matlab import read_matlab
from myorelay.stream.formats.myo import read_myo
from myorelay.stream.formats.named import naming_of
from myorelay.stream.formats.physionet import HEADER, is_wfdb, read_wfdb
from myorelay.stream.formats.recording import Recording
from myorelay.stream.formats.table import read_table
from myorelay.stream.formats.uci import read_uci

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".mat")  # one for each recording, so not the header beside a WFDB .dat


def read_recording(
    path: str | os.PathLike[str],
    *,
    channels: str | None = None,
    label_column: str | None = None,
    expected_channels: int | None = None,
    guess_labels: bool = True,
) -> Recording:
    """Read a text table, a Myo .dat file, a WFDB record or a public dataset's .mat file.

    `channels` picks and orders the signal's channels, as in `1-4,8` or `EMG2,EMG1`. The other arguments concern
    tables. `label_column` is a column's name or position. Without a header, a table of `expected_channels` columns
    is all signal; in any other, a last column that is plainly labels is taken as such if `guess_labels` allows.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    try:
        if path.is_dir():
            raise MyorelayError("it is a folder, and one recording is needed here.")
        if not path.stat().st_size:
            raise MyorelayError("the file is empty.")
        if suffix not in (*SUFFIXES, HEADER):
            raise MyorelayError(f"its name must end in one of {', '.join(SUFFIXES)}, {HEADER}.")
        if suffix == HEADER or (suffix == ".dat" and is_wfdb(path)):
            recording = read_wfdb(path)
        elif suffix == ".dat":
            recording = read_myo(path)
        elif suffix == ".mat":
            recording = read_matlab(path)
        else:
            recording = _read_text(path, label_column, expected_channels, guess_labels)
        if not len(recording.samples):
            raise MyorelayError("it holds no samples.")
        if channels:
            recording = recording.pick(channels)
        if len(recording.channels) > MAX_CHANNELS:
            raise MyorelayError(
                f"it has {len(recording.channels)} channels, and the limit is {MAX_CHANNELS}. Is each row one sample?"
            )
    except OSError as error:
        raise MyorelayError(f"Cannot read {path}: {error.strerror}.") from error
    except MyorelayError as error:
        raise MyorelayError(f"Cannot read {path}: {str(error)[0].lower()}{str(error)[1:]}") from error
    return recording


def _read_text(path: Path, label_column: str | None, expected_channels: int | None, guess_labels: bool) -> Recording:
    """A public dataset's tables are known by their names. Naming a column of labels reads any table as it stands."""
    content = path.read_bytes()
    if readings.is_reading(path):  # with the width known, a label that never changes does not pass for a channel
        content = readings.without_garbled_rows(path, content)
        expected_channels = expected_channels or readings.CHANNELS
    elif label_column is None and (uci := read_uci(path, content)):
        return uci
    elif label_column is None and (naming := naming_of(path)):
        table = read_table(path, content, None, expected_channels or naming.channels, guess_labels)
        return naming.describe(table, path)
    return read_table(path, content, label_column, expected_channels, guess_labels)
