"""Gives a model a memory, or fits its memory again with more background."""

from collections.abc import Sequence

import numpy as np

from myorelay.export.model_file import with_card_fields
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.model import Model
from myorelay.stream.memory.stored import Examples, Frames
from myorelay.training.memory.examples import background_frames
from myorelay.training.memory.training import train_memory

STEPS = 6000
_CORRECTION_SHARE = 0.25  # A correction goes on from the present weights, so it needs only this share of the steps.
_MAX_BACKGROUND_VALUES = 8 * 40 * 3600 * 8  # frames x channels: eight hours of 8 channels at the default hop
_MAX_SCALE_RATIO = 10.0

NEEDS_REST = "Background and triggers need a rest class. Record rest, and name it with --rest if it has another name."


def can_add_background(card: Card) -> str | None:
    """Return why this model cannot learn from background, or None if it can."""
    if card.targets:
        return "A model of continuous targets commands no gesture, so it has no use for background."
    if card.examples is None:
        return (
            "This model keeps no examples of its gestures, since `train` or an earlier release made it. "
            "Calibrate again to use background."
        )
    return None if any(example.label == card.rest for example in card.examples.labelled) else NEEDS_REST


def add_background(model: Model, recordings: Sequence[Floats], *, correction: bool = False) -> Model:
    """Return the model with a memory that is also fitted to these recordings, each of samples x channels.

    A `correction` is a few seconds in which a false command was given. It counts for far more than its length.
    """
    card = model.card
    if reason := can_add_background(card):
        raise MyorelayError(reason)
    assert card.examples is not None
    examples = with_background(card, card.examples, recordings, correction=correction)
    if correction and card.memory:
        memory = train_memory(card, examples, max(1, round(_CORRECTION_SHARE * STEPS)), card.memory)
        return with_card_fields(model, examples=examples, memory=memory)
    return with_memory(model, examples, card.triggers)


def with_background(
    card: Card, examples: Examples, recordings: Sequence[Floats], *, correction: bool = False
) -> Examples:
    """Return the examples with these recordings added. Refuse recordings that are too short, or too long."""
    longest = _MAX_BACKGROUND_VALUES // len(card.channels)
    if examples.background_frames + sum(len(samples) // card.hop for samples in recordings) > longest:
        raise MyorelayError(f"This model can hold at most {longest * card.hop_ms / 60_000:.0f} minutes of background.")
    if not (frames := background_frames(card, recordings)):
        raise MyorelayError("The background has no unbroken stretch of signal. Record at least 30 s of activity.")
    _check_scale(card, frames)
    field = "corrections" if correction else "background"
    return examples.model_copy(update={field: (*getattr(examples, field), *frames)})


def with_memory(model: Model, examples: Examples, triggers: tuple[str, ...]) -> Model:
    """Return the model with these examples and triggers, and a memory that is fitted to them afresh."""
    card = model.card.model_copy(update={"examples": examples, "triggers": triggers})
    if reason := can_add_background(card):
        raise MyorelayError(reason)
    if missing := [name for name in card.commands if all(example.label != name for example in examples.labelled)]:
        raise MyorelayError(f"There is no usable repetition of {', '.join(missing)}. Record that again.")
    return with_card_fields(model, examples=examples, triggers=triggers, memory=train_memory(card, examples, STEPS))


def _check_scale(card: Card, background: Sequence[Frames]) -> None:
    """Refuse background in another unit, from which the memory would learn nothing."""
    calibrated = card.levels.amplitude.mean(axis=1) / card.levels.scale
    for frames in background:
        level = np.quantile(frames.values()[:, 0].mean(axis=1), 0.9)
        if not calibrated.min() / _MAX_SCALE_RATIO < level < calibrated.max() * _MAX_SCALE_RATIO:
            raise MyorelayError(
                "Some of the background is far fainter than rest, or far louder than any gesture. "
                "Check that it has the calibration's unit, and that the band was worn throughout."
            )
