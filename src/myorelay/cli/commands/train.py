"""The `train` and `export` commands, which train a model and reduce its precision."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from myorelay.cli import options
from myorelay.cli.groups import DataFlags, PresetWindowFlags, SignalFlags, TargetFlags
from myorelay.cli.output import say, show_json, show_table
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import MODEL, check_output

log = logging.getLogger(__name__)


def train(
    data: options.AnyData,
    output: options.Output,
    family: Annotated[
        str,
        Option(
            "--model", metavar="NAME", help=f"The model family: {options.FAMILIES}; or your own, as my_module:make."
        ),
    ],
    preset: options.Preset = None,
    changes: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="NAME=VALUE", help="Change an option of the preset. `inspect` lists a model's options."
        ),
    ] = None,
    origin: options.Origin = None,
    seed: options.Seed = 0,
    *,
    data_flags: DataFlags,
    window: PresetWindowFlags,
    signal: SignalFlags,
    target_flags: TargetFlags,
    as_json: options.Json = False,
) -> None:
    """Train a published method, a baseline or your own model, and write it as one ONNX file."""
    from myorelay.cli.commands.calibrate import describe_model, warn_about
    from myorelay.cli.progress import training_progress
    from myorelay.stream.inference.model import load_model
    from myorelay.training.data.corpus import open_corpus
    from myorelay.training.fit.config import TrainingConfig, parse_options
    from myorelay.training.fit.train import TrainingJob

    check_output(output, MODEL, Path(data), origin)
    with training_progress() as progress:
        initial_model = load_model(origin) if origin else None
        config = TrainingConfig.of(
            family, preset, parse_options(changes or ()), window.overrides(signal, target_flags), seed, initial_model
        )
        data_config = target_flags.reading(data_flags.data_config())
        config.for_task(has_targets=bool(data_config.targets))  # It refuses a family before any data is read.
        clips = open_corpus(data, data_config).clips("train")
        log.info("Training %s (%s) on %d clips of %s.", family, config.preset_name, len(clips.items), clips.name)
        model = TrainingJob(clips, config).run(output, progress)
    warn_about(model)
    if as_json:
        show_json({"model": model.card.summary()})
    else:
        describe_model(model, output)


def export(
    model: options.ModelArgument,
    data: Annotated[str, Argument(metavar="DATA", help="The data that the model was trained on, or similar data.")],
    output: options.Output,
    precision: Annotated[
        str, Option(metavar="fp16|int8", help="The precision of the network's larger layers.")
    ] = "int8",
    test: Annotated[
        str | None, Option(metavar="DATA", help="The data to measure on. Default: DATA, or a dataset's test part.")
    ] = None,
    *,
    data_flags: DataFlags,
    as_json: options.Json = False,
) -> None:
    """Write a trained network in FP16 or INT8, and measure the change in accuracy, size and time."""
    from myorelay.export.precision import checked_precision
    from myorelay.stream.inference.model import load_model
    from myorelay.training.data.corpus import open_corpus
    from myorelay.training.fit.quantization import measure, quantize

    if checked_precision(precision) == "fp32":
        raise MyorelayError(f"{model} is already the ONNX file, as `train` wrote it. Choose fp16 or int8.")
    check_output(output, MODEL, model, Path(data), Path(test) if test else None)
    original = load_model(model)
    if original.card.targets:
        raise MyorelayError(f"{model} estimates continuous targets, and only a classifier's precision can be lowered.")
    data_config = data_flags.data_config(original.card)
    quantized = quantize(original, open_corpus(data, data_config).clips("train"), precision)
    clips = open_corpus(test or data, data_config).clips("test")
    figures = {"fp32": measure(original, clips), precision: measure(quantized, clips)}
    figures["change"] = {name: round(figures[precision][name] - before, 3) for name, before in figures["fp32"].items()}
    quantized.save(output)
    trained_on_clips = clips.seen_by(original.card)
    if trained_on_clips:
        log.warning("The model was trained on these clips, which flatters both accuracies. Give others with --test.")
    if as_json:
        show_json(
            figures | {"measured_on": clips.name, "trained_on_it": trained_on_clips, "model": quantized.card.summary()}
        )
        return
    say(f"Wrote {output}. Measured on {clips.name}:")
    show_table(
        [(name, *row.values()) for name, row in figures.items()], ("", "balanced accuracy", "KiB", "ms a window")
    )
