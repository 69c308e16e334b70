"""Estimates a regressor's accuracy by holding out every third repetition."""

import logging
from dataclasses import replace

from myorelay.stream.errors import MyorelayError
from myorelay.stream.pipeline import Pipeline
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.data.clips import Clips
from myorelay.training.evaluation.target_scoring import TargetScore, score_targets
from myorelay.training.regression.fitting import fit_regressor

log = logging.getLogger(__name__)


def score_held_out(clips: Clips, settings: CalibrationSettings) -> TargetScore | None:
    """Return the score of a regressor that is fitted to the other repetitions, or None if there is too little data."""
    numbers = sorted({clip.repetition for clip in clips.items})
    tested = numbers[2::3] or numbers[1:]
    if not tested:
        return None
    kept = replace(clips, items=tuple(clip for clip in clips.items if clip.repetition not in tested))
    held_out = replace(clips, items=tuple(clip for clip in clips.items if clip.repetition in tested))
    try:
        return score_targets(Pipeline(fit_regressor(kept, settings)), held_out)
    except MyorelayError as error:
        log.warning("There is no held-out score, since the data is too little to spare a part. %s", error)
        return None
