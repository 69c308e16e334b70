"""The prediction stream, and the routes that describe and steer it. docs/wire.md is their reference."""

from fastapi import APIRouter, HTTPException, Response, WebSocket

from myorelay.server.fanout import Hub
from myorelay.stream.budget import BUDGET_MS
from myorelay.stream.engine import Engine
from myorelay.stream.pipeline import Pipeline, Steering
from myorelay.stream.wire import Message


def stream_routes(engine: Engine) -> APIRouter:
    """Routes that take the engine's lock are not coroutines, so they never make the event loop wait."""
    router, hub = APIRouter(prefix="/v1"), Hub()
    engine.publish = hub.publish

    def pipeline() -> Pipeline:
        if engine.pipeline is None:
            raise HTTPException(404, "There is no model yet.")
        return engine.pipeline

    @router.websocket("/predictions")
    async def predictions(client: WebSocket, ack: bool = False) -> None:
        await hub.attend(client, engine.hello(), acknowledging=ack, joined=engine.start)

    @router.get("/health")
    def health(response: Response) -> Message:
        """The present status. It is 200 while the engine runs, with a signal or without."""
        response.status_code = 503 if engine.failed else 200
        return engine.status() | {"ok": not engine.failed, "clients": len(hub), "dropped_messages": hub.dropped}

    @router.get("/model")
    def model() -> Message:
        return pipeline().model.card.summary()

    @router.get("/latency")
    def latency() -> Message:
        """Delays inside the service, over the most recent windows."""
        card = pipeline().model.card
        with engine.lock:
            stages, windows = engine.latency.summary(), len(engine.latency)
        return {
            "budget_ms": BUDGET_MS,
            "window_ms": card.window_ms,
            "filter_delay_ms": card.filters.delay_ms,
            "windows": windows,
            "latency_ms": stages,
            "within_budget": card.window_ms + stages["total"]["p99"] <= BUDGET_MS if stages else None,
        }

    @router.get("/adaptation")
    def adaptation() -> Message:
        with engine.lock:
            return pipeline().adapter.summary()

    @router.post("/adaptation/{action}")
    def steer(action: Steering) -> Message:
        with engine.lock:
            engine.steer(action)
            return pipeline().adapter.summary()

    @router.get("/adaptation/model", response_class=Response)
    def adapted_model() -> Response:
        """A new model file: the calibration, with what has been learned since."""
        from myorelay.export.model_file import revised

        with engine.lock:
            calibrated, adapted = pipeline().model, pipeline().adapter.adapted()
        headers = {"Content-Disposition": 'attachment; filename="adapted.onnx"'}
        return Response(revised(calibrated, adapted=adapted).content, 200, headers, "application/octet-stream")

    return router
