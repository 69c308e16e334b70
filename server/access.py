"""Who may talk to the service. uvicorn checks neither Host nor Origin, so any web page could otherwise."""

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

from myorelay.server.fanout import turn_away
from myorelay.server.limits import MAX_BODY, NOT_ALLOWED, TRY_LATER, Refusal
from myorelay.stream.errors import MyorelayError


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"  # the address that is listened on
    hosts: tuple[str, ...] = ()  # further names under which the service may be asked for
    origins: tuple[str, ...] = ()  # web pages that may use it, beside its own
    token: str | None = None

    @classmethod
    def of(cls, host: str, hosts: Iterable[str] = (), origins: Iterable[str] = (), token: str | None = None) -> Self:
        """Beyond loopback there is always a token: a new one, if none is given."""
        if token == "":
            raise MyorelayError("The token is empty. Give one, as in MYORELAY_TOKEN, or leave out --token.")
        token = token or (None if is_loopback(host) else secrets.token_urlsafe(16))
        return cls(host, tuple(map(str.lower, hosts)), tuple(origin.lower().rstrip("/") for origin in origins), token)

    def refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        """The HTTP status and the reason, if the request is to be turned away."""
        authority = request.headers.get("host", "").lower()
        name = authority[1:].partition("]")[0] if authority.startswith("[") else authority.partition(":")[0]
        if not self._is_ours(name):
            return 403, "This service does not answer to that host name. Allow it with --allow-host."
        origin = request.headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{authority}", f"https://{authority}", *self.origins):
            return 403, "Pages from that origin may not use this service. Allow it with --allow-origin."
        path = request.scope["path"]
        if self.token and path.startswith(("/v1/", "/metrics")) and path != "/v1/health":
            given = request.query_params.get("token") or request.headers.get("authorization", "").removeprefix(
                "Bearer "
            )
            if not secrets.compare_digest(given.encode(), self.token.encode()):
                return 401, "This service needs its token, as ?token=... or as a bearer token."
        return None

    def _is_ours(self, name: str) -> bool:
        """A hostile page can point its own name at this machine, but it cannot pose as an address."""
        if is_loopback(name) or name in self.hosts:
            return True
        if is_loopback(self.host):
            return False
        with suppress(ValueError):
            return bool(ipaddress.ip_address(name))
        own = socket.gethostname().lower()
        return name in (self.host.lower(), own, f"{own}.local")


class AccessMiddleware:
    """ASGI middleware that applies an `Access`, and the limits on clients and on the size of a request."""

    def __init__(self, app: ASGIApp, access: Access, most_clients: int) -> None:
        self._app, self._access, self._most_clients = app, access, most_clients
        self._clients = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else self._access.refusal(HTTPConnection(scope))
        if scope["type"] != "websocket":
            await (JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app)(
                scope, _bounded(receive), send
            )
        elif refusal:
            await send({"type": "websocket.close", "code": NOT_ALLOWED})
        elif self._clients >= self._most_clients:
            reason = f"The limit is {self._most_clients} clients. Try later, or raise --max-clients."
            await turn_away(WebSocket(scope, receive, send), Refusal(TRY_LATER, reason))
        else:
            self._clients += 1
            try:
                await self._app(scope, receive, send)
            finally:
                self._clients -= 1


def _bounded(receive: Receive) -> Receive:
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > MAX_BODY:
            raise HTTPException(413, f"A request's body may have {MAX_BODY} bytes.")
        return message

    return counted
