"""Revising a calibration with a little new data: where the band now sits, a blend of old and new, a new gesture."""

import numpy as np

from myorelay.export.model_file import with_card_fields
from myorelay.models.classical import gaussian
from myorelay.models.features.default import build_features
from myorelay.stream.adaptation.geometry import Geometry, Placement
from myorelay.stream.adaptation.space import ClassSpace, whitener_of
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import AdaptedState, Card, GaussianClasses, Levels
from myorelay.stream.inference.model import Model
from myorelay.training.calibration.fitting import export, find_rest, provenance
from myorelay.training.calibration.measuring import embed, measure_levels
from myorelay.training.data.clips import Clips
from myorelay.training.data.folders import natural_order
from myorelay.training.data.windows import ClipWindows

_MIRROR_HANDICAP = 1.5  # one gesture often fits a mirrored band about as well, and then the plain one is likelier
_MOST_SCALE_RATIO = 30.0


def refit(model: Model, clips: Clips, mirrored: bool | None = None) -> Model:
    """The same calibration, starting from the place of the band that a cued gesture or two show."""
    card, space = model.card, ClassSpace(model.card)
    if space.geometry is None:
        raise MyorelayError("Only a model of a ring can be re-fitted. Calibrate with --ring, or use --blend.")
    clips.check_fits(card)
    embeddings, targets = embed(ClipWindows.for_model(card, clips), model.graph)
    heard = {clips.labels[k]: embeddings[targets == k].mean(axis=0) for k in np.unique(targets)}
    placement = _best_placement(card, space, heard, mirrored)
    if placement is None:
        raise MyorelayError(f"{clips.name} must hold a whole window of at least one of: {', '.join(card.gestures)}.")
    return with_card_fields(model, adapted=AdaptedState(turn=placement.turn, mirrored=placement.mirrored))


def blend(model: Model, clips: Clips, weight: float = 0.5, rest: str | None = None) -> Model:
    """A new calibration in which a class of both has `weight` of the new data. A class of only one is kept whole.

    The old classes are first turned to where the band now sits.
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
    if not 1 / _MOST_SCALE_RATIO < (ratio := levels.scale / old.levels.scale) < _MOST_SCALE_RATIO:
        raise MyorelayError(f"{clips.name} is {ratio:.2g} times the size of the calibration. Is it in another unit?")
    embeddings, targets = embed(windows, model.graph)
    new = gaussian.fit_classes(embeddings, targets, features, old.layout)

    space = ClassSpace(old)
    placement = _best_placement(old, space, dict(zip(clips.labels, new.means, strict=True)), None)
    placement = placement or Placement(old.adapted.turn, old.adapted.mirrored)
    amplitude = old.levels.amplitude
    if space.geometry:
        by_channel = Geometry(old.layout, [(0, c, c) for c in range(len(old.channels))])
        amplitude = np.maximum(by_channel.move_means(amplitude, placement), 0)

    labels = tuple(sorted({*old.labels, *clips.labels}, key=natural_order))

    def mix(before: Floats, now: Floats) -> Floats:
        was, has = dict(zip(old.labels, before, strict=True)), dict(zip(clips.labels, now, strict=True))
        both = was | has
        return np.array([(1 - weight) * was.get(k, both[k]) + weight * both[k] for k in labels])

    share = weight * len(clips.labels) / len(labels)
    means = mix(space.means(placement), new.means)
    covariance = (1 - share) * space.covariance(placement) + share * new.covariance
    targets = np.array([labels.index(label) for label in clips.labels])[targets]
    separability = gaussian.separability(embeddings, targets, means, whitener_of(covariance))
    changes = {
        "labels": labels,
        "rest": find_rest(labels, rest or old.rest),
        "adapted": AdaptedState(),
        "classes": GaussianClasses(
            means=means,
            covariance=covariance,
            spread=mix(old.gaussian_classes.spread, new.spread),
            separability=min(old.gaussian_classes.separability, separability),
            features=features.table,
        ),
        "levels": Levels(
            scale=old.levels.scale,
            amplitude=mix(amplitude, levels.amplitude),
            quiet_span=np.minimum(old.levels.quiet_span, levels.quiet_span),
            hum=np.maximum(old.levels.hum, levels.hum),
        ),
        "provenance": provenance(clips, old.provenance.windows + len(targets), old.provenance).model_copy(
            update={"data": f"{old.provenance.data} + {clips.name}"}
        ),
    }
    return export(Card.model_validate(dict(old) | changes), features, windows)


def _best_placement(card: Card, space: ClassSpace, heard: dict[str, Floats], mirrored: bool | None) -> Placement | None:
    """`heard` holds mean embeddings. None if there is no ring, or no known gesture among them."""
    known = [label for label in heard if label in card.gestures]
    if space.geometry is None or not known:
        return None
    rows, means = [card.labels.index(label) for label in known], np.array([heard[label] for label in known])

    def misfit(placement: Placement) -> float:
        apart = (means - space.means(placement)[rows]) @ space.whitener(placement)
        return float(np.mean(apart**2)) * (_MIRROR_HANDICAP if placement.mirrored else 1)

    return min((p for p in space.geometry.placements() if mirrored in (None, p.mirrored)), key=misfit)
