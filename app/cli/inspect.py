"""`inspect`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from myorelay.cli import options
from myorelay.cli.output import show_json, show_table
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)


def inspect(
    file: Annotated[Path, Argument(metavar="FILE|MODEL", help="A recording, or a model file.")],
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw what an image method sees of each gesture, as PNG, SVG or PDF.")
    ] = None,
    data: Annotated[str | None, Option("--data", metavar="DATA", help="The labelled recordings to draw.")] = None,
    channels: options.Channels = None,
    label_column: options.LabelColumn = None,
    data_dir: options.DataDir = None,
    as_json: options.Json = False,
) -> None:
    """Describe a recording or a model."""
    from myorelay.stream.formats import SUFFIXES

    is_model = file.suffix.lower() not in SUFFIXES and _begins_as_model(file)
    if plot or data:
        if not (plot and data and is_model):
            raise MyorelayError("To draw what a model sees, give all three: inspect MODEL --data DATA --plot FILE.png")
        _draw(file, data, plot, channels, label_column, data_dir)
    if is_model:
        _inspect_model(file, as_json)
    else:
        _inspect_recording(file, channels, label_column, as_json)


def _draw(
    file: Path, data: str, plot: Path, channels: str | None, label_column: str | None, data_dir: Path | None
) -> None:
    from myorelay.plots import check_can_plot, save_plot
    from myorelay.stream.model.runtime import load_model
    from myorelay.training.corpus import Reading, open_corpus
    from myorelay.training.portraits import check_has_picture, portraits

    check_can_plot(plot)
    check_has_picture(model := load_model(file))
    reading = Reading(channels=channels, label_column=label_column, data_dir=data_dir, like=model.card)
    save_plot(portraits(model, open_corpus(data, reading).everyone("all")), plot)
    log.info("Wrote %s.", plot)


def _begins_as_model(file: Path) -> bool:
    try:
        with file.open("rb") as opened:
            return file.suffix.lower() == ".onnx" or opened.read(1) == b"\x08"  # the tag of ONNX's first field
    except OSError:
        return False


def _inspect_model(file: Path, as_json: bool) -> None:
    from myorelay.stream.model.runtime import load_model

    card = load_model(file).card
    if as_json:
        show_json(card.summary())
        return
    origin, adapted = card.provenance, card.adapted
    rows = {
        "family": f"{card.family} (format {card.format_version})",
        "labels": ", ".join(card.labels),
        "rest": card.rest or "none",
        "channels": f"{len(card.channels)} ({card.layout}): {', '.join(card.channels)}",
        "rate": f"{card.rate_hz:g} Hz",
        "filters": f"{card.filters}; delay {card.filters.delay_ms:g} ms",
        "windows": f"{card.window_ms:g} ms, every {card.hop_ms:g} ms",
        "calibrated": f"{origin.created}, on {origin.data}{' (simulated)' if origin.simulated else ''}",
        "held out": f"{origin.held_out_accuracy} % on {origin.split}" if origin.split else "not measured",
    }
    if trained := card.training:
        start = f", from a model of {trained.origin}" if trained.origin else ""
        rows["trained"] = f"preset {trained.preset}, seed {trained.seed}, {trained.precision}{start}"
        rows["options"] = " ".join(
            f"{name}={','.join(map(str, value)) if isinstance(value, list) else value}"
            for name, value in trained.options.items()
        )
    if adapted.turn or adapted.mirrored or adapted.drift is not None:
        rows["adapted"] = f"turned {card.layout.degrees(adapted.turn):g} degrees{', mirrored' * adapted.mirrored}"
    show_table(rows.items())


def _inspect_recording(file: Path, channels: str | None, label_column: str | None, as_json: bool) -> None:
    import numpy as np

    from myorelay.stream.formats import read_recording
    from myorelay.stream.frontend.design import is_envelope

    recording = read_recording(file, channels=channels, label_column=label_column)
    samples, rate_hz = recording.samples, recording.rate_hz
    names, counts = np.unique([] if recording.labels is None else recording.labels, return_counts=True)
    labels = {name: count for name, count in zip(names.tolist(), counts.tolist(), strict=True) if name}
    signal = "envelope" if is_envelope([samples]) else "raw"
    missing = int(np.count_nonzero(~np.isfinite(samples)))
    if as_json:
        facts = {"rate_hz": rate_hz, "channels": recording.channels, "samples": len(samples), "signal": signal}
        show_json(facts | {"seconds": rate_hz and len(samples) / rate_hz, "missing_values": missing, "labels": labels})
        return
    rows = {
        "channels": f"{len(recording.channels)}: {', '.join(recording.channels)}",
        "rate": f"{rate_hz:g} Hz" if rate_hz else "not stated",
        "length": f"{len(samples)} samples" + (f", {len(samples) / rate_hz:.1f} s" if rate_hz else ""),
        "signal": signal,
        "missing values": missing,
        "labels": ", ".join(f"{name} ({count})" for name, count in labels.items()) or "none",
    }
    show_table(rows.items())
