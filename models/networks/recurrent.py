"""The recurrent baselines of the EMGTTL paper: a plain RNN, a GRU and an LSTM.

The `paper` preset gives the network a whole raw window as one step, as the paper does. The `live` preset departs from
it: the network is far smaller, and reads the logarithm of each channel's amplitude in a few frames.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

from torch import Tensor, nn

from myorelay.models.base import AS_WORN, PLAIN, Count, Method, Preset, Schedule, Shape, Share, Widths, as_in_emgttl
from myorelay.models.features.frames import frame_length, framed
from myorelay.models.graph import GraphBuilder
from myorelay.models.networks.base import Network, dense

_CODE_WIDTH = 32
_FLOOR = 0.1  # added before the logarithm, as a share of the mean amplitude


@dataclass(frozen=True)
class Rnn(Method):
    cell: ClassVar[type[nn.RNN | nn.GRU | nn.LSTM]] = nn.RNN

    widths: Widths = (2048, 512)
    dropout: Share = 0.2
    frames: Count = 1
    rectify: bool = False

    def front(self, graph: GraphBuilder, x: str, shape: Shape) -> str:
        """Cut the window into frames. The result is batch x frames x values."""
        x = framed(graph, x, shape, frame_length(shape, self.frames), flat=not self.rectify)
        if not self.rectify:
            return x
        return graph.op("Log", graph.op("Add", graph.op("ReduceMean", graph.op("Abs", x), [2], keepdims=0), _FLOOR))

    def network(self, shape: Shape) -> Network:
        return _Stack(self, shape.channels * (1 if self.rectify else frame_length(shape, self.frames)), shape.outputs)


@dataclass(frozen=True)
class Gru(Rnn):
    cell = nn.GRU


@dataclass(frozen=True)
class Lstm(Rnn):
    cell = nn.LSTM


class _Stack(Network):
    def __init__(self, options: Rnn, values: int, outputs: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            options.cell(a, b, batch_first=True) for a, b in pairwise((values, *options.widths))
        )
        self.dropout = nn.Dropout(options.dropout)
        self.head = nn.Sequential(*dense((options.widths[-1], _CODE_WIDTH), nn.ReLU, 0))
        self.classifier = nn.Linear(_CODE_WIDTH, outputs)

    def encode(self, x: Tensor) -> Tensor:
        for layer in self.layers:
            x = self.dropout(layer(x)[0])
        code: Tensor = self.head(x[:, -1])
        return code


def _presets(kind: type[Rnn], batch: int) -> dict[str, Preset]:
    return {
        "live": Preset(kind(widths=(64,), dropout=0.1, frames=4, rectify=True), Schedule(), AS_WORN),
        "paper": as_in_emgttl(kind(), replace(PLAIN, batch=batch, learning_rate=0.01, tuning_epochs=PLAIN.epochs)),
    }


RNN, GRU, LSTM = _presets(Rnn, 512), _presets(Gru, 128), _presets(Lstm, 128)
