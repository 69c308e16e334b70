"""The parts that a trainable model family is made of.

Its graph has up to three parts: a fixed front that preprocesses the window, a network that torch trains, and a head
that is fitted afterwards to the output of the other two. Every field of a `Method`, a `Schedule` and an `Augmentation`
is an option of `train --set`. A new field needs `repr=False`, or else stored checkpoints would no longer be found.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Protocol, Self, TypeAlias

from pydantic import Field

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.decoding.gestures import MIN_CONFIDENCE
from myorelay.stream.inference.layout import Layout
from myorelay.stream.preprocessing.filter_design import FilterChoices

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network

Count: TypeAlias = Annotated[int, Field(ge=1)]
Limit: TypeAlias = Annotated[int, Field(ge=0)]  # 0 means no limit
Width: TypeAlias = Annotated[int, Field(ge=1, le=8192)]
Widths: TypeAlias = Annotated[tuple[Width, ...], Field(min_length=1, max_length=8)]
Amount: TypeAlias = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share: TypeAlias = Annotated[float, Field(ge=0, lt=1)]

_MAX_TARGET_GAIN = 0.07  # the most augmentation of each channel's gain for continuous targets
NOT_AN_OPTION = {"option": False}  # the metadata of a method's field that `--set` cannot change

# Outputs that the image methods add to their graphs, for `inspect` to draw.
IMAGE, ATTENTION, CROP = "image", "attention", "crop"


@dataclass(frozen=True)
class Shape:
    """The size, rate and layout of a model's input windows, and its number of outputs (classes or targets).

    A user's `make` is given one, so `channels`, `samples`, `outputs` and `rate_hz` are public.
    """

    window: int  # samples
    rate_hz: float
    layout: Layout
    outputs: int

    @property
    def samples(self) -> int:
        return self.window

    @property
    def channels(self) -> int:
        return self.layout.rows * self.layout.columns


class Head(Protocol):
    """A classifier that is fitted after the front and the network, without gradient descent."""

    def probabilities(self, rows: Floats) -> Floats:
        """Return probabilities, rows x classes, computed without the graph. The graph is checked against them."""

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        """Add the same computation after `x` (batch x values), and return its output (batch x classes)."""


@dataclass(frozen=True)
class Method:
    """A family's options, and the front, network and head that it builds from them."""

    @property
    def name(self) -> str | None:
        """Return the name under which a user's own model is recorded. The registry names every other family."""
        return None

    @property
    def files(self) -> tuple[Path, ...]:
        """Return the files that the options name."""
        return ()

    @property
    def source_digest(self) -> str:
        """Return a digest of any user's code that the options name."""
        return ""

    @property
    def min_confidence(self) -> float:
        """Return the least score with which a command can start."""
        return MIN_CONFIDENCE

    @property
    def has_head(self) -> bool:
        """Return whether a head is fitted. Without one, the network's own scores are used."""
        return False

    def preset_for(self, preset: "Preset", shape: Shape) -> "Preset":
        """Return this method's preset as it applies to windows of this shape."""
        return preset

    def front(self, graph: GraphBuilder, x: str, shape: Shape) -> str:
        """Add the fixed preprocessing to the graph, and return the name of its output.

        `x` is the filtered window (batch x samples x channels), divided by the training data's mean amplitude.
        """
        return x

    def picture_size(self, shape: Shape) -> tuple[int, int, int] | None:
        """Return the planes, rows and columns of the picture that the front names IMAGE, or None if it makes none."""
        return None

    def network(self, shape: Shape) -> "Network | None":
        """Return an untrained network that takes the front's output, or None if the family has no network."""
        return None

    def fit_head(self, rows: Floats, targets: Ints, seed: int) -> Head:
        """Fit the head to `rows`: the network's codes, or the front's output if there is no network.

        `targets` are the labels from 0. A method that keeps its head for continuous targets gets rows x targets.
        """
        raise NotImplementedError

    def for_targets(self) -> Self:
        """Return the method without a head, which could only classify."""
        return self

    def for_pretraining(self) -> Self:
        """Reset the options that only fine-tuning and the head read, so that variants share one pretraining."""
        return self


@dataclass(frozen=True)
class Schedule:
    """How a network is trained.

    `balance` draws every class equally often ("classes"), only undersamples rest ("rest"), or does neither ("none").
    `keep` chooses the epoch whose weights are kept: the best by the validation split's mean "probability" of the true
    class or by its "loss", or else the "last", in which case no windows are held out.
    """

    optimiser: Literal["adamw", "adam", "sgd"] = "adamw"
    balance: Literal["classes", "rest", "none"] = "classes"
    epochs: Count = 30
    steps: Limit = 200  # the most batches in an epoch
    batch: Count = 128
    learning_rate: Positive = 3e-3
    weight_decay: Amount = 0.01
    patience: Count = 10  # epochs with no gain on the validation split, after which a pass ends
    tuning_epochs: Count = 10  # for each pass that starts from another model's weights
    tuning_rate: Positive = 1e-3
    tuning_patience: Limit = field(default=0, repr=False)  # 0 takes `patience`
    tuning_gain: Share = field(default=0.0, repr=False)  # a smaller gain does not renew the patience of fine-tuning
    replacement: bool = field(default=True, repr=False)  # without it, an epoch shuffles the windows
    repeats: Count = field(default=1, repr=False)  # how often a shuffled epoch takes each window
    warm_up: bool = field(default=True, repr=False)
    decay: Literal["cosine", "none"] = field(default="cosine", repr=False)
    clip: Amount = field(default=5.0, repr=False)  # the largest norm of a gradient; 0 means no limit
    keep: Literal["probability", "loss", "last"] = field(default="probability", repr=False)


# Ordinary epochs with Adam at a constant rate. A `paper` preset starts from this, and adds what its paper states.
PLAIN = Schedule(
    optimiser="adam",
    balance="none",
    steps=0,
    learning_rate=1e-3,
    weight_decay=0,
    replacement=False,
    warm_up=False,
    decay="none",
    clip=0,
    keep="last",
)


@dataclass(frozen=True)
class Augmentation:
    """Random changes to each training window. The first four amounts are standard deviations."""

    effort: Amount = 0.0  # the logarithm of a gain that all channels share
    gain: Amount = 0.0  # the logarithm of a separate gain for each channel
    turn: Amount = 0.0  # the rotation of a ring, in electrodes
    noise: Amount = 0.0  # added noise, as a share of the mean amplitude
    flip: bool = False  # half of the windows change sign
    signal_noise: Amount = 0.0  # half of the windows get white noise with this share of each channel's own power

    def for_targets(self) -> Self:
        """Return the part that suits targets. A gesture is the same at any effort, but a force is not."""
        return replace(self, effort=0.0, gain=min(self.gain, _MAX_TARGET_GAIN))


AS_WORN = Augmentation(effort=0.3, gain=0.2, noise=0.03, flip=True)


@dataclass(frozen=True)
class Preset:
    """A family's method, with the settings that it is trained with.

    `schedule` is None for a method with no network. A filter is left out if the data's sampling rate is too low for it.
    """

    method: Method
    schedule: Schedule | None = None
    augmentation: Augmentation = Augmentation()
    window_ms: float = 200.0
    hop_ms: float = 25.0
    filters: FilterChoices = field(default_factory=FilterChoices)


UNFILTERED = FilterChoices(highpass_hz=0, mains_hz=0)


def as_in_emgttl(method: Method, schedule: Schedule | None = None) -> Preset:
    """Return a preset with the EMGTTL paper's windows, and its filters for EMAHA-DB1. Its baselines share them."""
    filters = replace(UNFILTERED, lowpass_hz=500, mains_hz=50)
    return Preset(method, schedule, window_ms=500, hop_ms=250, filters=filters)
