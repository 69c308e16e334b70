"""Running the filters, the graph and the level checks of many windows as one array operation each.

The windows may follow each other in one recording, or belong to sessions that share a model. A batch changes no bit
of any answer, so a graph that rounds differently in a batch is left to run one window at a time.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter

from myorelay.stream.arrays import Floats
from myorelay.stream.decoding.effort import channel_amplitudes
from myorelay.stream.inference.graph import MAX_BATCH_VALUES
from myorelay.stream.inference.model import Model
from myorelay.stream.inference.runners import Outputs
from myorelay.stream.preprocessing.quality.monitor import QualityMonitor
from myorelay.stream.preprocessing.windows import Frontend, Window, WindowBatch

_MIN_WINDOWS = 3  # Fewer are quicker one at a time.
_MAX_RUN_WINDOWS = 256


@dataclass(slots=True)
class Step:
    """One window on its way through a pipeline. The pipeline does whatever a batch has not done for it."""

    model: Model
    frontend: Frontend
    quality: QualityMonitor
    sample: int
    block: Floats  # the samples that complete the window
    window: Window | None = None
    outputs: Outputs | None = None
    amplitudes: Floats | None = None  # each channel's mean absolute value
    is_clear: bool = False  # whether the level checks have seen the window, and have found nothing
    cut_at: float = 0.0  # the instant at which the window had been filtered

    def cut(self) -> Window:
        if self.window is None:
            self.window, self.cut_at = self.frontend.cut(self.block), perf_counter()
        return self.window


def single_steps(model: Model, frontend: Frontend, quality: QualityMonitor, samples: Floats) -> Iterator[Step]:
    """Yield a step for each window that the samples complete. Cut each one's window before taking the next."""
    for block in frontend.blocks(samples):
        yield Step(model, frontend, quality, frontend.received - 1, block)


def steps_in_runs(model: Model, frontend: Frontend, quality: QualityMonitor, samples: Floats) -> Iterator[Step]:
    """Yield the same steps as `single_steps`, but take runs of consecutive windows as batches."""
    card = model.card
    max_hops = min(_MAX_RUN_WINDOWS, MAX_BATCH_VALUES // (card.window * len(card.channels)))
    while (hops := min(max_hops, len(samples) // card.hop)) >= _MIN_WINDOWS:
        is_ready = frontend.is_steady and frontend.missing == card.hop
        count = hops * card.hop if is_ready else frontend.missing
        part, samples = samples[:count], samples[count:]
        if not (is_ready and (batch := frontend.cut_run(part))):
            yield from single_steps(model, frontend, quality, part)
            continue
        now = perf_counter()
        steps = [Step(model, frontend, quality, each.sample, part, each, cut_at=now) for each in batch.windows]
        first_due = max(0, math.ceil((quality.next_check - steps[0].sample) / card.hop))
        _measure(steps, batch, range(first_due, hops, max(1, math.ceil(quality.check_every / card.hop))))
        yield from steps
    yield from single_steps(model, frontend, quality, samples)


def run_together(steps: Iterable[Step]) -> None:
    """Take the steps of different sessions as batches, as far as they share a model.

    Each session keeps its last batch's arrays alive, so give a few dozen steps at most.
    """
    by_model: defaultdict[Model, list[Step]] = defaultdict(list)
    for step in steps:
        if step.frontend.is_steady:
            by_model[step.model].append(step)
    for group in by_model.values():
        if len(group) >= _MIN_WINDOWS:
            _run_sessions(group)


def _run_sessions(steps: Sequence[Step]) -> None:
    if not (batch := Frontend.cut_together([step.frontend for step in steps], [step.block for step in steps])):
        return
    now = perf_counter()
    for step, window in zip(steps, batch.windows, strict=True):
        step.window, step.cut_at = window, now
    with suppress(Exception):  # Each session then runs its own graph, so a fault ends that session alone.
        _measure(steps, batch, [i for i, step in enumerate(steps) if step.sample >= step.quality.next_check])


def _measure(steps: Sequence[Step], batch: WindowBatch, due: Sequence[int]) -> None:
    """Run the graph on a batch, and the level checks on the windows that are `due` for an inspection."""
    model, checks = steps[0].model, steps[0].quality.levels
    for step, amplitudes in zip(steps, channel_amplitudes(batch.filtered), strict=True):
        step.amplitudes = amplitudes
    if model.batches_exactly:
        scores, embeddings = model.graph.run(batch.filtered, ["scores", "embedding"])
        for step, outputs in zip(steps, zip(scores, embeddings, strict=True), strict=True):
            step.outputs = outputs
    if len(due) > 1:
        for index, is_clear in zip(due, checks.are_clear(batch.raw[due]), strict=True):
            steps[index].is_clear = is_clear
