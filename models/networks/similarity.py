"""Celik and Bayazit, "Gesture detection from sEMG signals based on similarity learning".

A small CNN is pretrained on other people and fine-tuned in passes, each of which freezes one more layer from the
bottom. Support vector regression (SVR) learns whether two of the CNN's codes are of one class, and the most similar
stored codes vote.

The paper leaves these open: the activation (leaky ReLU here), the optimiser and its rate, the number of epochs, and
the number of pairs. Only a ring is padded circularly; other layouts get zeros. If a layout has several rows, they are
the input's planes.

Both presets depart from the paper in one thing, `compress`: the SVR takes the inverse hyperbolic sine of each code.
Codes grow with effort, and the SVR's kernel cannot measure how alike two unusually large codes are.

The `live` preset departs from the paper so that it trains in seconds and needs no pretraining. Its first layer is
pooled over time, as `Amplitudes` describes. The layers are narrower and less is dropped out, windows are augmented,
and the stored codes are thinned.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import torch
from torch import Tensor, nn
from torch.nn import functional

from myorelay.models.base import AS_WORN, Count, Head, Limit, Method, Preset, Schedule, Shape, Share, Width, Widths
from myorelay.models.classical.estimators import SvmOptions, fit_classifier
from myorelay.models.classical.pairs import fit_pair_vote
from myorelay.models.networks.amplitudes import Amplitudes
from myorelay.models.networks.base import Network, dense
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.preprocessing.filter_design import FilterChoices

_MIN_WINDOW = 5  # samples that two kernels span


@dataclass(frozen=True)
class Similarity(Method):
    kernels: tuple[Width, Width] = (48, 48)
    widths: Widths = (256, 128, 16)
    dropout: Share = 0.5
    pool: bool = False
    passes: Literal["multi", "single"] = "multi"
    head: Literal["similarity", "svm", "softmax"] = "similarity"
    compress: bool = True
    pairs: Count = 4000
    references: Limit = 0  # the most codes that are stored for a class
    k: Count = 15

    @property
    def has_head(self) -> bool:
        return self.head != "softmax"

    def network(self, shape: Shape) -> Network:
        if shape.window < _MIN_WINDOW:
            raise MyorelayError(f"similarity needs a window of {_MIN_WINDOW} samples or more. Raise --window-ms.")
        return _Cnn(self, shape)

    def fit_head(self, rows: Floats, targets: Ints, seed: int) -> Head:
        if self.head == "similarity":
            return fit_pair_vote(
                rows,
                targets,
                pairs=self.pairs,
                max_references=self.references,
                k=self.k,
                compress=self.compress,
                seed=seed,
            )
        return fit_classifier(SvmOptions(), rows, targets, seed)

    def for_targets(self) -> Self:
        return replace(self, head="softmax")

    def for_pretraining(self) -> Self:
        return replace(self, passes="multi", head="softmax")


class _Cnn(Network):
    def __init__(self, options: Similarity, shape: Shape) -> None:
        super().__init__()
        self._options, self._layout = options, shape.layout
        first, second = options.kernels
        rows, columns = shape.layout.rows, shape.layout.columns
        # The paper pads once, so its second layer loses two columns.
        self._pads_twice = options.pool or columns < 3
        size = second * (columns if self._pads_twice else columns - 2) * (1 if options.pool else shape.window - 4)
        self.first = Amplitudes(rows, first) if options.pool else nn.Conv2d(rows, first, 3)
        self.second = nn.Conv2d(self.first.out_channels, second, (1, 3) if options.pool else 3)
        self.dense = nn.Sequential(*dense((size, *options.widths), nn.LeakyReLU, options.dropout))
        self.classifier = nn.Linear(options.widths[-1], shape.outputs)

    def encode(self, x: Tensor) -> Tensor:
        """Return the code of `x`, which is batch x samples x channels, seen as batch x planes x samples x columns."""
        x = self.first(self._pad(torch.unflatten(x, 2, (self._layout.rows, -1)).transpose(1, 2)))
        x = x if self._options.pool else self._activate(x)
        x = self._activate(self.second(self._pad(x) if self._pads_twice else x))
        code: Tensor = self.dense(x.flatten(1))
        return code

    def tuning_passes(self) -> list[list[nn.Module]]:
        hidden = [self.first, self.second, *self.dense]
        return [hidden[:count] for count in range(len(hidden) + 1 if self._options.passes == "multi" else 1)]

    def _pad(self, x: Tensor) -> Tensor:
        if self._layout.has_rings:
            return torch.cat((x[..., -1:], x, x[..., :1]), dim=3)
        return functional.pad(x, (1, 1))

    def _activate(self, x: Tensor) -> Tensor:
        x = functional.leaky_relu(x)
        # One mask serves the whole batch. On a CPU, drawing one for each window takes as long as all the rest.
        return x * functional.dropout(torch.ones_like(x[:1]), self._options.dropout) if self.training else x


PRESETS = {
    "live": Preset(
        Similarity(kernels=(16, 32), widths=(128, 64, 16), dropout=0.1, pool=True, pairs=3000, references=100),
        Schedule(epochs=20, batch=64, tuning_epochs=5, tuning_rate=2e-3),
        AS_WORN,
    ),
    "paper": Preset(
        Similarity(),
        Schedule(steps=800, batch=64, learning_rate=1e-3, weight_decay=0, patience=5, tuning_rate=5e-4),
        window_ms=260,
        filters=FilterChoices(highpass_hz=0, mains_hz=0),
    ),
}
