"""Passing each request for a worker's session on to that worker, which applies the rules of access itself.

An HTTP request is relayed. A WebSocket is handed over whole, so its frames never pass through the main process.
"""

import re
from urllib.parse import unquote

from fastapi import HTTPException
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from websockets.http11 import Request

from myorelay.server.direct import DirectProtocol
from myorelay.server.limits import MAX_BODY_BYTES
from myorelay.server.workers.pool import Worker, WorkerPool

_SESSION_PATH = re.compile(r"/v1/sessions/([^/]+)(/.*)?", re.DOTALL)
_SCOPE_KEYS = ("type", "asgi", "http_version", "method", "scheme", "path", "raw_path", "query_string", "headers")


def _worker_for(pool: WorkerPool, path: str, method: str) -> Worker | None:
    match = _SESSION_PATH.fullmatch(path)
    if not match or (method == "PUT" and not match[2]):  # Only the main process decides on a new session.
        return None
    return pool.worker_of(match[1])


def relaying(app: ASGIApp, pool: WorkerPool) -> ASGIApp:
    """Return the application, with the HTTP requests for a worker's session relayed to that worker."""

    async def relay(scope: Scope, receive: Receive, send: Send) -> None:
        if not (worker := scope["type"] == "http" and _worker_for(pool, scope["path"], scope["method"])):
            await app(scope, receive, send)
            return
        body, has_more = b"", True
        while has_more and len(body) <= MAX_BODY_BYTES:  # The worker refuses a longer one.
            if (message := await receive())["type"] == "http.disconnect":
                return
            body, has_more = body + message.get("body", b""), message.get("more_body", False)
        try:
            response = await worker.link.call("respond", {key: scope[key] for key in _SCOPE_KEYS}, body)
        except HTTPException as error:
            await JSONResponse({"detail": error.detail}, error.status_code)(scope, receive, send)
            return
        for message in response:
            await send(message)

    return relay


def handing_over(pool: WorkerPool) -> type[DirectProtocol]:
    """Return a WebSocket protocol that hands the clients of a worker's session to that worker."""

    class HandingOver(DirectProtocol):
        def handle_connect(self, event: Request) -> None:
            if worker := _worker_for(pool, unquote(event.path.partition("?")[0]), "GET"):
                worker.hand_over(self.transport.get_extra_info("socket").fileno(), event.serialize())
                self.transport.abort()  # This closes only the main process's copy of the socket.
            else:
                super().handle_connect(event)

    return HandingOver
