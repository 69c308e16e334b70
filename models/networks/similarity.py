"""Celik and Bayazit, "Gesture detection from sEMG signals based on similarity learning".

A small CNN is pretrained on other people and fine-tuned in passes, each of which freezes one more layer from the
bottom. Support vector regression (SVR) learns whether two of the CNN's codes are of one class, and the most similar
stored codes vote.

Only a ring is padded circularly; other layouts get zeros. If a layout has several rows, they are the input's planes.

The options `encoder`, `siamese`, `passes` and `head` give the paper's comparisons. docs/training.md lists where
the `paper` preset departs from the paper, and what the paper leaves open.

The `live` preset departs from the paper so that it trains in seconds and needs no pretraining. Its first layer is
pooled over time, as `Amplitudes` describes. The layers are narrower and less is dropped out, windows are augmented,
and the stored codes are thinned.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import torch
from torch import Tensor, nn
from torch.nn import functional

from myorelay.models.base import (
    AS_WORN,
    PLAIN,
    UNFILTERED,
    Count,
    Head,
    Limit,
    Method,
    Preset,
    Schedule,
    Shape,
    Share,
    Width,
    Widths,
)
from myorelay.models.classical.estimators import SvmOptions, fit_classifier
from myorelay.models.classical.pairs import fit_pair_vote
from myorelay.models.networks.amplitudes import Amplitudes
from myorelay.models.networks.base import Loss, Network, dense
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError

_MIN_WINDOW = 5  # samples that two kernels span
_MAX_UNPOOLED_BATCH = 128  # windows; the feature maps of more would not stay in a CPU's cache
_MARGIN = 1.0  # the distance beyond which the contrastive loss leaves two classes' codes alone


@dataclass(frozen=True)
class Similarity(Method):
    kernels: tuple[Width, Width] = (48, 48)
    widths: Widths = (256, 128, 16)
    dropout: Share = 0.5
    pool: bool = False
    passes: Literal["multi", "single", "greedy"] = "multi"
    head: Literal["similarity", "svm", "softmax"] = "similarity"
    compress: bool = True
    pairs: Count = 4000
    references: Limit = 0  # the most codes that are stored for a class
    k: Count = 15
    normalise: bool = field(default=False, repr=False)  # whether the SVR takes codes of unit length
    prune: bool = field(default=False, repr=False)  # whether codes that look like another class are not stored
    encoder: Literal["conv2d", "lcnn"] = field(default="conv2d", repr=False)
    siamese: bool = field(default=False, repr=False)  # whether the codes learn from a contrastive loss

    def __post_init__(self) -> None:
        if self.pool and self.encoder == "lcnn":
            raise MyorelayError("encoder=lcnn has no pooled first layer. Add pool=false, or take the paper preset.")

    @property
    def has_head(self) -> bool:
        return self.head != "softmax"

    def network(self, shape: Shape) -> Network:
        if shape.window < _MIN_WINDOW:
            raise MyorelayError(f"similarity needs a window of {_MIN_WINDOW} samples or more. Raise --window-ms.")
        return _Lcnn(self, shape) if self.encoder == "lcnn" else _Cnn(self, shape)

    def fit_head(self, rows: Floats, targets: Ints, seed: int) -> Head:
        if self.head == "similarity":
            return fit_pair_vote(
                rows,
                targets,
                pairs=self.pairs,
                max_references=self.references,
                k=self.k,
                compress=self.compress,
                normalise=self.normalise,
                prune=self.prune,
                seed=seed,
            )
        return fit_classifier(SvmOptions(), rows, targets, seed)

    def for_targets(self) -> Self:
        return replace(self, head="softmax", siamese=False)

    def for_pretraining(self) -> Self:
        return replace(self, passes="multi", head="softmax")


class _Coder(Network):
    """Two layers that read the window, then the dense layers that turn their output into the code."""

    first: nn.Module
    second: nn.Module

    def __init__(self, options: Similarity) -> None:
        super().__init__()
        self._options = options
        if not options.pool:
            self.max_batch = _MAX_UNPOOLED_BATCH

    def losses(self, x: Tensor, targets: Tensor, loss: Loss = functional.cross_entropy) -> Iterator[Tensor]:
        if not self._options.siamese:
            yield from super().losses(x, targets, loss)
            return
        code = self.encode(x)
        # The classifier learns too, for the validation score, but its loss does not reach the codes.
        yield _contrastive_loss(code, targets) + loss(self.classifier(code.detach()), targets)

    def tuning_passes(self) -> list[list[nn.Module]]:
        hidden = self._hidden_layers()
        return [hidden[:count] for count in range(len(hidden) + 1 if self._options.passes == "multi" else 1)]

    def subtuning_layers(self) -> list[nn.Module]:
        return self._hidden_layers() if self._options.passes == "greedy" else []

    def _add_dense_layers(self, inputs: int, outputs: int) -> None:
        widths = self._options.widths
        self.dense = nn.Sequential(*dense((inputs, *widths), nn.LeakyReLU, self._options.dropout))
        self.classifier = nn.Linear(widths[-1], outputs)

    def _hidden_layers(self) -> list[nn.Module]:
        return [self.first, self.second, *self.dense]


class _Cnn(_Coder):
    def __init__(self, options: Similarity, shape: Shape) -> None:
        super().__init__(options)
        self._layout = shape.layout
        first, second = options.kernels
        rows, columns = shape.layout.rows, shape.layout.columns
        # The paper pads once, so its second layer loses two columns.
        self._pads_twice = options.pool or columns < 3
        size = second * (columns if self._pads_twice else columns - 2) * (1 if options.pool else shape.window - 4)
        reader = Amplitudes(rows, first) if options.pool else nn.Conv2d(rows, first, 3)
        self.first, self.second = reader, nn.Conv2d(reader.out_channels, second, (1, 3) if options.pool else 3)
        self._add_dense_layers(size, shape.outputs)

    def encode(self, x: Tensor) -> Tensor:
        """Return the code of `x`, which is batch x samples x channels, seen as batch x planes x samples x columns."""
        x = self._pad(torch.unflatten(x, 2, (self._layout.rows, -1)).transpose(1, 2))
        if not (self._options.pool or torch.compiler.is_exporting()):
            x = x.to(memory_format=torch.channels_last)  # in which a CPU convolves faster
        x = self.first(x)
        x = x if self._options.pool else self._activate(x)
        x = self.second(self._pad(x) if self._pads_twice else x)
        x = self._activate(x if self._options.pool else x.contiguous())
        code: Tensor = self.dense(x.flatten(1))
        return code

    def _pad(self, x: Tensor) -> Tensor:
        if self._layout.has_rings:
            return torch.cat((x[..., -1:], x, x[..., :1]), dim=3)
        return functional.pad(x, (1, 1))

    def _activate(self, x: Tensor) -> Tensor:
        x, share = functional.leaky_relu(x), self._options.dropout
        if not self.training:
            return x
        if self._options.pool:  # One mask serves the whole batch.
            return x * functional.dropout(torch.ones_like(x[:1]), share)
        return _dropout(x, share)


class _Lcnn(_Coder):
    """The paper's LCNN, in which two LSTM layers, each followed by a 1-D convolution, replace the 2-D convolutions."""

    def __init__(self, options: Similarity, shape: Shape) -> None:
        super().__init__(options)
        first, second = options.kernels
        self.first = _LstmConvolution(shape.channels, first, options.dropout)
        self.second = _LstmConvolution(first, second, options.dropout)
        self._add_dense_layers(second * (shape.window - 4), shape.outputs)

    def encode(self, x: Tensor) -> Tensor:
        code: Tensor = self.dense(self.second(self.first(x)).flatten(1))
        return code


class _LstmConvolution(nn.Module):
    """Turns batch x samples x `inputs` into batch x (samples - 2) x `width`."""

    def __init__(self, inputs: int, width: int, dropout: float) -> None:
        super().__init__()
        self._dropout = dropout
        self.lstm = nn.LSTM(inputs, width, batch_first=True)
        self.convolution = nn.Conv1d(width, width, 3)

    def forward(self, x: Tensor) -> Tensor:
        x = functional.leaky_relu(self.convolution(self.lstm(x)[0].transpose(1, 2))).transpose(1, 2)
        return _dropout(x, self._dropout) if self.training else x


def _contrastive_loss(codes: Tensor, targets: Tensor) -> Tensor:
    """Return the contrastive loss of all pairs in a batch. Pairs of one class weigh as much as pairs of two."""
    distances = torch.linalg.vector_norm(codes[:, None] - codes, dim=2)
    same = targets[:, None] == targets
    apart = (~same * torch.relu(_MARGIN - distances) ** 2).sum() / (~same).sum().clamp(min=1)
    together: Tensor = (same * distances**2).sum() / (same.sum() - len(codes)).clamp(min=1)
    return together + apart


def _dropout(x: Tensor, share: float) -> Tensor:
    """Drop out `share` of the values of a convolution's output, to within 1 in 256.

    torch's own dropout is slow on a CPU, so there this draws one byte for each value, eight at a time.
    """
    if not x.is_cpu:
        return functional.dropout(x, share)
    threshold = int(256 * share)
    words = torch.empty(x.numel() // 8 + 1, dtype=torch.int64).random_(-(2**63), None)
    mask = words.view(torch.uint8)[: x.numel()].float().ge_(threshold).mul_(256 / (256 - threshold))
    return x * mask.as_strided(x.shape, x.stride())


PRESETS = {
    "live": Preset(
        Similarity(kernels=(16, 32), widths=(128, 64, 16), dropout=0.1, pool=True, pairs=3000, references=100),
        Schedule(epochs=20, batch=64, tuning_epochs=5, tuning_rate=2e-3),
        AS_WORN,
    ),
    "paper": Preset(
        Similarity(normalise=True, prune=True),
        replace(
            PLAIN,
            epochs=20,
            batch=64,
            decay="cosine",
            keep="loss",
            patience=5,
            tuning_rate=5e-4,
            tuning_patience=1,
            tuning_gain=0.002,
        ),
        window_ms=260,
        filters=UNFILTERED,
    ),
}
