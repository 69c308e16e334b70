"""A whole recording through the pipeline, as wire messages. No window is skipped."""

from collections.abc import Iterator
from time import perf_counter

from myorelay.stream import wire
from myorelay.stream.arrays import Floats
from myorelay.stream.latency import stage_delays
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.sources.source import SourceInfo


def narrate(pipeline: Pipeline, samples: Floats, source: SourceInfo) -> Iterator[wire.Message]:
    """`time` is the place in the recording, in seconds."""
    card = pipeline.model.card
    narrator = wire.Narrator("the recording has not begun")
    yield wire.hello(card.summary(), source.summary(), 0.0)
    began, last_status = perf_counter(), 0.0
    for window in pipeline.windows(samples):
        filtered = perf_counter()
        prediction = pipeline.recognise(window)
        time = window.sample / card.rate_hz
        yield from narrator.tell(prediction, time, stage_delays(began, began, filtered, perf_counter()))
        if narrator.has_news or time - last_status >= 1:
            last_status = time
            yield narrator.status(time) | {"adaptation": pipeline.adapter.summary()}
        began = perf_counter()
    time = len(samples) / card.rate_hz
    yield from narrator.lose("the recording has ended", time)
    yield narrator.status(time) | {"adaptation": pipeline.adapter.summary()}
