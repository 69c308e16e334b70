"""Reaches a running service, over HTTP and WebSockets, with its token and TLS. No message here shows the token."""

import asyncio
import json
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.asyncio.server import broadcast
from websockets.exceptions import WebSocketException

from myorelay.stream.errors import MyorelayError

_TIMEOUT_S = 10.0
_IS_SECURE = {"ws": False, "http": False, "wss": True, "https": True}


class RefusedRequest(MyorelayError):
    def __init__(self, status: int, detail: object) -> None:
        hint = " Give it with --token." if status == 401 else ""
        super().__init__(f"The service answered with status {status}: {str(detail)[:500].rstrip('.')}.{hint}")
        self.status = status


@dataclass(frozen=True)
class Socket:
    """A WebSocket on an event loop that runs during `recv`.

    It stands in for the blocking client of `websockets`, which can hang over TLS, and adds no thread to the delay.
    """

    loop: asyncio.AbstractEventLoop
    client: ClientConnection

    def recv(self, timeout: float) -> str | bytes:
        receiving = self.loop.create_task(asyncio.wait_for(self.client.recv(), timeout))
        try:
            return self.loop.run_until_complete(receiving)
        finally:
            receiving.cancel()  # It is still waiting after Ctrl-C.

    def send(self, frame: bytes) -> None:
        """Send from any thread, without waiting. This raises RuntimeError once the socket's block has ended."""
        self.loop.call_soon_threadsafe(broadcast, [self.client], frame)


@dataclass(frozen=True)
class Service:
    """A running service. `root` is the path of its `/v1`, and `session` is the session that its address names."""

    authority: str
    root: str
    session: str | None
    tls: ssl.SSLContext | None
    token: str | None = field(repr=False)

    @classmethod
    def at(cls, url: str, token: str | None, certificate: Path | None) -> Self:
        """Take the address of the service, its dashboard or a prediction stream. A token in it comes first."""
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            is_secure, is_valid = _IS_SECURE[parts.scheme], parts.hostname and parts.port != 0 and not parts.username
        except (ValueError, KeyError):
            is_valid = False
        if not is_valid:
            raise MyorelayError("--url takes a service's address, such as ws://127.0.0.1:8765/v1/predictions.")
        if certificate and not is_secure:
            raise MyorelayError("--tls-cert needs an address that begins with wss:// or https://.")
        query = {name: values[0] for name, values in parse_qs(parts.query).items()}
        token = query.get("token", token)
        if token and not (token.isascii() and token.isprintable()):
            raise MyorelayError("The token has a character that cannot be sent. Copy it again.")
        prefix, _, route = f"{parts.path.rstrip('/')}/".partition("/v1/")
        session = route.split("/")[1] if route.startswith("sessions/") else query.get("session")
        tls = _trusting(certificate) if is_secure else None
        return cls(parts.netloc, f"{prefix.rstrip('/')}/v1", session or None, tls, token)

    def request(self, method: str, route: str, body: object = None) -> Any:
        with self.connection() as connection:
            return self.request_on(connection, method, route, body)

    @contextmanager
    def connection(self) -> Iterator[HTTPConnection]:
        """Open a connection for several requests."""
        connection = (
            HTTPSConnection(self.authority, timeout=_TIMEOUT_S, context=self.tls)
            if self.tls
            else HTTPConnection(self.authority, timeout=_TIMEOUT_S)
        )
        with closing(connection):
            yield connection

    def request_on(self, connection: HTTPConnection, method: str, route: str, body: object = None) -> Any:
        """Send a request for a route under /v1, and return its JSON answer, or None if it has none."""
        headers = self._headers | {"Content-Type": "application/json"}
        with self._explaining_failures():
            connection.request(method, f"{self.root}{route}", None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            content = response.read()
        try:
            answer = json.loads(content) if content else None
        except ValueError as error:
            raise MyorelayError(
                f"{self.authority} gave status {response.status} and no JSON, so it is not a myorelay service."
            ) from error
        if response.status >= 300:
            raise RefusedRequest(response.status, answer.get("detail", answer) if isinstance(answer, dict) else answer)
        return answer

    @contextmanager
    def socket(self, route: str) -> Iterator[Socket]:
        url = f"{'wss' if self.tls else 'ws'}://{self.authority}{self.root}{route}"
        options: dict[str, Any] = {"proxy": None, "compression": None, "max_queue": None, "close_timeout": 1}

        async def open_client() -> ClientConnection:
            return await connect(url, ssl=self.tls, additional_headers=self._headers, **options)

        with asyncio.Runner() as runner:
            with self._explaining_failures():
                client = runner.run(open_client())
            try:
                yield Socket(runner.get_loop(), client)
            finally:
                runner.run(client.close())

    @property
    def _headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except ssl.SSLCertVerificationError as error:
            raise MyorelayError(
                f"The certificate of {self.authority} is not trusted: {error.verify_message.rstrip('.')}. "
                "If it is self-signed, give its file with --tls-cert."
            ) from error
        except (OSError, UnicodeError, HTTPException, WebSocketException) as error:
            raise MyorelayError(
                f"Cannot reach {self.authority}: {str(error) or 'no answer'}. "
                f"Is `myorelay serve` running there, {'with' if self.tls else 'without'} TLS?"
            ) from error


def _trusting(certificate: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=certificate)
    except OSError as error:
        raise MyorelayError(f"Cannot use {certificate} as a PEM certificate: {error.strerror}.") from error
