"""A whole calibration: the Gaussian classes, and a memory if there is background or a trigger."""

from collections.abc import Sequence
from dataclasses import replace

from myorelay.export.model_file import with_card_fields
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.axes import check_axes
from myorelay.stream.inference.model import Model
from myorelay.stream.memory.stored import Examples
from myorelay.training.calibration import revision
from myorelay.training.calibration.fitting import CalibrationSettings, find_rest, fit
from myorelay.training.calibration.holdout import CalibrationResult, fit_and_score
from myorelay.training.calibration.pairs import with_pairs_named_once
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.memory.examples import labelled_examples, newest_examples, turned_examples
from myorelay.training.memory.fitting import NEEDS_REST, can_add_background, with_background, with_memory


def calibrate_recogniser(
    clips: Clips,
    settings: CalibrationSettings,
    *,
    triggers: Sequence[str] = (),
    background: Sequence[Floats] = (),
    score: bool = True,
) -> CalibrationResult:
    """Fit the default recogniser. The held-out score, if it is wanted, is that of the Gaussian classes."""
    rest = find_rest(clips.labels, settings.rest)
    _check(clips.labels, rest, triggers, background)
    check_axes(settings.axes, [label for label in clips.labels if label not in (rest, *triggers)])
    clips = with_pairs_named_once(clips, settings.axes)
    held = _without(clips, triggers)
    if triggers and held.labels == (rest,):  # The Gaussian needs two classes, so the triggers stand in for gestures.
        margin = round(settings.window_ms * clips.rate_hz / 2000)
        held = replace(clips, items=tuple(c if c.label == rest else _widened(c, margin) for c in clips.items))
    model, held_out = fit_and_score(held, lambda part: fit(part, settings)) if score else (fit(held, settings), None)
    examples = Examples(labelled=labelled_examples(model.card, clips))
    return CalibrationResult(_completed(model, examples, triggers, background), held_out)


def blend_recogniser(
    old: Model,
    clips: Clips,
    weight: float,
    rest: str | None,
    *,
    triggers: Sequence[str] = (),
    background: Sequence[Floats] = (),
) -> CalibrationResult:
    """Blend clips into a model. Its examples and background are kept, and any memory is fitted again."""
    card = old.card
    if (triggers or background) and card.examples is None:
        raise MyorelayError(can_add_background(card))
    if held_before := set(triggers) & {*card.gestures, *card.pairs}:
        raise MyorelayError(f"{held_before.pop()!r} is a held gesture in that model. Calibrate afresh to change that.")
    clips, triggers = with_pairs_named_once(clips, card.axes, card.labels), (*card.triggers, *triggers)
    labels = tuple(dict.fromkeys((*card.labels, *card.triggers, *clips.labels)))
    _check(labels, find_rest(labels, rest or card.rest), triggers, background)
    held = _without(clips, triggers)
    if len(held.labels) < 2 and len(held.items) < len(clips.items):
        raise MyorelayError(f"To be blended, {clips.name} needs rest and a held gesture as well as its triggers.")
    model, held_out = fit_and_score(held, lambda part: revision.blend(old, part, weight, rest))
    if card.examples is None:
        return CalibrationResult(model, held_out)
    examples = turned_examples(card, card.examples, revision.placements_in(old, held))
    labelled = newest_examples([*examples.labelled, *labelled_examples(model.card, clips)])
    examples = examples.model_copy(update={"labelled": labelled})
    return CalibrationResult(_completed(model, examples, triggers, background), held_out)


def find_commands(clips: Clips, rest: str | None, old: Model | None = None) -> set[str]:
    """Return the gestures and triggers that a model of these clips will have, if they are blended into `old` or not."""
    labels = (*clips.labels, *old.card.labels, *old.card.triggers) if old else clips.labels
    return set(labels) - {find_rest(tuple(dict.fromkeys(labels)), rest or (old.card.rest if old else None))}


def _check(labels: tuple[str, ...], rest: str | None, triggers: Sequence[str], background: Sequence[Floats]) -> None:
    for name in triggers:
        if name not in labels:
            raise unknown_name("label", name, labels)
    if (triggers or background) and rest is None:
        raise MyorelayError(NEEDS_REST)
    if rest in triggers:
        raise MyorelayError(f"{rest!r} is the rest class, so it cannot be a trigger.")


def _completed(model: Model, examples: Examples, triggers: Sequence[str], background: Sequence[Floats]) -> Model:
    if background:
        examples = with_background(model.card, examples, background)
    if triggers or examples.background_frames:
        return with_memory(model, examples, tuple(dict.fromkeys(triggers)))
    return with_card_fields(model, examples=examples)


def _without(clips: Clips, labels: Sequence[str]) -> Clips:
    return replace(clips, items=tuple(clip for clip in clips.items if clip.label not in labels))


def _widened(clip: Clip, margin: int) -> Clip:
    """Return a trigger's clip with some of its surroundings, since it may be shorter than a window."""
    signal, labelled = clip.with_surroundings()
    return Clip(signal[max(0, labelled.start - margin) : labelled.stop + margin], clip.label)
