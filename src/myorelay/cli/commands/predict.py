"""`predict` and `score`: recordings through a model, offline."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from myorelay.cli import options
from myorelay.cli.output import say, show_json, show_table, standard_output
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import MODEL, check_output

if TYPE_CHECKING:
    from myorelay.stream.messages import Message

log = logging.getLogger(__name__)


def predict(
    context: Context,
    model: Annotated[Path, Argument(metavar="MODEL|SESSION", help="A model file, or a recorded session alone.")],
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A recording.")] = None,
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    wake: options.Wake = None,
    channels: options.Channels = None,
    label_column: options.LabelColumn = None,
    rate: options.Rate = None,
    resample: options.Resample = False,
    encoding: options.Encoding = None,
    save_adapted: Annotated[Path | None, Option(metavar="MODEL", help="Write what was learned to a new file.")] = None,
) -> None:
    """Print the wire messages for a recording, as JSON Lines. A session alone gives those that were sent live."""
    from myorelay.stream.inference.model import load_model
    from myorelay.stream.io.formats.session import is_session
    from myorelay.stream.pipeline import Pipeline
    from myorelay.stream.playback import SessionPlayback, play_recording
    from myorelay.stream.sources.registry import SourceConfig, open_recording

    if save_adapted:
        check_output(save_adapted, MODEL, model, file)
    session = SessionPlayback(file or model) if is_session(file or model) else None
    pipeline = None if file is None else Pipeline(load_model(model), adapt=not no_adapt, caution=caution, wake=wake)
    if file is None:
        if not (session and session.has_model):
            raise MyorelayError(f"{model} is not a session that was recorded with a model. Give MODEL and FILE.")
        if given := options.given(context, ("no_adapt", "caution", "wake", "channels", "rate", "resample")):
            raise MyorelayError(f"A session alone runs as it was recorded. To use {given}, give a model before it.")

    if session and (pipeline is None or (session.used_only(pipeline) and not (channels or rate or resample))):
        _print(session.play())
        pipeline = session.pipeline
    elif file and pipeline:
        if session and session.has_model:
            log.info("%s ran live with other models or settings. Given alone, it runs with its own.", file)
        card = pipeline.model.card
        recording, source = open_recording(file, card, SourceConfig(channels, rate, resample, label_column, encoding))
        if recording.length < card.window:
            raise MyorelayError(f"{file} has {recording.length} samples, and one window takes {card.window}.")
        _print(play_recording(recording, source, pipeline))
    if save_adapted and pipeline:
        from myorelay.api import adapted_model

        adapted_model(pipeline).save(save_adapted)


def _print(messages: Iterable["Message"]) -> None:
    """Print JSON Lines, and warn once if the signal's scale is far from the calibration's."""
    from myorelay.stream.messages import encode
    from myorelay.stream.preprocessing.quality.monitor import scale_warning

    output, warned = standard_output().buffer, False
    for message in messages:
        output.write(f"{encode(message)}\n".encode())
        if message["type"] == "status" and not warned and (warning := scale_warning(message["faults"])):
            warned = True
            log.warning("%s", warning)
    output.flush()


def score(
    model: options.ModelArgument,
    data: options.AnyData,
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    channels: options.Channels = None,
    label_column: options.LabelColumn = None,
    resample: options.Resample = False,
    encoding: options.Encoding = None,
    data_dir: options.DataDir = None,
    as_json: options.Json = False,
) -> None:
    """Run labelled data as one stream, and report accuracy and what a device would have been told."""
    from myorelay.stream.inference.model import load_model
    from myorelay.stream.pipeline import Pipeline
    from myorelay.training.data.corpus import DataConfig, open_corpus
    from myorelay.training.evaluation.scoring import score_stream

    pipeline = Pipeline(load_model(model), adapt=not no_adapt, caution=caution)
    card = pipeline.model.card
    reading = DataConfig(
        None, channels, label_column, data_dir=data_dir, like=card, resample=resample, encoding=encoding
    )
    clips = open_corpus(data, reading).everyone("test")
    if clips.seen_by(card):
        log.warning("The model has learned from some of these clips, which flatters the score.")
    report = score_stream(pipeline, clips).summary()
    if as_json:
        split = {"calibrated_on": card.provenance.data, "scored_on": clips.name}
        show_json(report | {"split": split, "adapt": not no_adapt, "caution": caution, "model": card.summary()})
        return
    say(f"Calibrated on {card.provenance.data}, scored on {clips.name}; {card.filters}.")
    figures = {"balanced_accuracy_percent": report["balanced_accuracy"]} | report["commands"]
    show_table((name.replace("_", " "), "not measured" if value is None else value) for name, value in figures.items())
    for confusion in report["confusions"][:10]:
        say("Confused: {true} is taken for {taken_for} in {percent:.0f} % of its windows.".format(**confusion))
    if report["untaught_labels"]:
        say(f"Untaught, so any command there is a false start: {', '.join(report['untaught_labels'])}.")
