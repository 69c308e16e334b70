"""What a device would be told during a labelled recording. docs/decisions.md defines each figure."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.filters import CausalFilter
from myorelay.training.data.clips import runs

_EARLY_S = 0.5  # a person may move this long before the label does
_RELEASE_S = 2.0  # and be this long in returning to rest
_SETTLED_S = 1.0
_FRAGMENT_S = 0.5  # a shorter label is what a cut left of a gesture, which nothing could catch
_LINGERING_S = 0.3  # for which the command of one clip may last, once the window has moved on into the next
_ONSET_SHARE = 0.3


def stream_metrics(
    samples: Floats, labels: Labels, commands: Sequence[tuple[int, str | None]], card: Card, joins: Iterable[int] = ()
) -> dict[str, float | None]:
    """`commands` holds each window's newest sample and its gesture. A figure with nothing to measure is None.

    `joins` are the samples at which clips were joined. Each clip is a gesture of its own, whatever comes before it.
    """
    early, release, settled = (round(seconds * card.rate_hz) for seconds in (_EARLY_S, _RELEASE_S, _SETTLED_S))
    lingering = card.window + round(_LINGERING_S * card.rate_hz)
    at = np.array([sample for sample, _ in commands], dtype=int)
    told = np.array([gesture or "" for _, gesture in commands], dtype=str)
    starts = np.array([now not in ("", before) for before, now in pairwise(["", *told])], dtype=bool)
    holds = [(a, b) for a, b in runs(labels, {*joins} - {0, len(labels)}) if labels[a] in card.gestures]
    envelope = _envelope(samples, card)

    idle = np.ones(len(labels), dtype=bool)
    right = np.zeros(len(at), dtype=bool)
    gestures, missed, kept, delays_ms = 0, 0, [], []
    for start, end in holds:
        idle[max(0, start - early) : end + release] = False
        same = told == labels[start]
        right |= same & (at >= start - early) & (at < end + release)
        if end - start < _FRAGMENT_S * card.rate_hz:
            continue
        gestures += 1
        follows_itself = start > 0 and labels[start - 1] == labels[start]
        own_from = min(start + lingering, end - card.hop) if follows_itself else start
        during = same & (at >= own_from) & (at < end)
        missed += not during.any()
        kept += same[(at >= start + settled) & (at < end)].tolist()
        begun = at[same & starts & (at >= start - early) & (at < end)]
        if len(begun) and start >= 2 * early and labels[start - 1] == card.rest:
            delays_ms.append(1000 * (begun[0] - _onset(envelope, start - early, end, early)) / card.rate_hz)

    false_starts = int(np.count_nonzero(starts & idle[at]))
    idle_minutes = np.count_nonzero(idle) / card.rate_hz / 60
    wrong_starts = int(np.count_nonzero(starts & ~idle[at] & ~right))
    return {
        "gestures": gestures,
        "missed_gestures": missed,
        "wrong_starts": wrong_starts,
        "false_starts": false_starts,
        "idle_minutes": round(float(idle_minutes), 2),
        "false_starts_per_minute": round(float(false_starts / idle_minutes), 2) if idle_minutes else None,
        "hold_kept_percent": round(100 * float(np.mean(kept)), 2) if kept else None,
        "median_onset_delay_ms": round(float(np.median(delays_ms)), 1) if delays_ms else None,
    }


def pooled(each: Sequence[dict[str, float | None]]) -> dict[str, float | None]:
    """Over several streams: the sum of each count, the mean of the holds kept, and the median of the delays."""
    measured = {name: [value for one in each if (value := one[name]) is not None] for name in each[0]}
    sums = {name: round(sum(values), 2) for name, values in measured.items()}
    kept, delays_ms, idle = measured["hold_kept_percent"], measured["median_onset_delay_ms"], sums["idle_minutes"]
    return sums | {
        "false_starts_per_minute": round(sums["false_starts"] / idle, 2) if idle else None,
        "hold_kept_percent": round(float(np.mean(kept)), 2) if kept else None,
        "median_onset_delay_ms": round(float(np.median(delays_ms)), 1) if delays_ms else None,
    }


def _envelope(samples: Floats, card: Card) -> Floats:
    """The filtered signal's size, smoothed over 100 ms with no delay."""
    finite = np.nan_to_num(samples, posinf=0, neginf=0)
    filters = CausalFilter(card.filters.sections, len(card.channels))
    filters.settle(finite[0], np.ones(len(card.channels), dtype=bool))
    return np.asarray(uniform_filter1d(np.abs(filters.process(finite)).mean(axis=1), max(1, round(card.rate_hz / 10))))


def _onset(envelope: Floats, start: int, end: int, lead: int) -> int:
    """The first sample at which the muscle is 30 % of the way from the rest before it to its hold."""
    rest, hold = np.median(envelope[start - lead : start]), np.median(envelope[(start + lead + end) // 2 : end])
    return start + int(np.argmax(envelope[start:end] > rest + _ONSET_SHARE * (hold - rest)))
