"""The Runner seam: one session's use of a model's graph."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.graph import Graph
from myorelay.stream.memory.amplitudes import RunningAmplitudes

# One score for each of the card's outputs, and the embedding, which is empty if the model has no Gaussian classes.
Outputs: TypeAlias = tuple[Floats, Floats]


class Runner(Protocol):
    """Runs a graph on the filtered windows of one stream, in order. It may hold state from one window to the next."""

    def run(self, window: Floats) -> Outputs:
        """Return the graph's outputs for a window of samples x channels."""

    def skip(self, window: Floats) -> None:
        """Update the state with a window whose outputs are not wanted, because a newer one is waiting."""

    def reset(self) -> None:
        """Forget the past, because samples were lost."""

    def use_channels(self, good_channels: Mask) -> None:
        """Rely on these channels alone from now on, if the graph allows it."""


class StatelessRunner:
    """Runs a graph whose outputs depend on one window alone."""

    def __init__(self, graph: Graph, card: Card) -> None:
        shapes = (card.window, len(card.channels)), (len(card.outputs),), (card.embedding_size,)
        window, scores, embedding = (np.zeros((1, *shape), np.float32) for shape in shapes)
        outputs = {"scores": scores, "embedding": embedding} if card.embedding_size else {"scores": scores}
        self._run = graph.bind({"window": window}, outputs)
        self._window, self._scores, self._embedding = window[0], scores[0], embedding[0]

    def run(self, window: Floats) -> Outputs:
        self._window[...] = window
        self._run()
        return self._scores.copy(), self._embedding.copy()

    def skip(self, window: Floats) -> None:
        pass

    def reset(self) -> None:
        pass

    def use_channels(self, good_channels: Mask) -> None:
        pass


class TargetRunner:
    """Runs a graph that also takes running amplitudes, from which the default regressor estimates the targets.

    A network sees only the window, and knows nothing of dead channels. So its graph holds the default regressor too,
    as the output `stand_in`, which answers while a channel is faulty.
    """

    def __init__(self, graph: Graph, card: Card) -> None:
        assert card.regression
        self._card, self._amplitudes = card, RunningAmplitudes(card, card.regression)
        self._window = np.zeros((1, card.window, len(card.channels)), np.float32)
        sizes = {"scores": len(card.outputs), "embedding": card.embedding_size}
        sizes |= {"stand_in": len(card.outputs)} if card.training else {}
        self._outputs = {name: np.zeros((1, size), np.float32) for name, size in sizes.items()}
        inputs = {"window": self._window, "amplitudes": self._amplitudes.values.reshape(1, -1)}
        self._run, self._answering = graph.bind(inputs, self._outputs), "scores"

    def run(self, window: Floats) -> Outputs:
        self._window[0] = window
        self._amplitudes.add(window)
        self._run()
        return self._outputs[self._answering][0].copy(), self._outputs["embedding"][0].copy()

    def skip(self, window: Floats) -> None:
        self._amplitudes.add(window)

    def reset(self) -> None:
        self._amplitudes.reset()

    def use_channels(self, good_channels: Mask) -> None:
        self._amplitudes.use_channels(good_channels)
        self._answering = "stand_in" if self._card.training and self._card.levels.lacks_any(good_channels) else "scores"


RUNNERS: dict[str, Callable[[Graph, Card], Runner]] = {"stateless": StatelessRunner, "targets": TargetRunner}
