"""Estimates a calibration's accuracy by holding out the last repetition of each class."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from myorelay.export.model_file import with_card_fields
from myorelay.stream.decoding.effort import EffortMeter
from myorelay.stream.decoding.gestures import MIN_RELATIVE_AMPLITUDE
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.training.data.clips import Clips
from myorelay.training.data.splits import split_last_repetition
from myorelay.training.evaluation.accuracy import Accuracy
from myorelay.training.evaluation.scoring import score_clips

log = logging.getLogger(__name__)

_SPLIT_DESCRIPTION = "the last repetition of each class, held out before windowing"
_QUIET_AMPLITUDE = 1.5 * MIN_RELATIVE_AMPLITUDE  # relative to a typical gesture


class CalibrationResult(NamedTuple):
    model: Model
    held_out: Accuracy | None  # None unless at least two classes have a second repetition

    @property
    def too_quiet(self) -> list[str]:
        """Return the gestures whose amplitude was hardly above that of rest, which will seldom give a command."""
        card, meter = self.model.card, EffortMeter(self.model.card)
        return [
            name for name in card.gestures if meter.calibrated_amplitude(card.labels.index(name)) < _QUIET_AMPLITUDE
        ]

    def review(self) -> dict[str, Any]:
        """Return the held-out scores, the gestures that were too quiet, and the labels worth recording again."""
        confusions = self.held_out.confusions if self.held_out else []
        too_quiet = self.too_quiet
        doubtful = {label for true, predicted, _ in confusions for label in (true, predicted)} | set(too_quiet)
        return {
            "held_out": self.held_out.summary() if self.held_out else None,
            "too_quiet": too_quiet,
            "redo": [
                label for label in self.model.card.labels if label in doubtful - {*self.model.card.inferred_pairs}
            ],
        }


def fit_and_score(clips: Clips, fit: Callable[[Clips], Model]) -> CalibrationResult:
    """Fit a model to all the clips. Its score comes from a second model, fitted without the last repetition."""
    model = fit(clips)
    kept, held_out = split_last_repetition(clips, model.card.window + model.card.hop)
    # Often only rest is repeated, and a score on one class does not show how well classes are separated.
    if len(held_out.labels) < 2:
        return CalibrationResult(model, None)
    try:
        accuracy = score_clips(fit(kept), held_out)
    except MyorelayError as error:
        log.warning("There is no held-out score, since the data is too little without its last repetition. %s", error)
        return CalibrationResult(model, None)
    split = _SPLIT_DESCRIPTION
    if unscored := [
        label for label in model.card.labels if label not in (*held_out.labels, *model.card.inferred_pairs)
    ]:
        split += f" (not scored: {', '.join(unscored)})"
    score = {"split": split, "held_out_accuracy": round(accuracy.balanced, 2)}
    provenance = model.card.provenance.model_copy(update=score)
    return CalibrationResult(with_card_fields(model, provenance=provenance), accuracy)
