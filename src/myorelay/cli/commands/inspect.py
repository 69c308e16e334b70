"""The `inspect` command, which describes a recording, a folder of them, or a model."""

import logging
from collections import Counter
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from myorelay.cli import options
from myorelay.cli.folder_overview import inspect_folder
from myorelay.cli.groups import DataFlags
from myorelay.cli.output import show_json, show_table
from myorelay.cli.parsing import Without
from myorelay.stream.errors import MyorelayError
from myorelay.viz.plots import check_can_plot, save_plot

if TYPE_CHECKING:
    from myorelay.stream.auxiliary.channels import AuxiliaryChannel

log = logging.getLogger(__name__)

_MAX_DIAGNOSED_VALUES = 1 << 23  # samples times channels
_MIN_RATE_FOR_HUM_HZ = 104  # At this sampling rate or below, hum at 50 Hz cannot be detected.


def inspect(
    file: Annotated[
        Path, Argument(metavar="FILE|FOLDER|MODEL", help="A recording, a folder of them, or a model file.")
    ],
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the signal, or a model's images of --data, as PNG, SVG or PDF.")
    ] = None,
    data: Annotated[str | None, Option("--data", metavar="DATA", help="The labelled recordings to draw.")] = None,
    *,
    data_flags: Annotated[DataFlags, Without("resample", "trim_ms")],
    as_json: options.Json = False,
) -> None:
    """Describe a recording, a model, or what would be read from a folder."""
    from myorelay.stream.io.reading import SUFFIXES

    is_model = file.suffix.lower() not in SUFFIXES and _looks_like_onnx(file)
    if bool(data) != bool(plot and is_model):
        raise MyorelayError("To draw what a model sees, give all three: inspect MODEL --data DATA --plot FILE.png")
    if plot:
        check_can_plot(plot)
    if plot and data:
        _plot_model_inputs(file, data, plot, data_flags)
    if is_model:
        _inspect_model(file, as_json)
    elif file.is_dir():
        inspect_folder(file, data_flags, plot, as_json)
    elif data_flags.pattern:
        raise MyorelayError("Leave out --pattern: that is for a folder.")
    else:
        _inspect_recording(file, data_flags, plot, as_json)


def _plot_model_inputs(file: Path, data: str, plot: Path, data_flags: DataFlags) -> None:
    from myorelay.stream.inference.model import load_model
    from myorelay.training.data.corpus import open_corpus
    from myorelay.viz.portraits import check_has_picture, portraits

    check_has_picture(model := load_model(file))
    data_config = replace(data_flags, rate=None).data_config(model.card)  # --rate applies to a recording only
    save_plot(portraits(model, open_corpus(data, data_config).clips("all")), plot)
    log.info("Wrote %s.", plot)


def _looks_like_onnx(file: Path) -> bool:
    try:
        with file.open("rb") as opened:
            return file.suffix.lower() == ".onnx" or opened.read(1) == b"\x08"  # the tag of ONNX's first field
    except OSError:
        return False


def _inspect_model(file: Path, as_json: bool) -> None:
    from myorelay.stream.inference.card import IMPORTED
    from myorelay.stream.inference.model import load_model

    card = load_model(file).card
    if as_json:
        show_json(card.summary())
        return
    origin, adapted = card.provenance, card.adapted
    rows = {
        "family": f"{card.family} (format {card.format_version})",
        "labels": ", ".join(card.summary()["labels"]) or "none",
        "rest": card.rest or "none",
        "channels": f"{len(card.channels)} ({card.layout}): {', '.join(card.channels)}",
        "rate": f"{card.rate_hz:g} Hz",
        "filters": f"{card.filters}; delay {card.filters.delay_ms:g} ms",
        "windows": f"{card.window_ms:g} ms, every {card.hop_ms:g} ms",
        "calibrated": f"{origin.created}, on {origin.data}{' (simulated)' if origin.simulated else ''}",
        "held out": f"{origin.held_out_accuracy} % on {origin.split}" if origin.split else "not measured",
    }
    if card.axes:
        rows["axes"] = "; ".join(f"{name}={','.join(gestures)}" for name, gestures in card.axes.items())
    if card.targets:
        rows["targets"] = ", ".join(f"{name} ({low:.4g} to {high:.4g})" for name, (low, high) in card.targets.items())
    if (trained := card.training) and card.family == IMPORTED:
        rows["imported"] = f"from {trained.options.get('file')}"
        rows["calibrated"] = (
            rows["calibrated"] if card.levels.measured else "no, so it has no adaptation and no rejection"
        )
    elif trained:
        start = f", from a model of {trained.origin}" if trained.origin else ""
        rows["trained"] = f"preset {trained.preset}, seed {trained.seed}, {trained.precision}{start}"
        rows["options"] = " ".join(
            f"{name}={','.join(map(str, value)) if isinstance(value, list) else value}"
            for name, value in trained.options.items()
        )
    if adapted.turn or adapted.mirrored or adapted.drift is not None:
        mirrored = ", mirrored" if adapted.mirrored else ""
        rows["adapted"] = f"turned {card.layout.degrees(adapted.turn):g} degrees{mirrored}"
    show_table(rows.items())


def _inspect_recording(file: Path, data_flags: DataFlags, plot: Path | None, as_json: bool) -> None:
    import numpy as np

    from myorelay.stream.io.reading import open_lazily
    from myorelay.stream.io.recording import checked_rate
    from myorelay.stream.preprocessing.diagnostics import diagnose
    from myorelay.stream.preprocessing.filter_design import is_envelope

    lazy, labels, missing = open_lazily(file, data_flags.read_options()), Counter[str](), 0
    rate_hz = checked_rate(data_flags.rate, file) if data_flags.rate else lazy.metadata.rate_hz
    for block in lazy.blocks():
        missing += int(np.count_nonzero(~np.isfinite(block.samples)))
        labels.update(() if block.labels is None else filter(None, block.labels.tolist()))
    head = replace(lazy.first(_MAX_DIAGNOSED_VALUES // len(lazy.metadata.channels)), rate_hz=rate_hz)
    if len(head.samples) < lazy.length:
        log.info("Hum, bad channels and any plot are those of the first %d samples.", len(head.samples))
    names, envelope = head.channels, is_envelope([head.samples])
    hum_hz, faults = diagnose(head.samples, rate_hz, envelope)
    auxiliary = [channel for track in lazy.auxiliary for channel in track.channels]
    facts = {
        "rate_hz": rate_hz,
        "channels": names,
        "auxiliary": list(map(asdict, auxiliary)),
        "samples": lazy.length,
        "signal": "envelope" if envelope else "raw",
        "seconds": rate_hz and lazy.length / rate_hz,
        "missing_values": missing,
        "labels": dict(sorted(labels.items())),
        "gaps": lazy.metadata.gaps,
        "hum_hz": hum_hz,
        "bad_channels": {names[channel]: fault for channel, fault in faults.items()},
        "simulated": head.simulated,
        "warnings": head.notes,
    }
    if plot:
        from myorelay.viz.traces import traces

        save_plot(traces(file.name, head, faults), plot)
        log.info("Wrote %s.", plot)
    if as_json:
        show_json(facts)
        return
    can_detect_hum = rate_hz and not envelope and _MIN_RATE_FOR_HUM_HZ < rate_hz <= len(head.samples)
    rows = {
        "channels": f"{len(names)}: {', '.join(names)}",
        "rate": f"{rate_hz:.7g} Hz" if rate_hz else "not stated; give it with --rate",
        "length": f"{lazy.length} samples" + (f", {lazy.length / rate_hz:.1f} s" if rate_hz else ""),
        "signal": f"{facts['signal']}{' (simulated)' if head.simulated else ''}",
        "missing values": missing,
        "gaps": len(lazy.metadata.gaps),
        "labels": ", ".join(f"{name} ({count})" for name, count in sorted(labels.items())) or "none",
        "mains hum": ", ".join(f"{hz:g} Hz" for hz in hum_hz) or ("none" if can_detect_hum else "cannot be judged"),
        "bad channels": ", ".join(f"{names[channel]} ({fault})" for channel, fault in faults.items()) or "none",
    }
    show_table([*rows.items(), *_auxiliary_rows(auxiliary)])


def _auxiliary_rows(channels: "list[AuxiliaryChannel]") -> list[tuple[str, str]]:
    """Return a row of the table for each run of channels that have the same kind, unit and rate."""
    rows = []
    for (kind, unit, rate_hz), run in groupby(channels, lambda channel: (channel.kind, channel.unit, channel.rate_hz)):
        details = (
            kind.replace("_", " ") + (f" in {unit}" if unit else "") + (f" at {rate_hz:.7g} Hz" if rate_hz else "")
        )
        rows.append(("auxiliary", f"{details}: {', '.join(channel.name for channel in run)}"))
    return rows
