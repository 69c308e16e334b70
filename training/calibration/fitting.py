"""Fitting the default recogniser to one person."""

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
from myorelay.stream.inference.card import MAX_WINDOW, Card, Provenance
from myorelay.stream.inference.graph import Graph
from myorelay.stream.inference.layout import Layout
from myorelay.stream.inference.model import Model
from myorelay.stream.preprocessing.filter_design import FilterChoices, choose_filters
from myorelay.training.calibration.measuring import embed, measure_levels
from myorelay.training.data.clips import Clips
from myorelay.training.data.windows import ClipWindows

REST_NAMES = ("rest", "neutral", "no_motion")
_SHORTEST_WINDOW = 4  # samples


@dataclass(frozen=True)
class CalibrationSettings:
    window_ms: float = 200.0
    hop_ms: float = 25.0
    layout: str = "free"
    rest: str | None = None
    filters: FilterChoices = field(default_factory=FilterChoices)


def fit(clips: Clips, settings: CalibrationSettings) -> Model:
    """A model fitted to all of these clips."""
    return export(*describe(clips, settings))


def describe(
    clips: Clips, settings: CalibrationSettings, most_windows: int | None = None
) -> tuple[Card, Features, ClipWindows]:
    """The default recogniser's card. To keep to about `most_windows`, it is fitted to windows that overlap less."""
    if len(clips.labels) < 2:
        raise MyorelayError(f"A model needs at least two classes, and {clips.name} has only {clips.labels[0]!r}.")
    layout = Layout.parse(settings.layout, len(clips.channels))
    rest = find_rest(clips.labels, settings.rest)
    window, hop = window_and_hop(settings, clips.rate_hz)
    filters = choose_filters([clip.samples for clip in clips.items], clips.rate_hz, settings.filters)
    windows = ClipWindows(clips, filters, window, hop)
    count = sum(len(clip.samples) for clip in clips.items) // hop
    sparse = replace(windows, hop=min(window, hop * (1 + count // most_windows))) if most_windows else windows
    levels = measure_levels(sparse)
    features = build_features(window, clips.rate_hz, layout, filters.envelope, levels.scale)
    embeddings, targets = embed(sparse, features_graph(features))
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
        classes=gaussian.fit_classes(embeddings, targets, features, layout),
        provenance=provenance(clips, len(targets)),
    )
    return card, features, windows


def features_graph(features: Features) -> Graph:
    return Graph(features.graph.model({"embedding": len(features.table)}).SerializeToString())


def export(card: Card, features: Features, windows: ClipWindows) -> Model:
    """Build the file, and check it against the fitted classes on some of the real windows."""
    model = pack(gaussian.build_graph(features, card.gaussian_classes), card)
    some = np.array([window.filtered.copy() for window, *_ in islice(windows, 0, None, 20)])
    centre, weights, bias = gaussian.linear_form(card.gaussian_classes)
    runner = model.new_runner()
    embeddings = np.array([runner.run(window)[1] for window in some])
    check_parity(model, some, softmax((embeddings - centre) @ weights + bias, axis=1))
    return model


def provenance(clips: Clips, windows: int, before: Provenance | None = None) -> Provenance:
    """`before` is that of a model which this one builds on."""
    return Provenance(
        myorelay=version("myorelay"),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        data=clips.name,
        simulated=clips.simulated or bool(before and before.simulated),
        windows=windows,
        clips=tuple(sorted(clips.digests.union(before.clips if before else ()))),
    )


def find_rest(labels: tuple[str, ...], asked: str | None) -> str | None:
    if asked is None:
        return next(
            (label for label in labels if label.lower().replace(" ", "_").replace("-", "_") in REST_NAMES), None
        )
    if asked not in labels:
        raise unknown_name("class", asked, labels)
    return asked


def window_and_hop(settings: CalibrationSettings, rate_hz: float) -> tuple[int, int]:
    """In whole samples, rounded down so that a window is never longer than was asked."""
    if not (0 < settings.hop_ms < np.inf and 0 < settings.window_ms < np.inf):
        raise MyorelayError("The window and the hop must each be above 0 ms.")
    window, hop = (int(ms * rate_hz / 1000 + 1e-6) for ms in (settings.window_ms, settings.hop_ms))
    if (
        settings.window_ms == CalibrationSettings.window_ms and window
    ):  # the default stretches for a board as slow as 5 Hz
        window = max(window, _SHORTEST_WINDOW)
    if not _SHORTEST_WINDOW <= window <= MAX_WINDOW:
        raise MyorelayError(
            f"A window of {settings.window_ms:g} ms at {rate_hz:g} Hz is {window} samples, "
            f"and must be {_SHORTEST_WINDOW} to {MAX_WINDOW}. Check --window-ms and --rate."
        )
    if hop > window:
        raise MyorelayError(
            f"A hop of {settings.hop_ms:g} ms would pass over samples: the window is {settings.window_ms:g} ms."
        )
    return window, max(1, hop)
