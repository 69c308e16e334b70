"""PhysioNet's WFDB records, a .hea header beside a .dat file, and GRABMyo's among them."""

import re
from pathlib import Path

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.published.named import numbered
from myorelay.stream.io.recording import Recording, common_rate

HEADER = ".hea"
GRABMYO_LABELS = numbered(
    "lateral_prehension thumb_adduction thumb_little_opposition thumb_index_opposition thumb_index_extension "
    "thumb_little_extension index_middle_extension little_extension index_extension thumb_extension "
    "extension flexion supination pronation open close rest",
    1,
)
_GRABMYO_NAME = re.compile(r"session[0-9]+_participant[0-9]+_gesture([0-9]+)_trial[0-9]+")


def is_wfdb(signal_file: Path) -> bool:
    return signal_file.with_suffix(HEADER).exists() or bool(_GRABMYO_NAME.fullmatch(signal_file.stem))


def read_wfdb(path: Path, options: ReadOptions) -> Recording:
    """Either file of a record. GRABMyo's are labelled by their names, and lose the unused inputs U1 to U4."""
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
    named = _GRABMYO_NAME.fullmatch(path.stem)
    label = GRABMYO_LABELS.get(named[1]) if named else None
    chosen = options.choose(names) if label is None else _grabmyo_electrodes(names)
    rate_hz = common_rate({names[i]: record.fs * record.samps_per_frame[i] for i in chosen})
    samples, channels = np.column_stack([record.e_p_signal[i] for i in chosen]), tuple(names[i] for i in chosen)
    if label is None:
        return Recording(samples, channels, rate_hz)
    return Recording(samples, channels, rate_hz, np.full(len(samples), label)).pick(options.channels)


def _grabmyo_electrodes(names: tuple[str, ...]) -> list[int]:
    if not (electrodes := [i for i, name in enumerate(names) if re.fullmatch("[FW][0-9]+", name)]):
        raise MyorelayError("it has none of GRABMyo's channels, F1 to F16 and W1 to W12.")
    return electrodes
