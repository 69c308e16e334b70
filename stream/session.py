"""The session loop, which the live engine, `predict` and scoring all run.

It decides what a gap, a loss of signal, a change of model and a source's channels do to a pipeline. It has no thread,
and none of its decisions depends on a clock: a `Driver` says how old each window is, and takes the results.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Literal, Protocol, TypeAlias

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.auxiliary.channels import AuxiliaryRows
from myorelay.stream.auxiliary.tilt import Tilt
from myorelay.stream.batching import Step
from myorelay.stream.channels import reordering
from myorelay.stream.pipeline import AdaptationAction, Pipeline, Prediction
from myorelay.stream.sources.base import Chunk, SourceInfo

log = logging.getLogger(__name__)

GAP = "a gap in the samples"
NO_MODEL = "there is no model yet"

# A stale window is classified but commands nothing. A skipped window only updates the runner and the memory.
WindowAge: TypeAlias = Literal["fresh", "stale", "skipped"]


class Driver(Protocol):
    """Whatever feeds a session. Instants are seconds of `time.perf_counter`."""

    def age_of(self, sample: int, now: float) -> WindowAge:
        """Return the age of the window whose newest sample has this index."""

    def on_prediction(self, prediction: Prediction, stale: bool, began: float, filtered: float, done: float) -> None:
        """Take a prediction, with the instants at which its filtering began and ended, and at which it was done."""

    def on_signal_lost(self, reason: str) -> None:
        """Take note that any command has ended."""


class Session:
    """One stream of samples, run through one pipeline after another. `pipeline` is None while there is no model.

    Attributes:
        source: The source, with its channels in the order in which the model takes them.
        incompatibility: Why the source's rate or number of channels does not fit the model, or None.
        samples: The count by which predictions are numbered. It goes on when the model changes.
        tilt: The axes that the arm's orientation drives. Their values join the model's in each prediction.
    """

    def __init__(self, source: SourceInfo, pipeline: Pipeline | None, driver: Driver, tilt: Tilt | None = None) -> None:
        self.tilt = tilt or Tilt()
        self.pipeline, self.why_no_model = pipeline, NO_MODEL
        self.samples = pipeline.received if pipeline else 0
        self._driver, self._given_source = driver, source
        self._model_channels: tuple[str, ...] = ()
        self._order: list[int] | None = None
        self._last_age: WindowAge = "fresh"
        self._match_channels()

    def change_source(self, source: SourceInfo) -> None:
        """Take the source's present description, which changes when it connects or comes back."""
        if source is not self._given_source:
            self._given_source = source
            self._match_channels()

    def change_model(self, pipeline: Pipeline | None, reason: str) -> None:
        """Use another pipeline, or none. It starts from a gap, with its wake lock asleep."""
        self.pipeline, self.why_no_model = pipeline, reason
        self.tilt.interrupt()
        self.tilt.idle(math.inf)
        self._match_channels()
        if pipeline:
            pipeline.gap(skip=self.samples - pipeline.received, seconds=math.inf)

    def change_adaptation(self, action: AdaptationAction) -> None:
        if self.pipeline and action == "reset":
            self.pipeline.reset_adaptation()
        elif self.pipeline:
            self.pipeline.adapt = action == "resume"

    def lose_signal(self, reason: str) -> None:
        """End any command. No sample need have been lost, so the windows go on where they were."""
        if self.pipeline:
            self.pipeline.interrupt()
        self.tilt.interrupt()
        self._driver.on_signal_lost(reason)

    def gap(self, seconds: float = 0.0, skip: int = 0) -> None:
        """Declare that samples were lost. `skip` of them are added to the count."""
        self.samples += skip
        if self.pipeline:
            self.pipeline.gap(skip, seconds=seconds)
        self.tilt.interrupt()
        self.tilt.idle(seconds)
        self._driver.on_signal_lost(GAP)

    def idle(self, seconds: float) -> None:
        """Count time that passed without samples."""
        if self.pipeline:
            self.pipeline.idle(seconds)
        self.tilt.idle(seconds)

    def in_model_order(self, chunk: Chunk) -> Chunk:
        """Return a chunk of the source with its channels as `source` names them."""
        if self._order is None:
            return chunk
        samples, marks = self._reordered(chunk.samples, chunk.marks)
        return chunk._replace(samples=samples, marks=marks)

    def feed(
        self, samples: Floats, marks: Ints | None = None, auxiliary: Sequence[AuxiliaryRows] = (), in_runs: bool = True
    ) -> None:
        """Run the source's next samples through the pipeline. Samples that do not fit the model are dropped.

        With `in_runs`, many windows are computed at once, so the instants that the driver gets say nothing of live use.
        """
        for _ in self.feed_in_stages(samples, marks, auxiliary, in_runs):
            pass

    def feed_in_stages(
        self, samples: Floats, marks: Ints | None, auxiliary: Sequence[AuxiliaryRows], in_runs: bool = False
    ) -> Iterator[Step | None]:
        """Do what `feed` does, but pause after each stage of each window, so that sessions can run in step.

        It first yields the window's step, which the caller may run in a batch.
        """
        if self.incompatibility:
            return
        self.samples += len(samples)
        if not (pipeline := self.pipeline):
            return
        if self.tilt.axes:
            self.tilt.use_channels(self.source.auxiliary, pipeline.model.card.rate_hz)
            self.tilt.add(auxiliary, pipeline.received)
        if self._order is not None:
            samples, marks = self._reordered(samples, marks)
        driver, began = self._driver, perf_counter()
        for step in pipeline.steps(samples, marks, in_runs=in_runs):
            age = driver.age_of(step.sample, began)
            if age == "skipped":
                pipeline.skip(step)
                if self._last_age == "stale":
                    # The decoders will not see the end of a gesture that began in the stale windows.
                    pipeline.interrupt()
            else:
                yield step
                prediction = yield from pipeline.predict_in_stages(step)
                if self.tilt.axes:
                    prediction = self._with_tilt(prediction, age)
                yield None
                driver.on_prediction(prediction, age == "stale", began, max(began, step.cut_at), perf_counter())
                yield None
            self._last_age, began = age, perf_counter()

    def _with_tilt(self, prediction: Prediction, age: WindowAge) -> Prediction:
        if not prediction.awake:  # The pose in which the wearer wakes the lock becomes neutral, so nothing jumps.
            self.tilt.forget_neutral()
        is_sure = age == "fresh" and prediction.state in ("rest", "active")
        may_move = is_sure and prediction.awake and prediction.withheld is None
        return replace(prediction, values=prediction.values | self.tilt.values(prediction.sample, may_move))

    def _reordered(self, samples: Floats, marks: Ints | None) -> tuple[Floats, Ints | None]:
        return samples[:, self._order], None if marks is None else marks[:, self._order]

    def _match_channels(self) -> None:
        """Put the source's channels in the model's order, by their names. Without a model, the last order stays."""
        source, card = self._given_source, self.pipeline.model.card if self.pipeline else None
        if card:
            self._model_channels = card.channels
        order = None if source.fixed_order else reordering(source.channels, self._model_channels)
        if order and order != self._order:
            log.info("%s names the model's channels in another order, so they are put in the model's.", source.name)
        self._order = order
        self.source = replace(source, channels=tuple(source.channels[i] for i in order)) if order else source
        rate_hz, channels = source.rate_hz or 0, len(source.channels)
        self.incompatibility = card.incompatibility(source.name, rate_hz, channels) if card else None
