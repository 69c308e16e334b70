"""Putting the routes together, and running them until a signal says to stop."""

import asyncio
import errno
import gc
import os
import signal
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from importlib.metadata import version

import uvicorn
from fastapi import APIRouter, FastAPI, Request
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import JSONResponse

from myorelay.server.guard import Access, Guard
from myorelay.server.routes import stream_routes
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError


def create_app(engine: Engine, access: Access, extras: Sequence[APIRouter] = (), *, start: bool = True) -> FastAPI:
    """Unless `start` is set, the engine waits for its first client."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        if start:
            engine.start()
        yield
        await asyncio.to_thread(engine.stop)

    # FastAPI's documentation pages load their scripts from the internet.
    app = FastAPI(title="myorelay", version=version("myorelay"), lifespan=lifespan, docs_url=None, redoc_url=None)
    for router in stream_routes(engine), *extras:
        app.include_router(router)

    @app.exception_handler(MyorelayError)
    def refuse(request: Request, error: MyorelayError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 400)

    app.add_middleware(Guard, access=access)
    if access.origins:
        app.add_middleware(CORSMiddleware, allow_origins=access.origins, allow_methods=["*"], allow_headers=["*"])
    return app


def listen(host: str, port: int) -> socket.socket:
    """Bind early, so that a busy port is told at once and port 0 can be looked up."""
    # Only on a socket that names its protocol does asyncio turn off Nagle's algorithm.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # on Windows this would allow two services on one port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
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


def make_server(app: FastAPI) -> uvicorn.Server:
    return uvicorn.Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            proxy_headers=False,
            ws="websockets-sansio",
            ws_per_message_deflate=False,  # it makes large messages several times slower
            ws_max_size=1 << 16,
            timeout_graceful_shutdown=1,  # else a client that never reads keeps the service alive
        )
    )


def run(app: FastAPI, listener: socket.socket, announce: Callable[[], None]) -> None:
    """Returns after Ctrl-C or SIGTERM."""
    server = make_server(app)
    # uvicorn raises the signal again once it has shut down, which would skip the caller's clean-up.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, server.handle_exit)
    gc.freeze()  # a full collection over the imported modules would stall a window for tens of milliseconds
    announce()
    server.run([listener])
