"""The `predict` and `score` commands, which run recordings through a model offline."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from myorelay.cli import options
from myorelay.cli.groups import DataFlags
from myorelay.cli.output import say, show_json, show_table, standard_output
from myorelay.cli.parsing import Without
from myorelay.cli.target_scores import show_target_scores
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import MODEL, check_output
from myorelay.viz.plots import check_can_plot, save_plot

if TYPE_CHECKING:
    from myorelay.stream.messages import Message
    from myorelay.stream.pipeline import Pipeline, PipelineSettings

log = logging.getLogger(__name__)

_FIXED_BY_SESSION = ("no_adapt", "caution", "wake", "channels", "rate", "resample", "samples_per_row")


def predict(
    context: Context,
    model: Annotated[Path, Argument(metavar="MODEL|SESSION", help="A model file, or a recorded session alone.")],
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A recording.")] = None,
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    wake: options.Wake = None,
    *,
    data_flags: Annotated[DataFlags, Without("pattern", "trim_ms", "data_dir")],
    save_adapted: Annotated[
        Path | None, Option(metavar="MODEL", help="Write the model, with what adaptation learned, to a new file.")
    ] = None,
) -> None:
    """Print the wire messages for a recording, as JSON Lines. A session alone gives those that were sent live."""
    from myorelay.stream.pipeline import PipelineSettings

    if save_adapted:
        check_output(save_adapted, MODEL, model, file)
    if file is None:  # The only argument is then a session, not a model.
        pipeline = _play_session(model, options.given(context, _FIXED_BY_SESSION))
    else:
        pipeline = _play_with_model(file, model, PipelineSettings(not no_adapt, caution, wake), data_flags)
    if save_adapted and pipeline:
        from myorelay.api.calibration import adapted_model

        adapted_model(pipeline).save(save_adapted)


def _play_session(path: Path, conflicting_flags: str) -> "Pipeline | None":
    """Print the messages of a recorded session, with its own models and settings. Return its last pipeline."""
    from myorelay.stream.io.formats.session import is_session
    from myorelay.stream.playback import SessionPlayback

    session = SessionPlayback(path) if is_session(path) else None
    if not (session and session.has_model):
        raise MyorelayError(f"{path} is not a session that was recorded with a model. Give MODEL and FILE.")
    if conflicting_flags:
        raise MyorelayError(
            f"A session alone runs as it was recorded. To use {conflicting_flags}, give a model before it."
        )
    _print_messages(session.play())
    return session.pipeline


def _play_with_model(file: Path, model: Path, settings: "PipelineSettings", data_flags: DataFlags) -> "Pipeline | None":
    """Print the messages that a model gives for a recording, and return the pipeline that gave them.

    A session that ran live with just this model and these settings is played as it ran, with its stalls and skips.
    """
    from myorelay.stream.inference.model import load_model
    from myorelay.stream.io.formats.session import is_session
    from myorelay.stream.playback import SessionPlayback, play_recording
    from myorelay.stream.sources.registry import open_recording

    session = SessionPlayback(file) if is_session(file) else None
    pipeline = settings.pipeline(load_model(model))
    if session and session.has_model:
        changes_signal = data_flags.channels or data_flags.rate or data_flags.resample
        if session.used_only(pipeline) and not changes_signal:
            _print_messages(session.play())
            return session.pipeline
        log.info("%s ran live with other models or settings. Given alone, it runs with its own.", file)
    card = pipeline.model.card
    recording, source = open_recording(file, card, data_flags.source_config())
    if recording.length < card.window:
        raise MyorelayError(f"{file} has {recording.length} samples, and one window takes {card.window}.")
    _print_messages(play_recording(recording, source, pipeline))
    return pipeline


def _print_messages(messages: Iterable["Message"]) -> None:
    """Print JSON Lines. Warn once if the scale is far from the calibration's, and give each piece of advice once."""
    from myorelay.stream.messages import encode
    from myorelay.stream.preprocessing.quality.monitor import scale_warning

    output, warned, advised = standard_output().buffer, False, {None}
    for message in messages:
        output.write(f"{encode(message)}\n".encode())
        if message["type"] != "status":
            continue
        if not warned and (warning := scale_warning(message["faults"])):
            warned = True
            log.warning("%s", warning)
        if (advice := (message.get("adaptation") or {}).get("advice")) not in advised:
            advised.add(advice)
            log.warning("%s", advice)
    output.flush()


def score(
    model: options.ModelArgument,
    data: options.AnyData,
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    *,
    data_flags: Annotated[DataFlags, Without("rate", "trim_ms")],
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Plot a model's continuous targets over their truth: .png, .svg, .pdf."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run data as one stream, and report the accuracy and the commands that a device would get.

    A recording without labels is taken to hold no gesture, so every command in it is a false start. For a model of
    continuous targets, the data must have their columns, and R², the error and the lag are reported.
    """
    from myorelay.stream.inference.model import load_model
    from myorelay.stream.pipeline import Pipeline
    from myorelay.training.data.corpus import open_corpus
    from myorelay.training.evaluation.score_report import for_scoring, score_report
    from myorelay.training.evaluation.target_plot import estimates_over_truth

    pipeline = Pipeline(load_model(model), adapt=not no_adapt, caution=caution)
    card = pipeline.model.card
    if plot and not card.targets:
        raise MyorelayError(f"Leave out --plot: that is for continuous targets, and {model} has none.")
    if plot:
        check_can_plot(plot)
    clips = open_corpus(data, for_scoring(data_flags.data_config(), card)).clips("test")
    report, estimates = score_report(pipeline, clips)
    heading = f"Calibrated on {card.provenance.data}, scored on {clips.name}"
    if plot and estimates:
        save_plot(estimates_over_truth(estimates.trace(), heading), plot)
    if as_json:
        show_json(report)
    elif estimates:
        show_target_scores(report, heading)
    else:
        say(f"{heading}; {card.filters}.")
        _show_gesture_scores(report)


def _show_gesture_scores(report: dict[str, Any]) -> None:
    if "balanced_accuracy" in report:
        figures = {"balanced_accuracy_percent": report["balanced_accuracy"]} | report["commands"]
    else:
        figures = {name: value for name, value in report["commands"].items() if name.startswith(("false", "idle"))}
    show_table((name.replace("_", " "), "not measured" if value is None else value) for name, value in figures.items())
    for confusion in report.get("confusions", [])[:10]:
        say("Confused: {true} is taken for {taken_for} in {percent:.0f} % of its windows.".format(**confusion))
    if report.get("untaught_labels"):
        say(f"Untaught, so any command there is a false start: {', '.join(report['untaught_labels'])}.")
