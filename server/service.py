"""Building the FastAPI application from its routes, and running it until the process is signalled to stop."""

import asyncio
import errno
import json
import logging
import os
import socket
import ssl
import sys
import threading
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from myorelay.server.access import Access, AccessMiddleware
from myorelay.server.direct import DirectProtocol
from myorelay.server.limits import MAX_MESSAGE_BYTES, Limits
from myorelay.server.memory import manage_memory
from myorelay.server.routes.operations import operation_routes
from myorelay.server.routes.room import room_routes
from myorelay.server.routes.schema import schema_routes
from myorelay.server.routes.sessions import session_routes
from myorelay.server.sessions import SessionManager
from myorelay.stream.errors import MyorelayError
from myorelay.stream.termination import on_termination

_UNREAD_TIMEOUT_MS = 120_000
_OPEN_FILES = 8192  # Each client takes one, and many systems allow only 256 or 1,024 at first.


def create_app(
    sessions: SessionManager, access: Access, extras: Sequence[APIRouter] = (), *, start: bool = True
) -> FastAPI:
    """Build the application, with `extras` as further routes.

    Unless `start` is set, each session waits for its first client.
    """

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        for session in sessions if start else ():
            session.start()
        maintenance = asyncio.create_task(sessions.maintain())
        try:
            yield
        finally:  # A second Ctrl-C only cancels this task, and no command may be left waiting for the event loop.
            maintenance.cancel()
            await sessions.close()

    routers = [session_routes(sessions, access), room_routes(sessions, access)]
    routers += [schema_routes(), operation_routes(sessions), *extras]
    return guarded_app(routers, access, sessions.limits.clients, lifespan, sessions.tokens)


def guarded_app(
    routers: Sequence[APIRouter],
    access: Access,
    max_clients: int = Limits.clients,
    lifespan: Any = None,
    session_tokens: Callable[[], Mapping[str, str]] = dict,
) -> FastAPI:
    """Build an application of these routes, with the rules of access and the form of errors that all routes share."""
    # FastAPI's documentation pages load their scripts from the internet.
    app = FastAPI(title="myorelay", version=version("myorelay"), lifespan=lifespan, docs_url=None, redoc_url=None)
    for router in routers:
        app.include_router(router)

    @app.exception_handler(MyorelayError)
    def refuse(request: Request, error: MyorelayError) -> Response:
        return _error_response(str(error), 400)

    @app.exception_handler(RequestValidationError)
    def refuse_invalid(request: Request, error: RequestValidationError) -> Response:
        """Report validation errors without the input itself, which may be a NaN that JSON cannot hold."""
        return _error_response([{key: fault[key] for key in ("type", "loc", "msg")} for fault in error.errors()], 422)

    app.add_middleware(AccessMiddleware, access=access, max_clients=max_clients, session_tokens=session_tokens)
    if access.origins:
        app.add_middleware(CORSMiddleware, allow_origins=access.origins, allow_methods=["*"], allow_headers=["*"])
    return app


def _error_response(detail: object, status: int) -> Response:
    """Return an error response. It is in ASCII, since a request's text may hold half a surrogate pair."""
    return Response(json.dumps({"detail": detail}), status, media_type="application/json")


@dataclass(frozen=True)
class Tls:
    """The files for TLS. If `key` is None, the certificate's file holds the key."""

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
    """Return a listening socket. Binding early reports a busy port at once, and shows which port 0 was given."""
    # asyncio turns off Nagle's algorithm only on a socket that names its protocol.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # On Windows this would allow two services on one port.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):  # Without it, a client that never reads keeps its buffers for ever.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_TIMEOUT_MS)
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


def make_server(app: ASGIApp, tls: Tls | None, protocol: type[DirectProtocol] = DirectProtocol) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        ws=protocol,
        ws_per_message_deflate=False,  # It makes large messages several times slower.
        ws_max_size=MAX_MESSAGE_BYTES,
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
        timeout_graceful_shutdown=1,  # Without it, a client that never reads keeps the service alive.
    )
    config.load()
    if config.ssl:  # A session ticket can hang the blocking client of `websockets`, which release 0.1.0 uses.
        config.ssl.num_tickets = 0
    return uvicorn.Server(config)


def _drop_decoding_traceback(record: logging.LogRecord) -> bool:
    """Drop the traceback that is logged for a text frame that is not UTF-8, which is the client's fault."""
    if record.exc_info and record.exc_info[0] is UnicodeDecodeError:
        record.exc_info = None
    return True


def prepare_process() -> None:
    """Set this process up for serving. Call it once everything has been imported."""
    logging.getLogger("uvicorn.error").addFilter(_drop_decoding_traceback)
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _OPEN_FILES:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 <= hard < _OPEN_FILES else _OPEN_FILES, hard))
    manage_memory()


def run(server: uvicorn.Server, listener: socket.socket, announce: Callable[[], None]) -> None:
    """Serve until Ctrl-C, SIGTERM or SIGHUP. `announce` is called just before serving begins."""
    # uvicorn raises the signal again once it has shut down, which would skip the caller's clean-up.
    on_termination(server.handle_exit)
    prepare_process()
    announce()
    server.run([listener])


@contextmanager
def in_background(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """Serve on another thread for as long as the block runs."""
    server = make_server(app, None)
    thread = threading.Thread(target=server.run, args=([listener],), name="myorelay-http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
