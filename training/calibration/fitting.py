"""Fits the default recogniser to one person: shrinkage LDA on log amplitudes and correlations between channels."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import islice

import numpy as np
from scipy.special import softmax

from myorelay.export.model_file import check_parity, pack
from myorelay.models.classical import gaussian
from myorelay.models.features.default import Features, build_features
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.axes import Axes
from myorelay.stream.inference.card import MAX_WINDOW, Card, Provenance
from myorelay.stream.inference.graph import Graph
from myorelay.stream.inference.layout import Layout
from myorelay.stream.inference.model import Model
from myorelay.stream.io.labels import is_rest_name
from myorelay.stream.preprocessing.filter_design import FilterChoices, choose_filters
from myorelay.training.calibration.measuring import embed, measure_levels
from myorelay.training.calibration.pairs import with_axes
from myorelay.training.data.clips import Clips
from myorelay.training.data.windows import ClipWindows

MIN_WINDOW = 4  # samples


@dataclass(frozen=True)
class CalibrationSettings:
    """The windows, electrode layout, rest label, filters and axes of a model. A `rest` of None is found by name."""

    window_ms: float = 200.0
    hop_ms: float = 25.0
    layout: str = "free"
    rest: str | None = None
    filters: FilterChoices = field(default_factory=FilterChoices)
    axes: Axes = field(default_factory=dict)
    smoothing_ms: float = 40.0  # the time constant by which a regression's values are smoothed


def fit(clips: Clips, settings: CalibrationSettings) -> Model:
    """Return the default recogniser, fitted to all of these clips."""
    card, features, windows = fit_card(clips, settings)
    if settings.axes:
        card = with_axes(card, settings.axes, features_graph(features), windows)
    return export(card, features, windows)


def fit_card(
    clips: Clips, settings: CalibrationSettings, max_windows: int | None = None
) -> tuple[Card, Features, ClipWindows]:
    """Fit the default recogniser, and return its card, its features and the clips' windows.

    To keep to about `max_windows`, the fit uses a longer hop. The card and the returned windows keep the usual hop.
    """
    if len(clips.labels) < 2:
        raise MyorelayError(f"A model needs at least two classes, and {clips.name} has only {clips.labels[0]!r}.")
    layout = Layout.parse(settings.layout, len(clips.channels))
    rest = find_rest(clips.labels, settings.rest)
    window, hop = window_and_hop(settings, clips.rate_hz)
    filters = choose_filters([clip.samples for clip in clips.items], clips.rate_hz, settings.filters)
    windows = ClipWindows(clips, filters, window, hop)
    fitted_windows = windows
    if max_windows:
        count = sum(len(clip.samples) for clip in clips.items) // hop
        fitted_windows = replace(windows, hop=min(window, hop * (1 + count // max_windows)))
    levels = measure_levels(fitted_windows)
    features = build_features(window, clips.rate_hz, layout, filters.envelope, levels.scale)
    embeddings, label_indices = embed(fitted_windows, features_graph(features))
    card = Card(
        family=gaussian.FAMILY,
        rate_hz=clips.rate_hz,
        channels=clips.channels,
        layout=layout,
        filters=filters,
        window=window,
        hop=hop,
        labels=clips.labels,
        rest=rest,
        levels=levels,
        classes=gaussian.fit_classes(embeddings, label_indices, features, layout),
        provenance=provenance(clips, len(label_indices)),
    )
    return card, features, windows


def features_graph(features: Features) -> Graph:
    """Return a graph that computes only the features, as its `embedding` output."""
    return Graph(features.graph.model({"embedding": len(features.table)}).SerializeToString())


def export(card: Card, features: Features, windows: ClipWindows) -> Model:
    """Build the model file, and check its scores against the fitted classes on a sample of the windows."""
    model = pack(gaussian.build_graph(features, card.gaussian_classes, card.log_priors), card)
    checked = np.array([window.filtered.copy() for window, *_ in islice(windows, 0, None, 20)])
    centre, weights, bias = gaussian.linear_form(card.gaussian_classes, card.log_priors)
    runner = model.new_runner()
    embeddings = np.array([runner.run(window)[1] for window in checked])
    check_parity(model, checked, softmax((embeddings - centre) @ weights + bias, axis=1))
    return model


def provenance(clips: Clips, windows: int, parent: Provenance | None = None) -> Provenance:
    """Return the record of what a model was fitted to. `parent` is the record of a model that it builds on."""
    return Provenance(
        myorelay=version("myorelay"),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        data=clips.name,
        simulated=clips.simulated or bool(parent and parent.simulated),
        windows=windows,
        clips=tuple(sorted(clips.digests.union(parent.clips if parent else ()))),
    )


def find_rest(labels: tuple[str, ...], requested: str | None) -> str | None:
    """Return the label of the rest class: the requested one, or else the first with a usual name for rest, or None."""
    if requested is None:
        return next(filter(is_rest_name, labels), None)
    if requested not in labels:
        raise unknown_name("class", requested, labels)
    return requested


def window_and_hop(settings: CalibrationSettings, rate_hz: float) -> tuple[int, int]:
    """Return the window and the hop in samples, rounded down so that a window is not longer than was requested."""
    if not (0 < settings.hop_ms < np.inf and 0 < settings.window_ms < np.inf):
        raise MyorelayError("The window and the hop must each be above 0 ms.")
    window, hop = (int(ms * rate_hz / 1000 + 1e-6) for ms in (settings.window_ms, settings.hop_ms))
    if settings.window_ms == CalibrationSettings.window_ms and window:
        window = max(window, MIN_WINDOW)  # The default window is lengthened for a board as slow as 5 Hz.
    if not MIN_WINDOW <= window <= MAX_WINDOW:
        raise MyorelayError(
            f"A window of {settings.window_ms:g} ms at {rate_hz:g} Hz is {window} samples, "
            f"and must be {MIN_WINDOW} to {MAX_WINDOW}. Check --window-ms and --rate."
        )
    if hop > window:
        raise MyorelayError(
            f"A hop of {settings.hop_ms:g} ms would pass over samples: the window is {settings.window_ms:g} ms."
        )
    return window, max(1, hop)
