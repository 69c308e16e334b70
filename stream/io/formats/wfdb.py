"""PhysioNet's WFDB records, each of which is a .hea header beside a .dat file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from myorelay.stream.auxiliary.channels import describe
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.io.auxiliary import evenly_spaced, sensor_indices
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording, common_rate

HEADER = ".hea"


def read_wfdb(file: InputFile) -> Recording:
    return read_record(file.path, file.options.choose)


def read_record(path: Path, choose: Callable[[tuple[str, ...]], list[int]]) -> Recording:
    """Read a record by either of its files. `choose` gets the signals' names, and returns the indices to keep."""
    wfdb = import_extra("wfdb", "formats")
    if not (header := path.with_suffix(HEADER)).exists():
        raise MyorelayError(f"its header, {header.name}, is missing.")
    with refusing_with("it is damaged or cut short, or is not a WFDB record."):
        try:
            described = wfdb.rdheader(name := str(path.absolute().with_suffix("")))
            # A frame may hold several samples of a signal. By default wfdb would average them into one.
            check_size(
                (described.sig_len or 0) * max(getattr(described, "samps_per_frame", None) or [1]), described.n_sig
            )
            record = wfdb.rdrecord(name, smooth_frames=False)
        except FileNotFoundError as error:
            raise MyorelayError(f"its signal file, {Path(error.filename).name}, is missing.") from error
        names = channel_names([name or "" for name in record.sig_name])
    chosen = choose(names)
    rate_hz = common_rate({names[i]: record.fs * record.samps_per_frame[i] for i in chosen})
    sensors = [
        (describe(names[i], record.fs * record.samps_per_frame[i], unit=record.units[i] or ""), record.e_p_signal[i])
        for i in sensor_indices(names, chosen)
    ]
    samples = np.column_stack([record.e_p_signal[i] for i in chosen])
    return Recording(samples, tuple(names[i] for i in chosen), rate_hz, auxiliary=evenly_spaced(sensors, rate_hz))
