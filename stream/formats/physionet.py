"""PhysioNet's WFDB records, a .hea header beside a .dat file, and GRABMyo's among them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import need
from myorelay.stream.formats.damage import refusing
from myorelay.stream.formats.limits import check_size
from myorelay.stream.formats.published.named import numbered
from myorelay.stream.formats.recording import Recording
from myorelay.stream.formats.roles import Asked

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


def read_wfdb(path: Path, asked: Asked) -> Recording:
    """Either file of a record. GRABMyo's are labelled by their names, and lose the unused inputs U1 to U4."""
    wfdb = need("wfdb", "formats")
    if not (header := path.with_suffix(HEADER)).exists():
        raise MyorelayError(f"its header, {header.name}, is missing.")
    with refusing("it is damaged or cut short, or is not a WFDB record."):
        try:
            described = wfdb.rdheader(name := str(path.absolute().with_suffix("")))
            check_size(described.sig_len or 0, described.n_sig)
            record = wfdb.rdrecord(name)
        except FileNotFoundError as error:
            raise MyorelayError(f"its signal file, {Path(error.filename).name}, is missing.") from error
        names = channel_names([name or "" for name in record.sig_name])
    recording = Recording(record.p_signal, names, float(record.fs))
    named = _GRABMYO_NAME.fullmatch(path.stem)
    if not named or named[1] not in GRABMYO_LABELS:
        return recording.select(asked.choose(names))
    if not (electrodes := [name for name in names if re.fullmatch("[FW][0-9]+", name)]):
        raise MyorelayError("it has none of GRABMyo's channels, F1 to F16 and W1 to W12.")
    labels = np.full(len(recording.samples), GRABMYO_LABELS[named[1]])
    return replace(recording.pick(",".join(electrodes)), labels=labels).pick(asked.channels)
