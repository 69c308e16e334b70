"""Access control. uvicorn checks neither Host nor Origin, so without this any web page could use the service."""

import ipaddress
import secrets
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from fastapi import HTTPException, WebSocket
from fastapi.requests import HTTPConnection
from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from myorelay.server.fanout import refuse_client
from myorelay.server.limits import MAX_BODY_BYTES, NOT_ALLOWED, TRY_LATER, Refusal
from myorelay.stream.errors import MyorelayError


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


@dataclass(frozen=True)
class Access:
    """The rules for which requests the service accepts."""

    host: str = "127.0.0.1"  # the address on which the service listens
    hosts: tuple[str, ...] = ()  # further names that a request's Host header may have
    origins: tuple[str, ...] = ()  # the origins of web pages that may use the service, besides its own
    token: str | None = None

    @classmethod
    def of(cls, host: str, hosts: Iterable[str] = (), origins: Iterable[str] = (), token: str | None = None) -> Self:
        """Build the rules from the operator's settings. Beyond loopback, a token is generated if none is given."""
        if token == "":
            raise MyorelayError("The token is empty. Give one, as in MYORELAY_TOKEN, or leave out --token.")
        token = token or (None if is_loopback(host) else secrets.token_urlsafe(16))
        return cls(host, tuple(map(str.lower, hosts)), tuple(origin.lower().rstrip("/") for origin in origins), token)

    def refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        """Return the HTTP status and the reason for refusing a request, or None if it is allowed."""
        authority = request.headers.get("host", "").lower()
        name = authority[1:].partition("]")[0] if authority.startswith("[") else authority.partition(":")[0]
        if not self._is_allowed_host(name):
            return 403, "This service does not answer to that host name. Allow it with --allow-host."
        origin = request.headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{authority}", f"https://{authority}", *self.origins):
            return 403, "Pages from that origin may not use this service. Allow it with --allow-origin."
        path = request.scope["path"]
        if self.token and path.startswith(("/v1/", "/metrics")) and path != "/v1/health":
            bearer_token = request.headers.get("authorization", "").removeprefix("Bearer ")
            given = request.query_params.get("token") or bearer_token
            if not secrets.compare_digest(given.encode(), self.token.encode()):
                return 401, "This service needs its token, as ?token=... or as a bearer token."
        return None

    def _is_allowed_host(self, name: str) -> bool:
        """Return whether a Host header names this service.

        A hostile page can point its own name at this machine (DNS rebinding), but it cannot pose as an IP address.
        """
        if is_loopback(name) or name in self.hosts:
            return True
        if is_loopback(self.host):
            return False
        with suppress(ValueError):
            return bool(ipaddress.ip_address(name))
        hostname = socket.gethostname().lower()
        return name in (self.host.lower(), hostname, f"{hostname}.local")


class AccessMiddleware:
    """ASGI middleware that applies an `Access`, and the limits on clients and on the size of a request."""

    def __init__(self, app: ASGIApp, access: Access, max_clients: int) -> None:
        self._app, self._access, self._max_clients = app, access, max_clients
        self._clients = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else self._access.refusal(HTTPConnection(scope))
        if scope["type"] != "websocket":
            app = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
            await app(scope, _with_body_limit(receive), send)
        elif refusal:
            await send({"type": "websocket.close", "code": NOT_ALLOWED})
        elif self._clients >= self._max_clients:
            reason = f"The limit is {self._max_clients} clients. Try later, or raise --max-clients."
            await refuse_client(WebSocket(scope, receive, send), Refusal(TRY_LATER, reason))
        else:
            self._clients += 1
            try:
                await self._app(scope, receive, send)
            finally:
                self._clients -= 1


def _with_body_limit(receive: Receive) -> Receive:
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > MAX_BODY_BYTES:
            raise HTTPException(413, f"A request's body may have {MAX_BODY_BYTES} bytes.")
        return message

    return counted
