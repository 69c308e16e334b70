"""The `calibrate` and `refit` commands, which fit the default recogniser and correct a model for band rotation."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from myorelay.cli import options
from myorelay.cli.groups import CueFlags, DataFlags, SignalFlags, TargetFlags, WindowFlags
from myorelay.cli.output import say, show_json
from myorelay.cli.parsing import Without
from myorelay.cli.target_scores import show_target_scores
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import MODEL, check_output

if TYPE_CHECKING:
    from myorelay.stream.inference.model import Model
    from myorelay.training.calibration.fitting import CalibrationSettings
    from myorelay.training.calibration.holdout import CalibrationResult
    from myorelay.training.data.clips import Clips
    from myorelay.training.data.loading import DataConfig

log = logging.getLogger(__name__)

_FIXED_BY_BLEND = ("window_ms", "hop_ms", "ring", "layout", "highpass", "lowpass", "mains", "signal")
_ONLY_WITH_DATA = (
    "rest",
    "label_column",
    "pattern",
    "trim_ms",
    "blend",
    "weight",
    "resample",
    "background",
    "followed",
)
_ONLY_WITH_LABELS = ("rest", "label_column", "pattern", "trim_ms", "weight", "triggers", "followed")
_ONLY_WITH_CUES = (
    "gestures",
    "repetitions",
    "hold_s",
    "pause_s",
    "trigger_repetitions",
    "background_s",
    "folder",
    "pair",
    "follow",
)
_ONLY_WITH_GESTURES = ("source", "rest", "background", "triggers", "axis", "followed", "blend", "weight")


def calibrate(
    context: Context,
    output: options.Output,
    data: Annotated[str | None, Argument(metavar="[DATA]", help=options.ANY_DATA)] = None,
    *,
    data_flags: DataFlags,
    window: WindowFlags,
    signal: SignalFlags,
    target_flags: TargetFlags,
    background: Annotated[
        Path | None, Option(metavar="PATH", help="A file or folder of everyday activity, which must command nothing.")
    ] = None,
    triggers: Annotated[
        str | None, Option(metavar="LIST", help="These labels are short gestures, such as snap: events, never holds.")
    ] = None,
    axis: Annotated[
        list[str] | None,
        Option(metavar="NAME=GESTURE[,OPPOSITE]", help="An axis for proportional control. Repeat it for each axis."),
    ] = None,
    followed: Annotated[
        Path | None,
        Option(metavar="FILE", help="The followed.csv of a guided calibration, which teaches the range of efforts."),
    ] = None,
    blend: Annotated[
        Path | None,
        Option(metavar="MODEL", help="Add DATA, which may have new gestures, or --background to this model."),
    ] = None,
    weight: Annotated[float, Option(help="The weight of the new data in a blend, above 0 and at most 1.")] = 0.5,
    source: Annotated[
        list[str] | None,
        Option(
            "--source",
            metavar="SOURCE",
            help="Record cued gestures from this source, in place of DATA. Give it again to add another's channels.",
        ),
    ] = None,
    gestures: Annotated[
        str, Option(metavar="LIST", help="The gestures to cue, and rest. With --axis, the default is the axes' own.")
    ] = "close,open,flexion,extension",
    pair: Annotated[
        list[str] | None,
        Option(metavar="GESTURE+GESTURE", help="Also cue these gestures of two axes at once. Repeat it for each pair."),
    ] = None,
    follow: Annotated[
        bool, Option("--follow", help="Also cue a moving target of effort, once for each gesture on an axis.")
    ] = False,
    cues: CueFlags,
    folder: options.Folder = None,
    as_json: options.Json = False,
) -> None:
    """Fit the default recogniser (shrinkage LDA) to one person, and write it as one ONNX file.

    With background or triggers it also gets a memory, which takes up to a minute to fit. With --targets, the default
    regressor (a small perceptron) is fitted instead.
    """
    from myorelay.stream.inference.axes import parse_axes
    from myorelay.stream.inference.model import load_model
    from myorelay.stream.io.formats.cued import stored_axes
    from myorelay.training.calibration.recogniser import blend_recogniser, calibrate_recogniser, find_commands
    from myorelay.training.data.corpus import open_corpus
    from myorelay.training.data.loading import load_background

    if target_flags.targets is not None and (given := options.given(context, _ONLY_WITH_GESTURES)):
        raise MyorelayError(f"Leave out {given}: that is for gestures, and not for --targets.")
    adds_background_alone = bool(blend and background and data is None and source is None)
    if (data is None) == (source is None) and not adds_background_alone:
        raise MyorelayError("Give either DATA, or --source to record to cues, or --blend MODEL with --background.")
    if given := options.given(context, _ONLY_WITH_DATA if source else _ONLY_WITH_CUES):
        raise MyorelayError(f"Leave out {given}: that is for {'DATA' if source else '--source'}.")
    if adds_background_alone and (given := options.given(context, _ONLY_WITH_LABELS)):
        raise MyorelayError(f"Leave out {given}: that is for DATA.")
    if blend and followed:
        raise MyorelayError("--followed cannot be blended into a model. Calibrate afresh.")
    check_output(output, MODEL, Path(data) if data else None, blend, background, followed)
    old_model = load_model(blend) if blend else None
    if old_model and (given := options.given(context, _FIXED_BY_BLEND)):
        raise MyorelayError(f"A blend keeps the old model's window, layout and filters, so leave out {given}.")
    if old_model and (old_model.card.targets or axis):
        cannot = "takes no blend" if old_model.card.targets else "keeps its own axes in a blend"
        raise MyorelayError(f"{blend} {cannot}. Calibrate afresh.")
    config = target_flags.reading(data_flags.data_config(old_model.card if old_model else None))
    axes = parse_axes(axis or ())
    if data and config.targets:
        clips = open_corpus(data, config).clips("train")
        settings = window.calibration_settings(signal, clips.layout)
        if target_flags.smoothing_ms is not None:
            settings = replace(settings, smoothing_ms=target_flags.smoothing_ms)
        _calibrate_targets(clips, settings, output, as_json)
        return
    if data:
        clips, short = open_corpus(data, config).clips("train"), options.names_in(triggers)
        settings = replace(window.calibration_settings(signal, clips.layout), axes=axes or stored_axes(Path(data)))
        commands = find_commands(clips, signal.rest, old_model)
        activity = load_background(background, config, clips.channels, clips.rate_hz, commands) if background else []
        if old_model:
            result = blend_recogniser(old_model, clips, weight, signal.rest, triggers=short, background=activity)
        elif followed:
            from myorelay.training.calibration.efforts import calibrate_with_efforts, load_followed

            efforts = load_followed(followed, clips)
            result = calibrate_with_efforts(clips, efforts, settings, triggers=short, background=activity)
        else:
            result = calibrate_recogniser(clips, settings, triggers=short, background=activity)
    elif old_model and background:
        result = _with_background(old_model, background, config)
    else:
        from myorelay.cli.guided import guide, plan_for_axes
        from myorelay.stream.sources.registry import open_sources

        plan = cues.plan(gestures, triggers)
        plan = plan_for_axes(plan, axes, pair or (), follow, named=bool(options.given(context, ["gestures"])))
        opened = open_sources(source or (), None, data_flags.source_config())
        result = guide(opened, plan, window.calibration_settings(signal), options.folder_or_default(folder))
    result.model.save(output)
    _show_result(result, output, as_json, scored=not adds_background_alone)


def _calibrate_targets(clips: "Clips", settings: "CalibrationSettings", output: Path, as_json: bool) -> None:
    from myorelay.training.regression.fitting import fit_regressor
    from myorelay.training.regression.holdout import score_held_out

    model = fit_regressor(clips, settings)
    model.save(output)
    warn_about(model)
    held_out = score_held_out(clips, settings)
    if as_json:
        show_json({"model": model.card.summary(), "held_out": held_out.summary() if held_out else None})
        return
    describe_model(model, output)
    if held_out:
        show_target_scores(held_out.summary(), "Held-out part")
    else:
        say("No held-out score: that needs a second repetition.")


def _with_background(model: "Model", background: Path, config: "DataConfig") -> "CalibrationResult":
    from myorelay.training.calibration.holdout import CalibrationResult
    from myorelay.training.data.loading import load_background
    from myorelay.training.memory.fitting import add_background

    card = model.card
    if not config.resample and (
        reason := card.incompatibility(str(background), config.rate_hz or card.rate_hz, len(card.channels))
    ):
        raise MyorelayError(reason)
    activity = load_background(background, config, card.channels, card.rate_hz, card.commands)
    return CalibrationResult(add_background(model, activity), None)


def _show_result(result: "CalibrationResult", output: Path, as_json: bool, *, scored: bool) -> None:
    card, held_out = result.model.card, result.held_out
    warn_about(result.model)
    if as_json:
        show_json({"model": card.summary(), "held_out": held_out.summary() if held_out else None})
        return
    describe_model(result.model, output)
    if not scored:
        return
    if held_out is None:
        say("No held-out score: that needs a second repetition.")
        return
    unscored = [label for label in card.labels if label not in (*held_out.recalls, *card.inferred_pairs)]
    note = f" (not scored: {', '.join(unscored)})" if unscored else ""
    say(f"Held-out repetition: {held_out.balanced:.1f} % balanced accuracy{note}.")
    for true, predicted, percent in held_out.confusions[:10]:
        say(f"Confused: {true} is taken for {predicted} in {percent:.0f} % of its windows.")
    if not held_out.confusions:
        say("No gestures are confused.")


def warn_about(model: "Model") -> None:
    """Warn about a missing rest class, gestures that are too weak, and risks to the latency budget."""
    from myorelay.stream.timing.budget import budget_warnings
    from myorelay.training.calibration.holdout import CalibrationResult

    if not model.card.levels.measured:
        log.warning(
            "Without calibration data, this model has no adaptation and no rejection: a movement that it never learned "
            "is obeyed, and strength is always 0.6. Give some with --data."
        )
    if model.card.rest is None and not model.card.levels.measured:
        log.warning("No label is rest, so this model gives scores but commands nothing. Give --rest or --data.")
    elif model.card.rest is None:
        log.warning("No class is rest, so only effort tells rest from a gesture. If one is, name it with --rest.")
    if model.card.triggers and model.card.examples and not model.card.examples.background_frames:
        log.warning("Without background, everyday activity will often be taken for a trigger. Add some.")
    for label in CalibrationResult(model, None).too_quiet if model.card.levels.measured else ():
        log.warning("%s is hardly louder than rest, so it will seldom be commanded. Make it more firmly.", label)
    for warning in budget_warnings(model):
        log.warning("%s", warning)


def describe_model(model: "Model", output: Path) -> None:
    card = model.card
    recorded = [label for label in dict.fromkeys((*card.outputs, *card.triggers)) if label not in card.inferred_pairs]
    say(f"Wrote {output}: {', '.join(recorded)}.")
    if card.axes:
        axes = "; ".join(f"{name} ({', '.join(ends)})" for name, ends in card.axes.items())
        say(f"Axes: {axes}. Of {len(card.pairs)} pairs, {len(card.inferred_pairs)} are inferred and not recorded.")
    say(f"Signal: {len(card.channels)} channels ({card.layout}) at {card.rate_hz:g} Hz; {card.filters}.")
    say(f"Windows: {card.window_ms:g} ms, every {card.hop_ms:g} ms.")
    if memory := card.summary()["memory"]:
        triggers = f"; triggers: {', '.join(card.triggers)}" if card.triggers else ""
        say(f"Memory: {memory['reach_ms']:g} ms, with {memory['background_s']:g} s of background{triggers}.")


def refit(
    model: options.ModelArgument,
    data: options.Data,
    output: options.Output,
    mirrored: Annotated[
        bool | None,
        Option(
            "--mirrored/--not-mirrored", help="Whether the band is upside down or on the other arm. Default: detected."
        ),
    ] = None,
    *,
    data_flags: Annotated[DataFlags, Without("rate", "data_dir")],
) -> None:
    """Estimate the band's rotation from one or two cued gestures, and write a model that starts from it."""
    from myorelay.stream.inference.model import load_model
    from myorelay.training.calibration import revision
    from myorelay.training.data.loading import load_clips

    check_output(output, MODEL, model, data)
    old_model = load_model(model)
    if old_model.card.targets:
        raise MyorelayError(f"{model} estimates continuous targets, so it cannot be turned. Calibrate afresh.")
    clips = load_clips(data, data_flags.data_config(old_model.card))
    new_model = revision.refit(old_model, clips, mirrored)
    new_model.save(output)
    layout, placements = new_model.card.layout, new_model.card.placements
    findings = [
        f"{f'band {number}' if placements[1:] else 'the band'} is {'mirrored and ' if flipped else ''}"
        f"turned by {layout.degrees(turn):g} degrees"
        for number, (turn, flipped) in enumerate(placements, 1)
    ]
    say(f"Wrote {output}: {'; '.join(findings)}.")
