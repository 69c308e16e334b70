"""Gives a calibration its axes, and a class for each pair of gestures that was not recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from myorelay.stream.adaptation.space import mean_squares, whitening_matrix
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.axes import Axes, gestures_on, pair_label, pairs_among, parts_of, possible_pairs
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.graph import Graph
from myorelay.training.data.clips import Clips
from myorelay.training.data.windows import ClipWindows, WindowDataset

# On each channel, a pair's amplitude is taken to be this share of the sum of its two gestures' amplitudes.
PAIR_SHARE = 0.6
_WINDOWS = 200  # of each inferred pair


def with_pairs_named_once(clips: Clips, axes: Mapping[str, Sequence[str]], known: Sequence[str] = ()) -> Clips:
    """Return the clips with one label for each pair, in whichever order its gestures were written.

    That label is among `known`, if one there fits. A label that joins anything but gestures of two axes is refused.
    """
    if not axes:
        return clips
    pairs, names = pairs_among((*known, *clips.labels), axes), dict[frozenset[str], str]()
    on_axes = set(gestures_on(axes))
    for label in clips.labels:
        if label not in pairs and len(parts := parts_of(label)) > 1 and on_axes.intersection(parts):
            raise MyorelayError(f"The label {label!r} must join two gestures that are on different axes.")
    for parts in pairs.values():
        names.setdefault(frozenset(parts), pair_label(parts))
    items = (replace(c, label=names[frozenset(pairs[c.label])]) if c.label in pairs else c for c in clips.items)
    return replace(clips, items=tuple(items))


def with_axes(card: Card, axes: Axes, graph: Graph, windows: ClipWindows) -> Card:
    """Return the card with these axes. Each pair that it lacks is inferred from sums of its gestures' windows."""
    recorded = {frozenset(parts) for parts in pairs_among(card.labels, axes).values()}
    missing = [pair for pair in possible_pairs(axes) if frozenset(pair) not in recorded]
    classes, dataset, random = card.gaussian_classes, WindowDataset.of(windows), np.random.default_rng(0)
    whitener = whitening_matrix(classes.covariance)
    means, spread, amplitudes = [*classes.means], [*classes.spread], [*card.levels.amplitude]
    for pair in missing:
        rows = [card.labels.index(gesture) for gesture in pair]
        first, second = (
            dataset.batch(random.choice(np.flatnonzero(dataset.label_indices == k), _WINDOWS)) for k in rows
        )
        amplitudes.append(PAIR_SHARE * card.levels.amplitude[rows].sum(axis=0))
        (embeddings,) = graph.run(_with_amplitude(first + second, amplitudes[-1]), ["embedding"])
        means.append(embeddings.mean(axis=0))
        spread.append(max(float(np.median(mean_squares((embeddings - means[-1]) @ whitener))), 1e-3))
    inferred = tuple(map(pair_label, missing))
    changes = {
        "labels": card.labels + inferred,
        "axes": axes,
        "inferred_pairs": inferred,
        "classes": dict(classes) | {"means": means, "spread": spread},
        "levels": dict(card.levels) | {"amplitude": amplitudes},
    }
    return Card.model_validate(dict(card) | changes)


def _with_amplitude(windows: Floats, amplitude: Floats) -> Floats:
    """Scale each channel of batch x samples x channels, so that its mean absolute value is `amplitude`."""
    present = np.abs(windows).mean(axis=(0, 1))
    return np.asarray(windows * np.divide(amplitude, present, out=np.zeros_like(amplitude), where=present > 0), "f4")
