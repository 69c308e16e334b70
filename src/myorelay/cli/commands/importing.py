"""The `import` command, which makes a model of an ONNX graph that was trained elsewhere."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from myorelay.cli import options
from myorelay.cli.commands.calibrate import describe_model, warn_about
from myorelay.cli.groups import DataFlags, SignalFlags, WindowFlags
from myorelay.cli.output import say, show_json
from myorelay.stream.decoding.gestures import MIN_CONFIDENCE
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import MODEL, check_output

if TYPE_CHECKING:
    from myorelay.stream.inference.model import Model
    from myorelay.training.data.clips import Clips

log = logging.getLogger(__name__)

_ONLY_WITH_DATA = ("resample", "channels", "label_column", "encoding", "samples_per_row", "pattern", "trim_ms")
_LOW_ACCURACY = 70  # per cent


def import_model(
    context: Context,
    file: Annotated[Path, Argument(metavar="FILE.onnx", help="A graph that takes batch x samples x channels.")],
    output: options.Output,
    labels: Annotated[str, Option(metavar="LIST", help="The name of each of the graph's scores, in its order.")],
    data: Annotated[
        str | None,
        Option("--data", metavar="DATA", help="Labelled recordings, which add rejection and band tracking."),
    ] = None,
    scores: Annotated[
        str | None, Option(metavar="OUTPUT", help="The graph's output that holds the scores. Default: its first.")
    ] = None,
    channels_first: Annotated[
        bool, Option("--channels-first", help="The graph takes batch x channels x samples.")
    ] = False,
    channel_count: Annotated[
        int | None, Option(min=1, metavar="N", help="The number of channels, for a graph that takes any.")
    ] = None,
    confidence: Annotated[
        float, Option(min=0.01, max=1, callback=options.positive, help="The least score that starts a command.")
    ] = MIN_CONFIDENCE,
    *,
    data_flags: DataFlags,
    window: WindowFlags,
    signal: SignalFlags,
    as_json: options.Json = False,
) -> None:
    """Wrap an ONNX graph from anywhere as a model. It gets the signal unfiltered, unless a filter is named."""
    from myorelay.export.foreign import ForeignGraph
    from myorelay.training.data.corpus import open_corpus
    from myorelay.training.fit.importing import ImportSettings, import_graph

    if data is None and (given := options.given(context, _ONLY_WITH_DATA)):
        raise MyorelayError(f"Leave out {given}: that is for --data.")
    check_output(output, MODEL, file, Path(data) if data else None)
    foreign = ForeignGraph.load(file, scores, channels_first)
    clips = open_corpus(data, data_flags.data_config()).clips("train") if data else None
    calibration = window.calibration_settings(signal, clips.layout if clips else "free")
    window_ms = window.window_ms if options.given(context, ["window_ms"]) else None
    settings = ImportSettings(
        options.names_in(labels), data_flags.rate, calibration, window_ms, channel_count, confidence
    )
    model = import_graph(foreign, settings, clips)
    model.save(output)
    warn_about(model)
    accuracy = _checked_accuracy(model, clips) if clips else None
    if as_json:
        show_json({"model": model.card.summary(), "balanced_accuracy": accuracy})
        return
    describe_model(model, output)
    if clips:
        say(f"On {clips.name}: {accuracy:.1f} % balanced accuracy. The graph may have been trained on that data.")


def _checked_accuracy(model: "Model", clips: "Clips") -> float:
    """Return the balanced accuracy on the clips. Warn if it is low, or if the graph is right but gives few commands."""
    from myorelay.stream.pipeline import Pipeline
    from myorelay.training.evaluation.scoring import score_stream

    score = score_stream(Pipeline(model, adapt=False), clips)
    missed, gestures = score.commands["missed_gestures"] or 0, score.commands["gestures"] or 0
    if (accuracy := round(score.accuracy.balanced, 2)) < _LOW_ACCURACY:
        remedy = "Check the order of --labels, the unit and any filters."
        log.warning("The graph is right in only %.0f %% of the data. %s", accuracy, remedy)
    elif 2 * missed > gestures:
        log.warning(
            "%d of %d gestures gave no command. If the graph's scores are soft, lower --confidence.", missed, gestures
        )
    return accuracy
