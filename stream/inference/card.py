"""The model card, which describes a model and is stored as JSON in the metadata of its ONNX file."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from myorelay.stream.adaptation.geometry import Placement, Placements
from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.channels import MAX_CHANNELS
from myorelay.stream.decoding.gestures import MIN_CONFIDENCE
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.axes import Axes, check_axes, pairs_among, possible_pairs
from myorelay.stream.inference.card_fields import Array, CardPart
from myorelay.stream.inference.layout import Layout
from myorelay.stream.io.recording import MAX_RATE_HZ, same_rate
from myorelay.stream.memory.stored import MEASURES, Examples, Memory, Regression
from myorelay.stream.preprocessing.filters import Section, is_stable

# Format 3 lacks axes, targets, separate bands, `min_confidence`, and the levels' `quiet_peak` and `measured`. Format 2
# also lacks `triggers`, `examples` and `memory`. Format 1 also lacks `training` and the provenance's `clips`.
FORMAT_VERSION = 4
METADATA_KEY = "myorelay"
IMPORTED = "imported"  # the family of a graph that was trained elsewhere
MAX_WINDOW = 20_000  # samples
_INFERRED_LOG_PRIOR = -3.0  # A pair that was never recorded needs more evidence than a class that was.


class Filters(CardPart):
    """The filters that run before the graph. Only `sections` is applied; the other fields describe it."""

    envelope: bool
    highpass_hz: float | None
    lowpass_hz: float | None
    notches_hz: tuple[float, ...]
    sections: tuple[Section, ...] = Field(max_length=64)
    delay_ms: float

    def __str__(self) -> str:
        parts = [f"high-pass {self.highpass_hz:g} Hz"] if self.highpass_hz else []
        parts += [f"notch {', '.join(f'{hz:g}' for hz in self.notches_hz)} Hz"] if self.notches_hz else []
        parts += [f"low-pass {self.lowpass_hz:g} Hz"] if self.lowpass_hz else []
        return f"{'envelope' if self.envelope else 'raw EMG'}; {'; '.join(parts) or 'no filters'}"


class Levels(CardPart):
    """The calibration's signal levels, in the signal's unit. Quality checks and effort are measured against them."""

    scale: float = Field(gt=0)  # the mean amplitude by which the graph divides its input
    amplitude: Array  # labels x channels: mean absolute value after the filters
    quiet_span: Array  # channels: the raw peak-to-peak span of the quietest windows
    quiet_peak: Array | None = None  # channels: the lowest peak of any window. Only an envelope has it.
    hum: Array  # channels: raw amplitude at the mains frequency
    measured: bool = True  # If there was no calibration, the other fields only mark a channel that is constant as flat.

    @classmethod
    def unmeasured(cls, labels: int, channels: int, envelope: bool) -> Self:
        tiny, zeros = np.full(channels, 1e-30), np.zeros(channels)
        span, peak = (zeros, tiny) if envelope else (tiny, None)
        return cls(
            scale=1, amplitude=np.ones((labels, channels)), quiet_span=span, quiet_peak=peak, hum=zeros, measured=False
        )

    @property
    def active_channels(self) -> Mask:
        """Which channels were not flat throughout the calibration."""
        return np.asarray(self.amplitude.max(axis=0) >= 1e-4 * self.scale)

    def lacks_any(self, good_channels: Mask) -> bool:
        """Return whether a channel that worked in the calibration is not among the good ones."""
        return bool((~good_channels & self.active_channels).any())


class GaussianClasses(CardPart):
    """The calibration's classes, as Gaussians with a shared covariance in the space of the graph's `embedding`."""

    means: Array  # labels x features
    covariance: Array  # features x features
    spread: Array  # labels: the median squared Mahalanobis distance from the class mean, per feature
    separability: float = Field(ge=0, le=1)  # the balanced accuracy of the nearest mean on the calibration
    # For each feature: its kind, and the two channels that it reads (one channel twice, if it reads one).
    features: tuple[tuple[int, int, int], ...]

    def is_consistent(self, labels: int) -> bool:
        """Return whether the arrays describe this many classes, at least two, over the same features."""
        size = len(self.features)
        shapes = self.means.shape, self.covariance.shape, self.spread.shape
        return labels >= 2 and shapes == ((labels, size), (size, size), (labels,)) and bool(self.spread.min() > 0)


class AdaptedState(CardPart):
    """What was learned after calibration. It is stored separately, so the calibration itself is never lost."""

    turn: float = 0.0  # the band's rotation, in electrodes
    mirrored: bool = False
    drift: Array | None = None  # labels x features, added to the turned means
    other_bands: tuple[tuple[float, bool], ...] = ()  # `turn` and `mirrored` of each band after the first

    @classmethod
    def of(cls, placements: Placements, drift: Floats | None = None) -> Self:
        (turn, mirrored), *others = placements
        return cls(turn=turn, mirrored=mirrored, other_bands=tuple(others), drift=drift)


class Provenance(CardPart):
    """A record of where a model came from."""

    myorelay: str
    created: str
    data: str
    simulated: bool
    windows: int
    split: str | None = None
    held_out_accuracy: float | None = None  # balanced, in per cent
    clips: tuple[str, ...] = ()  # the digest of each training clip, so that none is later used as test data


class TrainingRecord(CardPart):
    """A record of how a model was trained. The default recogniser has none."""

    preset: str
    options: dict[str, Any]
    seed: int
    origin: str | None = None  # the training data of the model that supplied the initial weights
    precision: Literal["fp32", "fp16", "int8"] = "fp32"


class Card(CardPart):
    """Holds everything that is needed to run a model's graph on a stream."""

    format_version: int = FORMAT_VERSION
    family: str
    rate_hz: float = Field(gt=0, le=MAX_RATE_HZ)
    channels: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    layout: Layout
    filters: Filters
    window: int = Field(ge=2, le=MAX_WINDOW)  # samples
    hop: int = Field(ge=1, le=MAX_WINDOW)
    # The name of each score. A model of targets has a score for each target instead, and its two labels only name the
    # quietest and the most active windows of its calibration, by which the signal's quality is judged.
    labels: tuple[str, ...] = Field(min_length=1)
    rest: str | None
    triggers: tuple[str, ...] = ()  # short gestures, which are events and are never held
    axes: Axes = Field(default_factory=dict)  # Each pair of gestures on two of them is among the labels.
    inferred_pairs: tuple[str, ...] = ()  # those that were not recorded, but made up from their gestures
    targets: dict[str, tuple[float, float]] = Field(default_factory=dict)  # the range of each in the calibration
    regression: Regression | None = None
    min_confidence: float = Field(default=MIN_CONFIDENCE, gt=0, le=1)
    levels: Levels
    classes: GaussianClasses | None = None
    examples: Examples | None = None  # They let a memory be fitted, or fitted again, without the recordings.
    memory: Memory | None = None
    adapted: AdaptedState = AdaptedState()
    provenance: Provenance
    training: TrainingRecord | None = None  # If it is set, the graph's `scores` do not come from `classes`.

    # The kind of each seam. A default is left out of the stored JSON.
    task: str = "classes"
    runner: str = "stateless"
    adapter: str = "gaussian"

    @property
    def gaussian_classes(self) -> GaussianClasses:
        """The Gaussian classes. Unlike `classes`, this raises MyorelayError if the model has none."""
        if self.classes is None:
            raise MyorelayError(f"This needs a calibration's Gaussian classes, and this {self.family} model has none.")
        return self.classes

    @property
    def embedding_size(self) -> int:
        return 0 if self.classes is None else len(self.classes.features)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The name of each of the graph's scores."""
        return tuple(self.targets) or self.labels

    @property
    def amplitudes_size(self) -> int:
        """The number of values in the graph's second input, which only a model of targets has."""
        return len(self.regression.time_constants_ms) * MEASURES * len(self.channels) if self.regression else 0

    @property
    def window_ms(self) -> float:
        return 1000 * self.window / self.rate_hz

    @property
    def hop_ms(self) -> float:
        return 1000 * self.hop / self.rate_hz

    @property
    def gestures(self) -> tuple[str, ...]:
        """The single gestures that can be held: the labels other than rest, the triggers and the pairs."""
        others = {self.rest, *self.triggers, *self.pairs}
        return () if self.targets else tuple(label for label in self.labels if label not in others)

    @property
    def pairs(self) -> dict[str, tuple[str, ...]]:
        """The labels that drive two axes at once, each with its two gestures."""
        return pairs_among(self.labels, self.axes) if self.axes else {}

    @property
    def log_priors(self) -> Floats:
        """What is added to the log likelihood of each label."""
        return np.array([_INFERRED_LOG_PRIOR * (label in self.inferred_pairs) for label in self.labels])

    @property
    def commands(self) -> tuple[str, ...]:
        """The gestures and then the triggers. The memory has an output for each, in this order."""
        return *self.gestures, *self.triggers

    @property
    def placements(self) -> Placements:
        """The placement from which each band starts."""
        adapted = self.adapted
        others = adapted.other_bands or [Placement()] * (len(self.layout.bands) - 1)
        return Placement(adapted.turn, adapted.mirrored), *(Placement(*each) for each in others)

    @property
    def rest_index(self) -> int | None:
        return None if self.rest is None else self.labels.index(self.rest)

    def incompatibility(self, name: str, rate_hz: float, channels: int) -> str | None:
        """Return why the named stream or recording cannot be used with this model, or None if it can."""
        reasons = []
        if channels != len(self.channels):
            remedy = " Pick them with --channels." if channels > len(self.channels) else ""
            reasons.append(f"{name} has {channels} channels, but the model takes {len(self.channels)}.{remedy}")
        if not same_rate(rate_hz, self.rate_hz):
            reasons.append(
                f"{name} is at {rate_hz:g} Hz, but the model takes {self.rate_hz:g} Hz. "
                "Calibrate at the rate in use, or give --resample."
            )
        return " ".join(reasons) or None

    def summary(self) -> dict[str, Any]:
        """Return the card without its arrays, as `inspect` and the service show it."""
        hidden_within = {
            "filters": {"sections"},
            "adapted": {"drift"} if self.adapted.other_bands else {"drift", "other_bands"},
            "provenance": {"clips"},
        }
        hidden: dict[str, Any] = dict.fromkeys(("levels", "classes", "examples", "memory", "regression"), True)
        hidden |= dict.fromkeys(self._default_seams, True)
        shown = self.model_dump(mode="json", exclude=hidden | hidden_within)
        shown["memory"] = None
        if self.memory and self.examples:
            background_s = round(self.examples.background_frames * self.hop_ms / 1000, 1)
            shown["memory"] = {"reach_ms": self.memory.span_edges[-1] * self.hop_ms, "background_s": background_s}
        if self.regression:
            shown |= {"labels": [], "rest": None, "smoothing_ms": self.regression.smoothing_ms}
        pairs = {label: list(parts) for label, parts in self.pairs.items()}
        return shown | {"pairs": pairs, "window_ms": self.window_ms, "hop_ms": self.hop_ms}

    def to_json(self) -> str:
        """Return the card as a model file stores it."""
        return self.model_dump_json(exclude=self._default_seams)

    @property
    def _default_seams(self) -> set[str]:
        return {
            seam for seam in ("task", "runner", "adapter") if getattr(self, seam) == Card.model_fields[seam].default
        }

    def _has_consistent_axes(self) -> bool:
        try:
            check_axes(self.axes, self.gestures)
        except MyorelayError:
            return False
        has_each_pair = len(self.pairs) == len(possible_pairs(self.axes)) and {*self.inferred_pairs} <= {*self.pairs}
        return has_each_pair and not (self.axes and (self.classes is None or self.training))

    def _has_consistent_targets(self) -> bool:
        if self.regression is None:
            return not self.targets and "targets" not in (self.task, self.runner, self.adapter)
        return (
            self.task == self.runner == self.adapter == "targets"
            and bool(self.targets)
            and all(low <= high for low, high in self.targets.values())
            and self.regression.channel_moments.shape == (len(self.channels),) * 2
            and not (self.axes or self.triggers or self.memory)
        )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        labels, channels, classes, levels = len(self.labels), len(self.channels), self.classes, self.levels
        size = self.embedding_size
        checks = {
            "labels": len(set(self.labels)) == labels
            and self.rest in (None, *self.labels)
            and bool(self.commands or self.targets),
            "targets": self._has_consistent_targets(),
            "triggers": len({*self.commands, self.rest}) == len(self.commands) + 1
            and (self.memory is not None or not self.triggers),
            "axes": self._has_consistent_axes(),
            "examples": self.examples is None or self.examples.is_consistent(channels, {*self.labels, *self.triggers}),
            "memory weights": self.memory is None or self.memory.is_consistent(channels, len(self.commands)),
            "channels": len(set(self.channels)) == channels == self.layout.rows * self.layout.columns,
            "filters": is_stable(self.filters.sections),
            "levels": levels.amplitude.shape == (labels, channels)
            and levels.quiet_span.shape == levels.hum.shape == (channels,)
            and (levels.quiet_peak is None or levels.quiet_peak.shape == (channels,))
            and levels.amplitude.min() >= 0
            and levels.amplitude.max() > 0,
            "classes": self.adapter != "gaussian" if classes is None else classes.is_consistent(labels),
            "features": classes is None or all(0 <= c < channels for _, *pair in classes.features for c in pair),
            "placements": len(self.placements) == len(self.layout.bands),
            "adapted values": self.adapted.drift is None or self.adapted.drift.shape == (labels, size),
        }
        for part, passed in checks.items():
            if not passed:
                raise ValueError(f"its {part} do not fit the rest")
        if classes is not None:
            try:
                np.linalg.cholesky(classes.covariance)
            except np.linalg.LinAlgError as error:
                raise ValueError("its covariance is not positive definite") from error
        return self
