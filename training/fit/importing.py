"""Makes a model of an ONNX graph that was trained elsewhere."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from myorelay.export.foreign import ForeignGraph
from myorelay.export.model_file import pack
from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats
from myorelay.stream.channels import MAX_CHANNELS, channel_names
from myorelay.stream.decoding.gestures import MIN_CONFIDENCE
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import IMPORTED, Card, Levels, TrainingRecord
from myorelay.stream.inference.layout import Layout
from myorelay.stream.inference.model import Model
from myorelay.stream.io.recording import checked_rate
from myorelay.stream.preprocessing.filter_design import choose_filters
from myorelay.training.calibration import fitting
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.data.clips import Clips
from myorelay.training.data.windows import WindowDataset

log = logging.getLogger(__name__)

_TRIAL_LEVELS = np.logspace(-5, 3, 9)  # of the noise on which a graph is tried, since its signal's unit is not known
_TRIAL_WINDOWS = 48
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class ImportSettings:
    """What a graph does not state. `labels` name its scores in order. A None is taken from the graph or the data."""

    labels: tuple[str, ...]
    rate_hz: float | None
    calibration: CalibrationSettings
    window_ms: float | None = None
    channels: int | None = None
    min_confidence: float = MIN_CONFIDENCE


def import_graph(foreign: ForeignGraph, settings: ImportSettings, clips: Clips | None) -> Model:
    """Return a model whose scores are the graph's. With `clips`, it also holds the default recogniser."""
    labels = settings.labels
    if len({*labels} - {""}) != len(labels) or len(labels) < 2:
        raise MyorelayError("--labels takes a different name for each of two or more scores, with commas between.")
    rate_hz = clips.rate_hz if clips else checked_rate(settings.rate_hz, foreign.path)
    channels = _channel_count(foreign, settings, clips)
    calibration = _calibration_settings(foreign, settings, rate_hz)
    if clips:
        if {*clips.labels} != {*labels}:
            raise MyorelayError(f"{clips.name} has {', '.join(clips.labels)}, and must have just {', '.join(labels)}.")
        card, features, windows = fitting.fit_card(clips, calibration)
        graph, trial = features.graph, WindowDataset.of(windows).thinned(_TRIAL_WINDOWS).batch(slice(None))
        if not card.filters.envelope and np.abs(trial.mean(axis=1)).mean() > 3 * trial.std(axis=1).mean():
            log.warning("The signal has a large offset, which hides effort and the band's rotation from the checks.")
    else:
        card = _uncalibrated_card(foreign, labels, rate_hz, channels, calibration)
        graph = GraphBuilder(card.window, channels)
        noise = np.random.default_rng(0).normal(size=(card.window, channels))
        trial = np.multiply.outer(_TRIAL_LEVELS, np.abs(noise) if card.filters.envelope else noise).astype(np.float32)

    expected = foreign.outputs_for(trial)
    if expected.shape[1] != len(labels):
        raise MyorelayError(f"{foreign.path} gives {expected.shape[1]} scores, but --labels names {len(labels)}.")
    order = [labels.index(label) for label in card.labels]
    scores = graph.op("Gather", graph.op("Reshape", foreign.add_to(graph), [-1, len(labels)]), order, axis=1)
    if has_logits := _are_logits(expected):
        log.info("The graph's outputs are not probabilities, so their softmax is reported.")
    graph.op("Softmax" if has_logits else "Identity", scores, name="scores")
    record = TrainingRecord(preset=IMPORTED, options={"file": foreign.path.name, "softmax": has_logits}, seed=0)
    changes = {"family": IMPORTED, "training": record, "min_confidence": settings.min_confidence}
    sizes = {"scores": len(labels)} | ({"embedding": card.embedding_size} if clips else {})
    model = pack(graph.model(sizes), card.model_copy(update=changes))
    _check_same_scores(model, trial, (softmax(expected, axis=1) if has_logits else expected)[:, order])
    return model


def _channel_count(foreign: ForeignGraph, settings: ImportSettings, clips: Clips | None) -> int:
    given = len(clips.channels) if clips else settings.channels
    count = foreign.channels or given
    if count is None:
        raise MyorelayError(f"{foreign.path} takes any number of channels. Give it with --channel-count.")
    swapped = "If its channels come before its samples, give --channels-first."
    if {given, settings.channels} - {None, count}:
        raise MyorelayError(f"{foreign.path} takes {count} channels, and not {settings.channels or given}. {swapped}")
    if count > MAX_CHANNELS:
        raise MyorelayError(f"{foreign.path} takes {count} channels, and the limit is {MAX_CHANNELS}. {swapped}")
    if given is None and not foreign.channels_first and count > (foreign.samples or count):
        log.warning("%s is taken to want %d samples of %d channels. %s", foreign.path, foreign.samples, count, swapped)
    return count


def _calibration_settings(foreign: ForeignGraph, settings: ImportSettings, rate_hz: float) -> CalibrationSettings:
    """Return the settings with the graph's window, and with no filter but those that the user names."""
    given, filters = settings.calibration, settings.calibration.filters
    own_ms = foreign.samples and 1000 * foreign.samples / rate_hz
    window_ms = settings.window_ms or own_ms or given.window_ms
    filters = replace(filters, highpass_hz=filters.highpass_hz or 0, mains_hz=filters.mains_hz or 0)
    calibration = replace(given, window_ms=window_ms, hop_ms=min(given.hop_ms, window_ms), filters=filters)
    if foreign.samples not in (None, fitting.window_and_hop(calibration, rate_hz)[0]):
        raise MyorelayError(f"{foreign.path} takes {foreign.samples} samples, or {own_ms:g} ms. Leave out --window-ms.")
    return calibration


def _uncalibrated_card(
    foreign: ForeignGraph, labels: tuple[str, ...], rate_hz: float, channels: int, settings: CalibrationSettings
) -> Card:
    window, hop = fitting.window_and_hop(settings, rate_hz)
    filters = choose_filters([], rate_hz, replace(settings.filters, signal=settings.filters.signal or "raw"))
    names = channel_names([""] * channels)
    return Card(
        family=IMPORTED,
        rate_hz=rate_hz,
        channels=names,
        layout=Layout.parse(settings.layout, channels),
        filters=filters,
        window=window,
        hop=hop,
        labels=labels,
        rest=fitting.find_rest(labels, settings.rest),
        levels=Levels.unmeasured(len(labels), channels, filters.envelope),
        provenance=fitting.provenance(Clips(f"the data of {foreign.path.name}", rate_hz, names, ()), 0),
        adapter="none",
    )


def _are_logits(outputs: Floats) -> bool:
    finite = outputs[np.isfinite(outputs)]
    if not finite.size:
        raise MyorelayError("The graph's scores are not finite on any of the windows that it was tried on.")
    return bool(finite.min() < 0 or finite.max() > 1 + _TOLERANCE)


def _check_same_scores(model: Model, windows: Floats, expected: Floats) -> None:
    found = np.array([model.run(window)[0] for window in windows])
    if not np.allclose(found, expected, atol=_TOLERANCE, equal_nan=True):
        difference = np.nanmax(np.abs(found - expected))
        raise MyorelayError(
            f"Inside a model, the graph's scores change by {difference:.3g}. It must use no randomness."
        )
