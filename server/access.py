"""Access control. uvicorn checks neither Host nor Origin, so without this any web page could use the service."""

import ipaddress
import secrets
import socket
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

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


class Grant(NamedTuple):
    """What a request's token allows. In a service with no tokens, everyone is the operator."""

    role: Literal["operator", "session", "watcher"] = "operator"
    session: str | None = None  # the one session that a session's token reaches

    def refusal(self, scope: Scope) -> str | None:
        """Return why this grant does not cover a request, or None if it does."""
        path, method = scope["path"], scope.get("method")  # A WebSocket has no method.
        if self.role == "watcher":
            is_reading = method == "GET" if method else path.endswith(("/predictions", "/scope", "/devices"))
            return None if is_reading and not path.endswith("/adaptation/model") else "A watcher can only watch."
        if self.role == "session":
            own = f"/v1/sessions/{self.session}"
            if not (path in (own, "/v1/access") or path.startswith((f"{own}/", "/v1/schema/"))):
                return f"This token reaches only the session {self.session}."
            if method in ("PUT", "DELETE"):
                return "Only the operator can end a session, or give it a model that is on offer."
        return None


def grant_of(request: HTTPConnection) -> Grant:
    grant: Grant = request.scope["grant"]
    return grant


def is_from_another_origin(request: HTTPConnection) -> bool:
    """Return whether a request comes from a web page that is not the service's own."""
    authority, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
    return origin is not None and origin.lower() not in (f"http://{authority}", f"https://{authority}")


@dataclass(frozen=True)
class Access:
    """The rules for which requests the service accepts."""

    host: str = "127.0.0.1"  # the address on which the service listens
    hosts: tuple[str, ...] = ()  # further names that a request's Host header may have
    origins: tuple[str, ...] = ()  # the origins of web pages that may use the service, besides its own
    token: str | None = None  # the operator's
    watch_token: str | None = None

    @classmethod
    def of(
        cls,
        host: str,
        hosts: Iterable[str] = (),
        origins: Iterable[str] = (),
        token: str | None = None,
        watch_token: str | None = None,
    ) -> Self:
        """Build the rules from the operator's settings. Beyond loopback, or if one token is given, both are needed.

        One that is needed and not given is generated.
        """
        if token == "":
            raise MyorelayError("The token is empty. Give one, as in MYORELAY_TOKEN, or leave out --token.")
        if watch_token is not None and watch_token in ("", token):
            raise MyorelayError("The watchers' token must not be empty, or the same as the operator's.")
        if token or watch_token or not is_loopback(host):
            token, watch_token = (given or secrets.token_urlsafe(16) for given in (token, watch_token))
        origins = tuple(origin.lower().rstrip("/") for origin in origins)
        return cls(host, tuple(map(str.lower, hosts)), origins, token, watch_token)

    def admit(self, request: HTTPConnection, session_tokens: Mapping[str, str]) -> Grant:
        """Return what a request may do, or raise HTTPException with the reason for refusing it."""
        authority = request.headers.get("host", "").lower()
        name = authority[1:].partition("]")[0] if authority.startswith("[") else authority.partition(":")[0]
        if not self._is_allowed_host(name):
            raise HTTPException(403, "This service does not answer to that host name. Allow it with --allow-host.")
        if is_from_another_origin(request) and request.headers["origin"].lower() not in self.origins:
            raise HTTPException(403, "Pages from that origin may not use this service. Allow it with --allow-origin.")
        path = request.scope["path"]
        if not self.token:
            return Grant()
        if path == "/v1/health" or not path.startswith(("/v1/", "/metrics")):
            return Grant("watcher")
        grant = self._grant_for(request, session_tokens)
        if reason := grant.refusal(request.scope):
            raise HTTPException(403, reason)
        return grant

    def _grant_for(self, request: HTTPConnection, session_tokens: Mapping[str, str]) -> Grant:
        given = request.query_params.get("token") or request.headers.get("authorization", "").removeprefix("Bearer ")
        sessions = ((token, Grant("session", session)) for session, token in session_tokens.items())
        for token, grant in (self.token, Grant()), (self.watch_token, Grant("watcher")), *sessions:
            if token and secrets.compare_digest(given.encode(), token.encode()):
                return grant
        raise HTTPException(401, "This service needs its token, as ?token=... or as a bearer token.")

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

    def __init__(
        self, app: ASGIApp, access: Access, max_clients: int, session_tokens: Callable[[], Mapping[str, str]]
    ) -> None:
        self._app, self._access, self._max_clients, self._session_tokens = app, access, max_clients, session_tokens
        self._clients = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        try:
            if scope["type"] != "lifespan":
                scope["grant"] = self._access.admit(HTTPConnection(scope), self._session_tokens())
        except HTTPException as error:
            refusal = error
        if scope["type"] != "websocket":
            app = JSONResponse({"detail": refusal.detail}, refusal.status_code) if refusal else self._app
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
