"""Running the graphs for several sessions' windows at once."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.windows import Window


@dataclass(slots=True)
class GraphJob:
    """A window that awaits its graph. If `outputs` is left empty, its pipeline runs the graph."""

    pipeline: Pipeline
    window: Window
    outputs: tuple[Floats, Floats] | None = None


def run_batched(jobs: Iterable[GraphJob]) -> None:
    """As one batch for each model whose answers that does not change, and otherwise one straight after another."""
    by_model: defaultdict[Model, list[GraphJob]] = defaultdict(list)
    for job in jobs:
        by_model[job.pipeline.model].append(job)
    for model, its_jobs in by_model.items():
        with suppress(Exception):  # each engine then tries for itself, and a fault ends only its own session
            if len(its_jobs) > 1 and model.batches_exactly:
                batch = model.graph.run(np.array([job.window.filtered for job in its_jobs]), ["scores", "embedding"])
                for job, outputs in zip(its_jobs, zip(*batch, strict=True), strict=True):
                    job.outputs = outputs
            else:
                for job in its_jobs:
                    job.outputs = job.pipeline.run_graph(job.window)
