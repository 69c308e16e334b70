"""The Runner seam: one session's use of a model's graph."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.graph import Graph

# One score for each of the card's labels, and the embedding, which is empty if the model has no Gaussian classes.
Outputs: TypeAlias = tuple[Floats, Floats]


class Runner(Protocol):
    """Runs a graph on the filtered windows of one stream, in order. It may hold state from one window to the next."""

    def run(self, window: Floats) -> Outputs:
        """Return the graph's outputs for a window of samples x channels."""

    def skip(self, window: Floats) -> None:
        """Update the state with a window whose outputs are not wanted, because a newer one is waiting."""

    def reset(self) -> None:
        """Forget the past, because samples were lost."""


class StatelessRunner:
    """Runs a graph whose outputs depend on one window alone."""

    def __init__(self, graph: Graph, card: Card) -> None:
        shapes = (card.window, len(card.channels)), (len(card.labels),), (card.embedding_size,)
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


RUNNERS: dict[str, Callable[[Graph, Card], Runner]] = {"stateless": StatelessRunner}
