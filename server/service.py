"""Putting the routes together, and running them until a signal says to stop."""

import asyncio
import errno
import gc
import json
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import uvicorn
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware

from myorelay.server.access import Access, AccessMiddleware
from myorelay.server.limits import MAX_MESSAGE
from myorelay.server.pacing import PacedProtocol
from myorelay.server.routes.operations import operation_routes
from myorelay.server.routes.schema import schema_routes
from myorelay.server.routes.sessions import session_routes
from myorelay.server.sessions import SessionManager
from myorelay.stream.errors import MyorelayError
from myorelay.stream.termination import on_termination

_UNREAD_MS = 120_000


def create_app(
    sessions: SessionManager, access: Access, extras: Sequence[APIRouter] = (), *, start: bool = True
) -> FastAPI:
    """Unless `start` is set, the default session waits for its first client."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        if start:
            sessions.default.start()
        keeping = asyncio.create_task(sessions.keep())
        yield
        keeping.cancel()
        await sessions.close()

    # FastAPI's documentation pages load their scripts from the internet.
    app = FastAPI(title="myorelay", version=version("myorelay"), lifespan=lifespan, docs_url=None, redoc_url=None)
    for router in session_routes(sessions), schema_routes(), operation_routes(sessions), *extras:
        app.include_router(router)

    @app.exception_handler(MyorelayError)
    def refuse(request: Request, error: MyorelayError) -> Response:
        return _refusal(str(error), 400)

    @app.exception_handler(RequestValidationError)
    def refuse_invalid(request: Request, error: RequestValidationError) -> Response:
        """Without the input itself, which may be a NaN that JSON cannot hold."""
        return _refusal([{key: each[key] for key in ("type", "loc", "msg")} for each in error.errors()], 422)

    app.add_middleware(AccessMiddleware, access=access, most_clients=sessions.limits.clients)
    if access.origins:
        app.add_middleware(CORSMiddleware, allow_origins=access.origins, allow_methods=["*"], allow_headers=["*"])
    return app


def _refusal(detail: object, status: int) -> Response:
    """In ASCII, since a request's text may hold half a surrogate pair."""
    return Response(json.dumps({"detail": detail}), status, media_type="application/json")


@dataclass(frozen=True)
class Tls:
    """With no `key`, the certificate's file holds it."""

    certificate: Path
    key: Path | None

    def __post_init__(self) -> None:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            raise MyorelayError(
                f"Cannot use {self.certificate} for TLS: {error.strerror}. It and its key must be PEM, unencrypted."
            ) from error


def listen(host: str, port: int) -> socket.socket:
    """Bind early, so that a busy port is told at once and port 0 can be looked up."""
    # Only on a socket that names its protocol does asyncio turn off Nagle's algorithm.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # on Windows this would allow two services on one port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # or a client that never reads would keep its buffers for ever
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_MS)
        listener.bind((host, port))
        listener.listen()
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            raise MyorelayError(
                f"Port {port} is in use. Stop what is using it, or choose another with --port."
            ) from error
        raise MyorelayError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from error
    return listener


def _make_server(app: FastAPI, tls: Tls | None) -> uvicorn.Server:
    return uvicorn.Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            proxy_headers=False,
            ws=PacedProtocol,
            ws_per_message_deflate=False,  # it makes large messages several times slower
            ws_max_size=MAX_MESSAGE,
            ssl_certfile=tls.certificate if tls else None,
            ssl_keyfile=tls.key if tls else None,
            timeout_graceful_shutdown=1,  # else a client that never reads keeps the service alive
        )
    )


def _without_clients_tracebacks(record: logging.LogRecord) -> bool:
    """A text frame that is not UTF-8 is the client's fault, and one line says so."""
    if record.exc_info and record.exc_info[0] is UnicodeDecodeError:
        record.exc_info = None
    return True


def run(app: FastAPI, listener: socket.socket, tls: Tls | None, announce: Callable[[], None]) -> None:
    """Returns after Ctrl-C, SIGTERM or SIGHUP."""
    server = _make_server(app, tls)
    logging.getLogger("uvicorn.error").addFilter(_without_clients_tracebacks)
    # uvicorn raises the signal again once it has shut down, which would skip the caller's clean-up.
    on_termination(server.handle_exit)
    gc.freeze()  # a full collection over the imported modules would stall a window for tens of milliseconds
    announce()
    server.run([listener])
