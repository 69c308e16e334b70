"""The routes for an operator's tools: liveness, readiness and Prometheus metrics."""

import asyncio
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from myorelay.server.served_session import ServedSession
from myorelay.server.sessions import SessionManager
from myorelay.stream.timing.latency import BOUNDS_MS

_COUNTERS = {
    "predictions": "Windows that were recognised.",
    "samples": "Samples that were received.",
    "skipped": "Windows that were passed over for a newer one.",
    "late": "Windows that were older than the budget allows.",
    "gaps": "Losses of samples, and reconnections.",
    "repeats": "Chunks that came with older stamps than those before them.",
    "stalls": "Silences longer than the stall timeout.",
    "dropped_messages": "Messages that a slow client never got.",
}
_GAUGES = {
    "clients": "Connected clients.",
    "signal": "1 while the session recognises, and 0 while its state is no_signal.",
    "failed": "1 if the session's engine has failed.",
    "worker": "The number of the worker that runs the session, from 0.",
}


class _Reading(NamedTuple):
    """One session's counters and gauges by name, and its histogram of latency."""

    values: dict[str, int]
    buckets: list[int]
    sum_ms: float


async def _read(session: ServedSession) -> _Reading:
    """Read a session's counts. This sends the engine no command, so it adds no work to a window."""
    engine, hub = session.engine, session.hub
    values = engine.totals | {"dropped_messages": hub.dropped, "clients": len(hub)}
    values |= {"signal": engine.messages.state != "no_signal", "failed": engine.failed}
    return _Reading(values, engine.latency.buckets.copy(), engine.latency.sum_ms)


class _Scrape(Collector):
    """The metrics of one moment. `processes` has the id of each worker's process."""

    def __init__(self, readings: dict[str, _Reading], processes: dict[int, int]) -> None:
        self._readings, self._processes = readings, processes

    def collect(self) -> Iterator[Metric]:
        labels = ["session"]
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
        for kind, texts in (CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES):
            families |= {name: kind(f"myorelay_{name}", text, labels=labels) for name, text in texts.items()}
        delays = HistogramMetricFamily(
            "myorelay_latency_seconds", "From a sample's arrival to its prediction.", labels=labels
        )
        bounds = [*(f"{ms / 1000:g}" for ms in BOUNDS_MS), "+Inf"]
        for session, (values, buckets, sum_ms) in self._readings.items():
            for name, family in families.items():
                family.add_metric([session], values[name])
            delays.add_metric([session], list(zip(bounds, accumulate(buckets), strict=True)), sum_ms / 1000)
        yield GaugeMetricFamily("myorelay_sessions", "Sessions, the default one among them.", len(self._readings))
        yield from (*families.values(), delays, *self._of_processes())

    def _of_processes(self) -> Iterable[Metric]:
        """Return the usual metrics of a process. Those of a further worker have its number as a label."""
        families: dict[str, Metric] = {}
        for number, pid in self._processes.items():
            for family in ProcessCollector(pid=partial(int, pid), registry=None).collect():
                merged = families.setdefault(family.name, Metric(family.name, family.documentation, family.type))
                for sample in family.samples:
                    merged.add_sample(sample.name, {"worker": str(number)} if number else {}, sample.value)
        return families.values()


def operation_routes(sessions: SessionManager) -> APIRouter:
    router = APIRouter()

    @router.get("/livez")
    async def live() -> dict[str, bool]:
        """Respond with 200 for as long as the service can handle requests."""
        return {"live": True}

    @router.get("/readyz")
    async def ready(response: Response) -> dict[str, bool]:
        """Respond with 200 while the default session runs, even without a signal, and 503 once it fails or stops."""
        running = sessions.default.engine.running
        response.status_code = 200 if running else 503
        return {"ready": running}

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """Return the metrics of every session and of each process, in the Prometheus text format."""
        readings, registry = await sessions.collect(_read), CollectorRegistry()
        for name, reading in readings.items():
            reading.values["worker"] = sessions.worker_number(name)
        registry.register(_Scrape(readings, sessions.processes()))
        return Response(await asyncio.to_thread(generate_latest, registry), media_type="text/plain; version=0.0.4")

    return router
