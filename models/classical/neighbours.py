"""The vote of the k nearest neighbours, as an ONNX graph."""

import numpy as np

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Ints


def vote(graph: GraphBuilder, closeness: str, targets: Ints, classes: int, k: int) -> str:
    """Add a vote among the `k` references with the highest `closeness` (batch x references).

    Return each class's share of the votes, batch x classes. `targets` holds each reference's class. Where there are
    fewer than `k` references, all of them vote.
    """
    _, nearest = graph.ops("TopK", 2, closeness, [min(k, len(targets))], sorted=0)
    votes = graph.op("Gather", np.eye(classes), graph.op("Gather", targets.astype(np.int64), nearest))
    return graph.op("ReduceMean", votes, [1], keepdims=0)
