"""A label for each sample, from what a file has: a vector, codes, markers or a comment."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from unicodedata import normalize

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

_MOST_SAMPLES_TRIMMED = 10  # the published NinaPro files are off by one or two
_LONGEST_LABEL = 60  # characters; a longer text is a remark
_STARTS = re.compile(r"[ _/:-](?:start|begin|onset)$|^(?:start|begin)[ _/:-]", re.IGNORECASE)
_ENDS = re.compile(r"(?:^|[ _/:-])(?:end|stop|offset)$|^(?:end|stop)[ _/:-]|^$", re.IGNORECASE)


def common_length(path: Path, samples: int, labels: int, kind: str = "labels") -> int:
    """How many of each to keep. A small difference gets a notice, and a large one is refused."""
    if labels != samples:
        mismatch = f"{samples} samples but {labels} {kind}"
        if abs(labels - samples) > _MOST_SAMPLES_TRIMMED:
            raise MyorelayError(f"it has {mismatch}, so they cannot be lined up.")
        log.warning("%s has %s; both are trimmed to the shorter.", path, mismatch)
    return min(samples, labels)


def label_codes(codes: Floats, name: Callable[[float], str] = "{:g}".format) -> Labels:
    """A label for each code. 0 becomes `rest`."""
    values, which = np.unique(codes, return_inverse=True)
    return np.array([name(value) if value else "rest" for value in values], dtype=str)[which]


def as_labels(values: Floats) -> Labels:
    """A whole number reads the same however it was stored, and NaN is no label."""
    kinds, which = np.unique(values, return_inverse=True)
    return np.array(["" if np.isnan(kind) else f"{kind:.15g}" for kind in kinds], dtype=str)[which]


def other_spellings(counts: Counter[str]) -> dict[str, str]:
    """For each word that differs from a commoner one only in letter case or a full stop, that one."""
    usual: dict[str, str] = {}
    keys = {label: normalize("NFKC", label).casefold().rstrip(".") for label, _ in counts.most_common()}
    # Single letters may be keys or signs, whose case tells them apart.
    return {label: usual[key] for label, key in keys.items() if len(key) > 1 and usual.setdefault(key, label) != label}


def comment_label(comment: str) -> str | None:
    """A file's comment, up to any bar, labels the whole of it."""
    label = comment.partition("|")[0].strip()
    return label if 0 < len(label) <= _LONGEST_LABEL else None


def marked(length: int, markers: Iterable[tuple[int, int | None, str]]) -> Labels | None:
    """A label for each sample, from markers that are (first sample, end or None, text).

    One with no end holds until the next. `end`, `stop` and `fist_end` end a label, and `fist_start` begins `fist`.
    """
    names, codes = {"": 0}, np.zeros(length, dtype=np.int32)
    ordered = sorted(markers, key=lambda marker: (marker[0], not _ENDS.search(marker[2])))
    for (start, end, text), following in zip(ordered, [*(m[0] for m in ordered[1:]), length], strict=False):
        label = "" if _ENDS.search(text) or len(text) > _LONGEST_LABEL else _STARTS.sub("", text.strip())
        codes[max(0, start) : max(0, following if end is None else end)] = names.setdefault(label, len(names))
    return np.array(list(names), dtype=str)[codes] if codes.any() else None
