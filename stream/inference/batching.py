"""Running the graphs for several sessions' windows at once."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from myorelay.stream.inference.model import Model
from myorelay.stream.inference.runners import Outputs, Runner
from myorelay.stream.preprocessing.windows import Window


@dataclass(slots=True)
class GraphJob:
    """A window that waits for its graph to run. If `outputs` is left as None, the session runs the graph itself."""

    model: Model
    runner: Runner
    window: Window
    outputs: Outputs | None = None


def run_batched(jobs: Iterable[GraphJob]) -> None:
    """Run each model's jobs as one batch if that changes no answer, and otherwise one straight after another."""
    jobs_by_model: defaultdict[Model, list[GraphJob]] = defaultdict(list)
    for job in jobs:
        jobs_by_model[job.model].append(job)
    for model, group in jobs_by_model.items():
        with suppress(Exception):  # Each session then runs its own graph, so a fault ends that session alone.
            if len(group) > 1 and model.batches_exactly:
                batch = model.graph.run(np.array([job.window.filtered for job in group]), ["scores", "embedding"])
                for job, outputs in zip(group, zip(*batch, strict=True), strict=True):
                    job.outputs = outputs
            else:
                for job in group:
                    job.outputs = job.runner.run(job.window.filtered)
