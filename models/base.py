"""What a trainable family is made of.

Its graph has up to three parts: a fixed front, a network that torch trains, and a head that is fitted afterwards to
what the others give. Every field of a method, a schedule and an augmentation is an option of `train --set`.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Protocol, Self, TypeAlias

from pydantic import Field

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.inference.layout import Layout
from myorelay.stream.preprocessing.filter_design import FilterChoices

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network

Count: TypeAlias = Annotated[int, Field(ge=1)]
Limit: TypeAlias = Annotated[int, Field(ge=0)]  # 0 sets none
Width: TypeAlias = Annotated[int, Field(ge=1, le=8192)]
Widths: TypeAlias = Annotated[tuple[Width, ...], Field(min_length=1, max_length=8)]
Amount: TypeAlias = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share: TypeAlias = Annotated[float, Field(ge=0, lt=1)]

# Outputs that the image methods add to their graphs, for `inspect` to draw.
IMAGE, ATTENTION, CROP = "image", "attention", "crop"


@dataclass(frozen=True)
class Shape:
    """The windows that a model takes, and its number of outputs (one for each class)."""

    window: int  # samples
    rate_hz: float
    layout: Layout
    outputs: int

    @property
    def channels(self) -> int:
        return self.layout.rows * self.layout.columns


class Head(Protocol):
    def probabilities(self, rows: Floats) -> Floats:
        """Rows x classes, worked out without the graph, which is checked against it."""

    def add_to(self, graph: GraphBuilder, x: str) -> str:
        """The same as a graph, from batch x values to batch x classes."""


@dataclass(frozen=True)
class Method:
    """A family's own options, and the parts that they call for."""

    @property
    def files(self) -> tuple[Path, ...]:
        """Those that its options name."""
        return ()

    @property
    def has_head(self) -> bool:
        """Without one, the network's own scores stand."""
        return False

    def front(self, graph: GraphBuilder, x: str, shape: Shape) -> str:
        """`x` is the filtered window, divided by the training data's mean amplitude."""
        return x

    def picture_size(self, shape: Shape) -> tuple[int, int, int] | None:
        """Planes, rows and columns, if the front gives a picture, which it names IMAGE."""
        return None

    def network(self, shape: Shape) -> "Network | None":
        """An untrained network that takes what the front gives."""
        return None

    def fit_head(self, rows: Floats, targets: Ints, seed: int) -> Head:
        """Fit to the network's codes, or else to what the front gives."""
        raise NotImplementedError

    def for_pretraining(self) -> Self:
        """Without what only fine-tuning and the head read, so that variants share one pretraining."""
        return self


@dataclass(frozen=True)
class Schedule:
    """The rate falls along a cosine. `balance` makes each class as likely, or only thins rest, or does neither."""

    optimiser: Literal["adamw", "sgd"] = "adamw"
    balance: Literal["classes", "rest", "none"] = "classes"
    epochs: Count = 30
    steps: Limit = 200  # the most in an epoch
    batch: Count = 128
    learning_rate: Positive = 3e-3
    weight_decay: Amount = 0.01
    patience: Count = 10  # epochs with no gain on the validation split, after which a pass ends
    tuning_epochs: Count = 10  # for each pass that starts from another model's weights
    tuning_rate: Positive = 1e-3


@dataclass(frozen=True)
class Augmentation:
    """Random changes to each training window. The first four amounts are standard deviations."""

    effort: Amount = 0.0  # of the logarithm of one gain for all channels
    gain: Amount = 0.0  # and of each channel's own
    turn: Amount = 0.0  # electrodes, round a ring
    noise: Amount = 0.0  # as a share of the mean amplitude
    flip: bool = False  # half of the windows change sign
    signal_noise: Amount = 0.0  # half of the windows get white noise with this share of each channel's own power


AS_WORN = Augmentation(effort=0.3, gain=0.2, noise=0.03, flip=True)


@dataclass(frozen=True)
class Preset:
    """`schedule` is None for a method with no network. A filter that the data's rate cannot carry is left out."""

    method: Method
    schedule: Schedule | None = None
    augmentation: Augmentation = Augmentation()
    window_ms: float = 200.0
    hop_ms: float = 25.0
    filters: FilterChoices = field(default_factory=FilterChoices)
