"""Revises a calibration with a little more data: to find the band's rotation, to blend days, or to add a gesture."""

from functools import partial

import numpy as np

from myorelay.export.model_file import with_card_fields
from myorelay.models.classical import gaussian
from myorelay.models.features.default import build_features
from myorelay.stream.adaptation.geometry import Placement, Placements, RingGeometry
from myorelay.stream.adaptation.space import ClassSpace, whitening_matrix
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import AdaptedState, Card, GaussianClasses, Levels
from myorelay.stream.inference.model import Model
from myorelay.training.calibration.fitting import export, find_rest, provenance
from myorelay.training.calibration.measuring import embed, measure_levels
from myorelay.training.data.clips import Clips
from myorelay.training.data.folders import natural_order
from myorelay.training.data.windows import ClipWindows

# One gesture often fits a mirrored band about as well as an unmirrored one, and the unmirrored one is more likely.
_MIRROR_PENALTY = 1.5
_MAX_SCALE_RATIO = 30.0


def refit(model: Model, clips: Clips, mirrored: bool | None = None) -> Model:
    """Return the same calibration, set to start from the band's rotation as one or two cued gestures show it.

    `mirrored` states whether the band is upside down or on the other arm. With None, that is estimated too.
    """
    card = model.card
    if ClassSpace(card).geometry is None:
        raise MyorelayError("Only a model of a ring can be re-fitted. Calibrate with --ring, or use --blend.")
    clips.check_fits(card)
    placements = _best_placements(model, clips, mirrored)
    if placements is None:
        raise MyorelayError(f"{clips.name} must hold a whole window of at least one of: {', '.join(card.gestures)}.")
    return with_card_fields(model, adapted=AdaptedState.of(placements))


def blend(model: Model, clips: Clips, weight: float = 0.5, rest: str | None = None) -> Model:
    """Return a calibration that mixes a model's classes with those of the clips.

    In a class that both have, the clips count for `weight`, from above 0 to 1. A class that only one has is kept whole.
    The model's classes are first rotated to the band's placement in the clips. The result has no memory.
    """
    old = model.card
    clips.check_fits(old)
    features = build_features(old.window, old.rate_hz, old.layout, old.filters.envelope, old.levels.scale)
    if old.family != gaussian.FAMILY or features.table != old.gaussian_classes.features:
        raise MyorelayError("Only a calibration of the default recogniser can be blended. Calibrate afresh.")
    if not 0 < weight <= 1:
        raise MyorelayError(f"The weight of the new data must be above 0 and at most 1, not {weight:g}.")
    windows = ClipWindows.for_model(old, clips)
    levels = measure_levels(windows)
    ratio = levels.scale / old.levels.scale
    if not 1 / _MAX_SCALE_RATIO < ratio < _MAX_SCALE_RATIO:
        raise MyorelayError(f"{clips.name} is {ratio:.2g} times the size of the calibration. Is it in another unit?")
    embeddings, label_indices = embed(windows, model.graph)
    new = gaussian.fit_classes(embeddings, label_indices, features, old.layout)

    space, placements = ClassSpace(old), placements_in(model, clips)
    amplitude = old.levels.amplitude
    if space.geometry:
        by_channel = RingGeometry(old.layout, [(0, c, c) for c in range(len(old.channels))])
        amplitude = np.maximum(by_channel.move_means(amplitude, *placements), 0)

    labels = tuple(sorted({*old.labels, *clips.labels}, key=natural_order))

    def mix(old_rows: Floats, new_rows: Floats) -> Floats:
        """Return a row for each of `labels`, from a row for each of the model's labels and each of the clips'."""
        older = dict(zip(old.labels, old_rows, strict=True))
        newest = older | dict(zip(clips.labels, new_rows, strict=True))
        mixed = {label: (1 - weight) * older.get(label, newest[label]) + weight * newest[label] for label in labels}
        for pair in old.inferred_pairs:  # It gives way to a recording of it, and otherwise moves with its gestures.
            moved = older[pair] + sum(mixed[gesture] - older[gesture] for gesture in old.pairs[pair]) / 2
            mixed[pair] = newest[pair] if pair in clips.labels else moved
        return np.array([mixed[label] for label in labels])

    new_share = weight * len(clips.labels) / len(labels)
    means = mix(space.means(*placements), new.means)
    covariance = (1 - new_share) * space.covariance(*placements) + new_share * new.covariance
    label_indices = np.array([labels.index(label) for label in clips.labels])[label_indices]
    separability = gaussian.separability(embeddings, label_indices, means, whitening_matrix(covariance))
    old_peak, new_peak = old.levels.quiet_peak, levels.quiet_peak
    changes = {
        "labels": labels,
        "rest": find_rest(labels, rest or old.rest),
        "adapted": AdaptedState(),
        "inferred_pairs": tuple(pair for pair in old.inferred_pairs if pair not in clips.labels),
        "triggers": (),
        "examples": None,
        "memory": None,
        "classes": GaussianClasses(
            means=means,
            covariance=covariance,
            spread=np.maximum(mix(old.gaussian_classes.spread, new.spread), 1e-3),
            separability=min(old.gaussian_classes.separability, separability),
            features=features.table,
        ),
        "levels": Levels(
            scale=old.levels.scale,
            amplitude=np.maximum(mix(amplitude, levels.amplitude), 0),
            quiet_span=np.minimum(old.levels.quiet_span, levels.quiet_span),
            quiet_peak=None if old_peak is None or new_peak is None else np.minimum(old_peak, new_peak),
            hum=np.maximum(old.levels.hum, levels.hum),
        ),
        "provenance": provenance(clips, old.provenance.windows + len(label_indices), old.provenance).model_copy(
            update={"data": f"{old.provenance.data} + {clips.name}"}
        ),
    }
    return export(Card.model_validate(dict(old) | changes), features, windows)


def placements_in(model: Model, clips: Clips) -> Placements:
    """Return each band's placement in the clips. If they cannot show it, it is the one that the model starts from."""
    return _best_placements(model, clips, None) or model.card.placements


def _best_placements(model: Model, clips: Clips, mirrored: bool | None) -> Placements | None:
    """Return the placement of each band at which the model's class means are nearest to each label's mean embedding.

    Return None if the electrodes form no ring, or if none of the labels is a gesture of the model.
    """
    card, geometry = model.card, ClassSpace(model.card).geometry
    if geometry is None:
        return None
    embeddings, label_indices = embed(ClipWindows.for_model(card, clips), model.graph)
    mean_embeddings = {clips.labels[k]: embeddings[label_indices == k].mean(axis=0) for k in np.unique(label_indices)}
    if not (known := [label for label in mean_embeddings if label in card.gestures]):
        return None
    rows = [card.labels.index(label) for label in known]
    means = np.array([mean_embeddings[label] for label in known])

    def cost(space: ClassSpace, placement: Placement) -> float:
        """Return the mean squared Mahalanobis distance for each feature, with the penalty for mirroring."""
        whitened = (means - space.means(placement)[rows]) @ space.whitener(placement)
        return float(np.mean(whitened**2)) * (_MIRROR_PENALTY if placement.mirrored else 1)

    candidates = [placement for placement in geometry.placements() if mirrored in (None, placement.mirrored)]
    return tuple(min(candidates, key=partial(cost, ClassSpace(card, band=band))) for band in card.layout.bands)
