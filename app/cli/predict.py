"""`predict` and `score`: recordings through a model, offline."""

import logging
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from myorelay.cli import options
from myorelay.cli.output import say, show_json, show_table
from myorelay.stream.decision import DEFAULT_CAUTION
from myorelay.stream.files import refuse_overwrite

log = logging.getLogger(__name__)


def predict(
    model: options.ModelArgument,
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    wake: options.Wake = None,
    channels: options.Channels = None,
    label_column: options.LabelColumn = None,
    rate: options.Rate = None,
    save_adapted: Annotated[Path | None, Option(metavar="MODEL", help="Write what was learned to a new file.")] = None,
) -> None:
    """Print the wire messages for a recording, as JSON Lines."""
    from myorelay.stream.errors import MyorelayError
    from myorelay.stream.model.runtime import load_model
    from myorelay.stream.offline import narrate
    from myorelay.stream.pipeline import Pipeline
    from myorelay.stream.sources import open_recording
    from myorelay.stream.wire import encode

    if save_adapted:
        refuse_overwrite(save_adapted, model, file)
    pipeline = Pipeline(load_model(model), adapt=not no_adapt, caution=caution, wake=wake)
    card = pipeline.model.card
    recording, info = open_recording(file, card, channels=channels, rate_hz=rate, label_column=label_column)
    if len(recording.samples) < card.window:
        raise MyorelayError(f"{file} has {len(recording.samples)} samples, and one window takes {card.window}.")
    sys.stdout.buffer.writelines(
        f"{encode(message)}\n".encode() for message in narrate(pipeline, recording.samples, info)
    )
    sys.stdout.flush()
    if save_adapted:
        from myorelay.api import adapted_model

        adapted_model(pipeline).save(save_adapted)


def score(
    model: options.ModelArgument,
    data: options.AnyData,
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    channels: options.Channels = None,
    label_column: options.LabelColumn = None,
    data_dir: options.DataDir = None,
    as_json: options.Json = False,
) -> None:
    """Run labelled data as one stream, and report accuracy and what a device would have been told."""
    from myorelay.stream.model.runtime import load_model
    from myorelay.stream.pipeline import Pipeline
    from myorelay.training.corpus import Reading, open_corpus
    from myorelay.training.scoring import run_stream

    pipeline = Pipeline(load_model(model), adapt=not no_adapt, caution=caution)
    card = pipeline.model.card
    clips = open_corpus(data, Reading(None, channels, label_column, data_dir=data_dir, like=card)).everyone("test")
    if clips.seen_by(card):
        log.warning("The model has learned from some of these clips, which flatters the score.")
    report = run_stream(pipeline, clips).summary()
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
