"""Making a label for each sample from what a file has: a vector, codes, markers or a comment."""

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

REST_NAMES = ("rest", "neutral", "no_motion")
_MAX_SAMPLES_TRIMMED = 10  # the published NinaPro files are off by one or two
_MAX_LABEL_LENGTH = 60  # characters; a longer text is a remark
_STARTS = re.compile(r"[ _/:-](?:start|begin|onset)$|^(?:start|begin)[ _/:-]", re.IGNORECASE)
_ENDS = re.compile(r"(?:^|[ _/:-])(?:end|stop|offset)$|^(?:end|stop)[ _/:-]|^$", re.IGNORECASE)


def is_rest_name(label: str) -> bool:
    return label.lower().replace(" ", "_").replace("-", "_") in REST_NAMES


def common_length(path: Path, samples: int, labels: int, kind: str = "labels") -> int:
    """Return how many samples and labels to keep. A small difference gets a warning, and a large one is refused."""
    if labels != samples:
        mismatch = f"{samples} samples but {labels} {kind}"
        if abs(labels - samples) > _MAX_SAMPLES_TRIMMED:
            raise MyorelayError(f"it has {mismatch}, so they cannot be lined up.")
        log.warning("%s has %s; both are trimmed to the shorter.", path, mismatch)
    return min(samples, labels)


def label_codes(codes: Floats, name: Callable[[float], str] = "{:g}".format) -> Labels:
    """Return a label for each numeric code. 0 becomes `rest`."""
    values, indices = np.unique(codes, return_inverse=True)
    return np.array([name(value) if value else "rest" for value in values], dtype=str)[indices]


def as_labels(values: Floats) -> Labels:
    """Return numbers as labels. A whole number reads the same however it was stored, and NaN is no label."""
    kinds, indices = np.unique(values, return_inverse=True)
    return np.array(["" if np.isnan(kind) else f"{kind:.15g}" for kind in kinds], dtype=str)[indices]


def other_spellings(counts: Counter[str]) -> dict[str, str]:
    """Map each label that differs from a commoner one only in letter case or a full stop to that commoner one."""
    commonest: dict[str, str] = {}
    keys = {label: normalize("NFKC", label).casefold().rstrip(".") for label, _ in counts.most_common()}
    for label, key in keys.items():
        commonest.setdefault(key, label)
    # Single letters may be keys or signs, whose case matters.
    return {label: commonest[key] for label, key in keys.items() if len(key) > 1 and commonest[key] != label}


def comment_label(comment: str) -> str | None:
    """Return the label that a file's comment gives to the whole file: its text up to any `|`, if that is short."""
    label = comment.partition("|")[0].strip()
    return label if 0 < len(label) <= _MAX_LABEL_LENGTH else None


def marker_spans(length: int, markers: Iterable[tuple[int, int | None, str]]) -> list[tuple[int, int, str]]:
    """Return (first sample, end, label) for markers that are (first sample, end or None, text). Later spans win.

    A marker with no end holds until the next. `end`, `stop` and `fist_end` end a label, and `fist_start` begins `fist`.
    """
    ordered, spans = sorted(markers, key=lambda marker: (marker[0], not _ENDS.search(marker[2]))), []
    for (start, end, text), following in zip(ordered, [*(m[0] for m in ordered[1:]), length], strict=False):
        label = "" if _ENDS.search(text) or len(text) > _MAX_LABEL_LENGTH else _STARTS.sub("", text.strip())
        spans.append((start, following if end is None else end, label))
    return spans


def span_labels(spans: Iterable[tuple[int, int, str]], start: int, count: int) -> Labels:
    """Return the label of each of `count` samples, from the one with the index `start` on."""
    names, codes = {"": 0}, np.zeros(count, dtype=np.int32)
    for first, end, label in spans:
        if first < start + count and end > start:
            codes[max(0, first - start) : end - start] = names.setdefault(label, len(names))
    return np.array(list(names), dtype=str)[codes]


def marker_labels(length: int, markers: Iterable[tuple[int, int | None, str]]) -> Labels | None:
    """Return a label for each sample, as `marker_spans` finds them, or None if no sample gets one."""
    labels = span_labels(marker_spans(length, markers), 0, length)
    return labels if (labels != "").any() else None
