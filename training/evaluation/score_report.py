"""What `score` reports of one model on some data, for gestures or for continuous targets."""

import logging
from dataclasses import replace
from typing import Any

from myorelay.stream.inference.card import Card
from myorelay.stream.pipeline import Pipeline
from myorelay.training.calibration.pairs import with_pairs_named_once
from myorelay.training.data.clips import UNLABELLED, Clips
from myorelay.training.data.loading import DataConfig
from myorelay.training.evaluation.scoring import score_commands, score_stream
from myorelay.training.evaluation.target_scoring import TargetScore, score_targets

log = logging.getLogger(__name__)


def for_scoring(config: DataConfig, card: Card) -> DataConfig:
    """Return the settings for reading data that this model is to be scored on, which need not have labels."""
    return replace(config, card=card, allow_unlabelled=True, targets=tuple(card.targets))


def score_report(pipeline: Pipeline, clips: Clips) -> tuple[dict[str, Any], TargetScore | None]:
    """Run the clips as one stream. Return the report and, for a model of targets, its estimates."""
    card, settings = pipeline.model.card, pipeline.settings
    if clips.seen_by(card):
        log.warning("The model has learned from some of these clips, which flatters the score.")
    split = {"split": {"calibrated_on": card.provenance.data, "scored_on": clips.name}}
    if card.targets:
        estimates = score_targets(pipeline, clips)
        return estimates.summary() | split | {"model": card.summary()}, estimates
    clips = with_pairs_named_once(clips, card.axes, card.labels)
    report: dict[str, Any]
    if clips.labels == (UNLABELLED,):
        remedy = "If it has some, give --label-column or --pattern."
        log.warning("%s has no labels, so every command counts as false. %s", clips.name, remedy)
        report = {"commands": score_commands(pipeline, clips)}
    else:
        report = score_stream(pipeline, clips).summary()
    if advice := pipeline.adapter.advice:
        log.warning("At the end of the data: %s", advice)
    return report | split | {"adapt": settings.adapt, "caution": settings.caution, "model": card.summary()}, None
