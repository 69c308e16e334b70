"""Makes a run of each model with each window, hop, chunk size and number of threads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from myorelay.bench.latency.local import LocalRun
from myorelay.bench.latency.report import run_name, short_names
from myorelay.bench.latency.settings import SIMULATED, Settings, Sweep
from myorelay.bench.latency.signals import chunk_sizes, load_signal, read_source, simulated_signal
from myorelay.export.model_file import with_card_fields
from myorelay.models.classical import gaussian
from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card, Filters
from myorelay.stream.inference.model import Model, load_model_on
from myorelay.stream.inference.runtime import Runtime
from myorelay.stream.preprocessing.filter_design import FilterChoices
from myorelay.training.calibration.fitting import CalibrationSettings, fit, window_and_hop
from myorelay.training.data.clips import Clip, Clips, runs
from myorelay.training.data.simulated import demo_model

_ARM = "the simulated arm"
_MAX_REFIT_S = 300  # of a recording
_TOUR_S_PER_LABEL = 9  # The simulated arm makes a gesture every 3 s, so it makes each three times.
_SIMULATED_RISE_MS = 250


def local_runs(files: Sequence[str], sweep: Sweep, settings: Settings) -> list[LocalRun]:
    """Return every run, ready to be timed. With no files, the model is the demo's."""
    runtime = Runtime(settings.provider)  # A provider that cannot run a model fails here, before anything is timed.
    made: dict[str, LocalRun] = {}  # by name, so that values that round to the same samples give one run
    for short, file in zip(short_names(files), files, strict=True) if files else [("demo", None)]:
        original = load_model_on(runtime, Path(file)) if file else demo_model().on(runtime)
        for model, refitted_on in _with_windows_and_hops(short, original, sweep, settings):
            card = model.card
            signal = load_signal(card, settings)
            if refitted_on == _ARM and settings.source != SIMULATED:  # Its commands say nothing of the user's model.
                signal = replace(signal, labels=None)
            for chunk, threads in product(chunk_sizes(sweep.chunks_ms, card), sweep.threads or [1]):
                name = run_name(short, card, chunk, threads, sweep)
                made[name] = LocalRun(name, file, model, signal, settings, chunk, threads, refitted_on)
    return list(made.values())


def filter_choices(filters: Filters) -> FilterChoices:
    """Return the choices that give about these filters. A notch brings all of its harmonics."""
    mains_hz = min(filters.notches_hz, default=0.0)
    return FilterChoices(
        filters.highpass_hz or 0, filters.lowpass_hz or 0, mains_hz, "envelope" if filters.envelope else "raw"
    )


def _with_windows_and_hops(
    name: str, model: Model, sweep: Sweep, settings: Settings
) -> Iterator[tuple[Model, str | None]]:
    """Yield the model with each window and hop, and what it was fitted to again if it had to be."""
    card = model.card
    if card.memory and (sweep.windows_ms or sweep.hops_ms):
        raise MyorelayError(
            f"{name} has a memory, which was fitted to its window and hop. "
            "Calibrate a model for each --window-ms or --hop-ms, and give each with --model."
        )
    if sweep.windows_ms and (card.family != gaussian.FAMILY or card.training or card.targets):
        raise MyorelayError(
            f"The window of {name} is fixed in its graph, and only the default recogniser can be fitted again here. "
            "Make a model for each --window-ms, and give each with --model."
        )
    clips = _clips_for_refit(card, settings) if sweep.windows_ms else None
    for window_ms, hop_ms in product(sweep.windows_ms or [card.window_ms], sweep.hops_ms or [card.hop_ms]):
        wanted = CalibrationSettings(window_ms, hop_ms, str(card.layout), card.rest, filter_choices(card.filters))
        if clips:
            yield fit(clips, replace(wanted, axes=card.axes)), clips.name
        elif sweep.hops_ms:
            yield with_card_fields(model, hop=window_and_hop(wanted, card.rate_hz)[1]), None
        else:
            yield model, None


def _clips_for_refit(card: Card, settings: Settings) -> Clips:
    """Return the recording's clips if it has each of the model's classes, and otherwise the simulated arm's."""
    if settings.source != SIMULATED:
        recording = read_source(card, settings, round(_MAX_REFIT_S * card.rate_hz))
        labels = recording.labels
        if labels is not None and {*card.labels} - {*card.inferred_pairs} <= {*labels.tolist()}:
            return replace(_clips("the recording", card, recording.samples, labels), simulated=recording.simulated)
    signal = simulated_signal(card, round(_TOUR_S_PER_LABEL * len(card.labels) * card.rate_hz))
    assert signal.labels is not None
    clips = _clips(_ARM, card, signal.samples, signal.labels)
    return replace(clips.trimmed(_SIMULATED_RISE_MS), simulated=True)


def _clips(name: str, card: Card, samples: Floats, labels: Labels) -> Clips:
    items = (Clip(samples[start:end], str(labels[start])) for start, end in runs(labels))
    return Clips(name, card.rate_hz, card.channels, tuple(clip for clip in items if clip.label in card.labels))
