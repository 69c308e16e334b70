"""Measures the commands that a device would get during a labelled recording. docs/decisions.md defines each figure."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.filters import CausalFilter
from myorelay.training.data.clips import runs

_EARLY_S = 0.5  # A person may begin a gesture this long before its label begins.
_RELEASE_S = 2.0  # A person may take this long after its label ends to return to rest.
_SETTLED_S = 1.0  # A hold should be commanded without a break from this time on.
_FRAGMENT_S = 0.5  # A shorter label is only a fragment of a gesture, too brief for any model to detect.
_LINGERING_S = 0.3  # One clip's command may last this long after the window has moved wholly into the next clip.
_ONSET_SHARE = 0.3
_TRIGGER_LATE_S = 0.5  # An event this long after a trigger's label still belongs to it.


def stream_metrics(
    samples: Floats,
    labels: Labels,
    commands: Sequence[tuple[int, str | None]],
    card: Card,
    clip_boundaries: Iterable[int] = (),
) -> dict[str, float | None]:
    """Return the counts of missed gestures and of wrong and false starts, the hold kept, and the onset delay.

    `labels` has one label for each sample. `commands` holds the index of each window's newest sample, and the gesture
    that was commanded. `clip_boundaries` are the samples at which clips were joined. Each clip is a gesture of its own,
    whatever comes before it. A figure with nothing to measure is None.
    """
    early, release, settled = (round(seconds * card.rate_hz) for seconds in (_EARLY_S, _RELEASE_S, _SETTLED_S))
    lingering = card.window + round(_LINGERING_S * card.rate_hz)
    window_ends = np.array([sample for sample, _ in commands], dtype=int)
    commanded = np.array([gesture or "" for _, gesture in commands], dtype=str)
    is_start = np.array([now not in ("", before) for before, now in pairwise(["", *commanded])], dtype=bool)
    stretches = runs(labels, {*clip_boundaries} - {0, len(labels)})
    held = {*card.gestures, *card.pairs}
    holds = [(start, end) for start, end in stretches if labels[start] in held]
    envelope = _envelope(samples, card)

    idle = np.ones(len(labels), dtype=bool)
    is_correct = np.zeros(len(window_ends), dtype=bool)
    gestures, missed, kept, delays_ms = 0, 0, [], []
    for start, end in holds:
        idle[max(0, start - early) : end + release] = False
        matches = commanded == labels[start]
        # The two gestures of a pair seldom begin and end together.
        is_expected = matches | np.isin(commanded, card.pairs.get(str(labels[start]), ()))
        is_correct |= is_expected & (window_ends >= start - early) & (window_ends < end + release)
        if end - start < _FRAGMENT_S * card.rate_hz:
            continue
        gestures += 1
        follows_itself = start > 0 and labels[start - 1] == labels[start]
        counted_from = min(start + lingering, end - card.hop) if follows_itself else start
        during = matches & (window_ends >= counted_from) & (window_ends < end)
        missed += not during.any()
        kept += matches[(window_ends >= start + settled) & (window_ends < end)].tolist()
        started_at = window_ends[matches & is_start & (window_ends >= start - early) & (window_ends < end)]
        if len(started_at) and start >= 2 * early and labels[start - 1] == card.rest:
            delays_ms.append(1000 * (started_at[0] - _onset(envelope, start - early, end, early)) / card.rate_hz)

    false_starts = int(np.count_nonzero(is_start & idle[window_ends]))
    idle_minutes = np.count_nonzero(idle) / card.rate_hz / 60
    wrong_starts = int(np.count_nonzero(is_start & ~idle[window_ends] & ~is_correct))
    return {
        "gestures": gestures,
        "missed_gestures": missed,
        "wrong_starts": wrong_starts,
        "false_starts": false_starts,
        "idle_minutes": round(float(idle_minutes), 2),
        **_false_start_rates(false_starts, float(idle_minutes)),
        "hold_kept_percent": round(100 * float(np.mean(kept)), 2) if kept else None,
        "median_onset_delay_ms": round(float(np.median(delays_ms)), 1) if delays_ms else None,
    }


def trigger_metrics(
    labels: Labels, events: Sequence[tuple[int, str]], card: Card, clip_boundaries: Iterable[int] = ()
) -> dict[str, float | None]:
    """Return the counts of missed, wrong and false triggers, and the delay from the end of a movement to its event.

    `events` holds the sample and the name of each trigger that was given. A repeated event counts as wrong.
    """
    late, stretches = round(_TRIGGER_LATE_S * card.rate_hz), runs(labels, {*clip_boundaries} - {0, len(labels)})
    made = [(start, end) for start, end in stretches if labels[start] in card.triggers]
    idle, unclaimed, delays_ms = np.ones(len(labels), dtype=bool), list(events), []
    for start, end in made:
        idle[start : end + late] = False
        if right := [(at, name) for at, name in unclaimed if start <= at < end + late and name == labels[start]]:
            unclaimed.remove(right[0])
            delays_ms.append(1000 * (right[0][0] - end) / card.rate_hz)
    false, idle_hours = sum(bool(idle[at]) for at, _ in unclaimed), np.count_nonzero(idle) / card.rate_hz / 3600
    return {
        "triggers": len(made),
        "missed_triggers": len(made) - len(delays_ms),
        "wrong_triggers": len(unclaimed) - false,
        "false_triggers": false,
        "false_triggers_per_hour": round(float(false / idle_hours), 1) if idle_hours else None,
        "median_trigger_delay_ms": round(float(np.median(delays_ms)), 1) if delays_ms else None,
    }


def pooled(streams: Sequence[dict[str, float | None]]) -> dict[str, float | None]:
    """Pool the metrics of several streams: sum the counts, average the hold kept, and take the median delay."""
    measured = {name: [value for stream in streams if (value := stream[name]) is not None] for name in streams[0]}
    sums = {name: round(sum(values), 2) for name, values in measured.items()}
    kept, delays_ms, idle = measured["hold_kept_percent"], measured["median_onset_delay_ms"], sums["idle_minutes"]
    return sums | {
        **_false_start_rates(sums["false_starts"], idle),
        "hold_kept_percent": round(float(np.mean(kept)), 2) if kept else None,
        "median_onset_delay_ms": round(float(np.median(delays_ms)), 1) if delays_ms else None,
    }


def _false_start_rates(count: float, minutes: float) -> dict[str, float | None]:
    return {
        "false_starts_per_minute": round(count / minutes, 2) if minutes else None,
        "false_starts_per_hour": round(60 * count / minutes, 1) if minutes else None,
    }


def _envelope(samples: Floats, card: Card) -> Floats:
    """Return the filtered signal's mean absolute value over the channels, smoothed over 100 ms with no delay."""
    finite = np.nan_to_num(samples, posinf=0, neginf=0)
    filters = CausalFilter(card.filters.sections, len(card.channels))
    filters.settle(finite[0], np.ones(len(card.channels), dtype=bool))
    return np.asarray(uniform_filter1d(np.abs(filters.process(finite)).mean(axis=1), max(1, round(card.rate_hz / 10))))


def _onset(envelope: Floats, start: int, end: int, lead: int) -> int:
    """Return the first sample from `start` at which the envelope is 30 % of the way from rest to the hold.

    The label begins `lead` samples after `start`. Rest is measured over the `lead` samples before `start`, and the hold
    over the second half of the label.
    """
    rest, hold = np.median(envelope[start - lead : start]), np.median(envelope[(start + lead + end) // 2 : end])
    return start + int(np.argmax(envelope[start:end] > rest + _ONSET_SHARE * (hold - rest)))
