"""A model fitted to everything, with a score from one fitted without the last repetition."""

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
from myorelay.training.evaluation.scoring import Accuracy, score_clips

log = logging.getLogger(__name__)

SPLIT = "the last repetition of each class, held out before windowing"


class CalibrationResult(NamedTuple):
    model: Model
    held_out: Accuracy | None  # None unless at least two classes have a second repetition

    @property
    def too_quiet(self) -> list[str]:
        """The gestures that were hardly louder than rest, and so will seldom be commanded."""
        card, meter = self.model.card, EffortMeter(self.model.card)
        return [
            name
            for name in card.gestures
            if meter.calibrated_amplitude(card.labels.index(name)) < 1.5 * MIN_RELATIVE_AMPLITUDE
        ]

    def review(self) -> dict[str, Any]:
        """What a person needs in order to decide what to record again."""
        confusions, too_quiet = self.held_out.confusions if self.held_out else [], self.too_quiet
        doubtful = {label for true, said, _ in confusions for label in (true, said)} | set(too_quiet)
        return {
            "held_out": self.held_out.summary() if self.held_out else None,
            "too_quiet": too_quiet,
            "redo": [label for label in self.model.card.labels if label in doubtful],
        }


def fit_and_score(clips: Clips, fit: Callable[[Clips], Model]) -> CalibrationResult:
    model = fit(clips)
    kept, held = split_last_repetition(clips, model.card.window + model.card.hop)
    # Rest alone often comes twice in one repetition, and a score of one class says nothing of telling classes apart.
    if len(held.labels) < 2:
        return CalibrationResult(model, None)
    try:
        accuracy = score_clips(fit(kept), held)
    except MyorelayError as error:
        log.warning("There is no held-out score, since the data is too little without its last repetition. %s", error)
        return CalibrationResult(model, None)
    unscored = ", ".join(label for label in model.card.labels if label not in held.labels)
    score = {
        "split": SPLIT + f" (not scored: {unscored})" * bool(unscored),
        "held_out_accuracy": round(accuracy.balanced, 2),
    }
    return CalibrationResult(
        with_card_fields(model, provenance=model.card.provenance.model_copy(update=score)), accuracy
    )
