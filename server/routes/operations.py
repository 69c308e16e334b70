"""The routes for an operator's tools: liveness, readiness and Prometheus metrics."""

from collections.abc import Iterator
from itertools import accumulate

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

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
}


class _SessionCollector(Collector):
    """Reads the engines' counts when it is scraped. It sends no command, so it adds no work to a window."""

    def __init__(self, sessions: SessionManager) -> None:
        self._sessions = sessions

    def collect(self) -> Iterator[Metric]:
        sessions, labels = list(self._sessions), ["session"]
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
        for kind, texts in (CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES):
            families |= {name: kind(f"myorelay_{name}", text, labels=labels) for name, text in texts.items()}
        delays = HistogramMetricFamily(
            "myorelay_latency_seconds", "From a sample's arrival to its prediction.", labels=labels
        )
        bounds = [*(f"{ms / 1000:g}" for ms in BOUNDS_MS), "+Inf"]
        for session in sessions:
            engine, hub = session.engine, session.hub
            values = engine.totals | {"dropped_messages": hub.dropped}
            values |= {"clients": len(hub), "signal": engine.messages.state != "no_signal", "failed": engine.failed}
            for name, family in families.items():
                family.add_metric([session.id], values[name])
            buckets = list(zip(bounds, accumulate(engine.latency.buckets), strict=True))
            delays.add_metric([session.id], buckets, engine.latency.sum_ms / 1000)
        yield GaugeMetricFamily("myorelay_sessions", "Sessions, the default one among them.", len(sessions))
        yield from (*families.values(), delays)


def operation_routes(sessions: SessionManager) -> APIRouter:
    router, registry = APIRouter(), CollectorRegistry()
    registry.register(_SessionCollector(sessions))
    ProcessCollector(registry=registry)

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
    def metrics() -> Response:
        """Return the metrics of every session and of the process, in the Prometheus text format."""
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return router
