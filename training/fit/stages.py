"""The stages of a trained model: a fixed front, then a network, a fitted head or both.

The stages can be run directly or built into an ONNX graph, so that the graph can be checked against them.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from onnx import ModelProto

from myorelay.export.network import add_network
from myorelay.models.base import IMAGE, Head, Method, Shape
from myorelay.models.classical.perceptron import add_regressor
from myorelay.models.features.default import Features
from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.graph import Graph
from myorelay.stream.inference.tasks import Task
from myorelay.stream.memory.stored import Layer
from myorelay.training.data.windows import WindowDataset

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network


def shape_of(card: Card) -> Shape:
    return Shape(card.window, card.rate_hz, card.layout, len(card.outputs))


class Front:
    """A method's fixed transform of filtered windows, such as features or a picture. Call it on a batch of windows."""

    def __init__(self, method: Method, card: Card) -> None:
        self.method, self._scale = method, card.levels.scale
        self.shape = shape_of(card)
        graph = GraphBuilder(card.window, self.shape.channels)
        graph.op("Identity", self.add_to(graph), name="front")
        self._graph = Graph(graph.model({"front": None}).SerializeToString())

    def __call__(self, windows: Floats) -> Floats:
        return self._graph.run(windows, ["front"])[0]

    def add_to(self, graph: GraphBuilder) -> str:
        """Add the transform to a graph, and return the name of its result."""
        return self.method.front(graph, graph.scaled_window(self._scale), self.shape)


@dataclass
class Stages:
    """The stages that have been fitted so far. Without a head, the scores are the network's own."""

    front: Front
    task: Task
    stand_in: tuple[Layer, ...] = ()  # the default regressor, if the task is a regression
    network: "Network | None" = None
    head: Head | None = None

    @property
    def discontinuous(self) -> bool:
        """Whether a stage makes a discrete choice, so that a rounding error can change a score abruptly."""
        return self.front.method.has_head or bool(self.network and self.network.discontinuous)

    def head_inputs(self, dataset: WindowDataset) -> Floats:
        """Return windows x values: the network's codes, or the front's outputs if there is no network."""
        if self.network:
            _, values = self._run_network(dataset)
        else:
            values = np.concatenate([self.front(batch) for batch in dataset.batches()])
        return values.astype(np.float64)

    def scores(self, dataset: WindowDataset) -> Floats:
        """Return windows x outputs, computed without the exported network and head."""
        if self.head:
            return self.head.probabilities(self.head_inputs(dataset))
        return self._run_network(dataset)[0]

    def to_onnx(self, features: Features, examples: Floats) -> ModelProto:
        """Add the stages to the graph of the default recogniser's features, and return the whole graph.

        `examples` are two or more windows, with which the network is traced.
        """
        graph, shape = features.graph, self.front.shape
        output_sizes: dict[str, int | tuple[int, ...]] = {"scores": shape.outputs, "embedding": len(features.table)}
        if picture_size := self.front.method.picture_size(shape):
            output_sizes[IMAGE] = picture_size
        head_input = self.front.add_to(graph)
        if network := self.network:
            logits, head_input, *extra_outputs = add_network(graph, network, head_input, self.front(examples))
            for (name, size), tensor in zip(network.extra_outputs.items(), extra_outputs, strict=True):
                output_sizes[graph.op("Identity", tensor, name=name)] = size
            if not self.head:
                graph.op(self.task.activation, logits, name="scores")
        if self.head:
            graph.op("Identity", self.head.add_to(graph, head_input), name="scores")
        if self.stand_in:
            add_regressor(graph, self.stand_in, "stand_in")
            output_sizes["stand_in"] = shape.outputs
        return graph.model(output_sizes)

    def _run_network(self, dataset: WindowDataset) -> tuple[Floats, Floats]:
        from myorelay.training.fit.loop import run_network  # It imports torch, which only a network needs.

        assert self.network
        return run_network(self.network, self.front, dataset, self.task)
