"""Byte links to devices. They never wait for long, and a fault is logged once and retried."""

import errno
import logging
import socket
import struct
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Protocol
from urllib.parse import parse_qsl, unquote, urlsplit

import serial

from myorelay.clients.follower import ClientError

log = logging.getLogger(__name__)

_WRITE_S = 0.02
_REOPEN_S = 0.5
_CONNECT_S = 2.0


class Link(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """Return the bytes that are waiting, which may be none."""

    def close(self) -> None: ...


class Address(NamedTuple):
    host: str
    port: int
    path: str  # without a slash at either end
    user: str | None
    options: dict[str, str]


def parse_address(
    address: str, form: str, *, has_path: bool = False, choices: Mapping[str, Sequence[str]] | None = None
) -> Address:
    """Read `[USER@]HOST:PORT[/PATH][?OPTION=CHOICE]`. An option that is left out has the first of its `choices`."""
    choices = choices or {}
    with suppress(ValueError):
        parts = urlsplit(f"//{address.removeprefix('//')}", allow_fragments=False)
        path, given = unquote(parts.path).strip("/"), dict(parse_qsl(parts.query, keep_blank_values=True))
        if parts.password is not None:
            raise ClientError("Leave the password out of the address, which is shown to others.")
        if wrong := [f"{name}={value}" for name, value in given.items() if value not in choices.get(name, ())]:
            raise ClientError(f"There is no option {wrong[0]!r}. Give the address as {form}.")
        if parts.hostname and parts.port and bool(path) == has_path:
            options = {name: given.get(name, values[0]) for name, values in choices.items()}
            return Address(parts.hostname, parts.port, path, parts.username and unquote(parts.username), options)
    raise ClientError(f"Give the address in full, as {form}. There is no default.")


def host_and_port(address: str, form: str) -> tuple[str, int]:
    return parse_address(address, form)[:2]


def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    """Resolve an address. Devices seldom listen on IPv6, so it is used only for a name that has no IPv4 address."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise ClientError(f"Cannot use {host}:{port}: {error}.") from error
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return family, address


class UdpLink:
    """Sends to one address, its `peer`, and reads only what comes from there."""

    def __init__(self, host: str, port: int) -> None:
        self._name, self._failing = f"{host}:{port}", False
        family, address = _resolve(host, port)
        self.peer: Any = None
        self.sender: Any = None  # the address that the last datagram came from
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
            self._set_up(address)
        except OSError as error:
            raise ClientError(f"Cannot use {self._name}: {error}.") from error

    def write(self, data: bytes) -> None:
        if self.peer is None:
            return
        try:
            self._socket.sendto(data, self.peer)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("Cannot send to %s: %s.", self._name, error.strerror)
            self._failing = True

    def read(self) -> bytes:
        data = self._receive()
        return data if data and self.sender[:2] == self.peer[:2] else b""

    def close(self) -> None:
        self._socket.close()

    def _set_up(self, address: Any) -> None:
        self.peer = address
        if str(address[0]).startswith("127."):
            self._socket.bind(("127.0.0.1", 0))

    def _receive(self) -> bytes:
        with suppress(OSError):
            data, self.sender = self._socket.recvfrom(65536)
            return data
        return b""


class UdpListener(UdpLink):
    """Binds an address and reads from any sender. It sends nothing until its owner sets `peer` to a `sender`."""

    def read(self) -> bytes:
        return self._receive()

    def _set_up(self, address: Any) -> None:
        self._socket.bind(address)


class TcpLink:
    """A connection to a server, such as a simulator. It waits for the server, and reconnects after a loss."""

    def __init__(self, host: str, port: int) -> None:
        self._name, self._address = f"{host}:{port}", _resolve(host, port)[1][:2]
        self._socket: socket.socket | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._connect, daemon=True).start()

    def write(self, data: bytes) -> None:
        if connection := self._socket:
            with suppress(OSError):
                if connection.send(data) == len(data):
                    return
            self._on_lost(connection)

    def read(self) -> bytes:
        if connection := self._socket:
            try:
                if data := connection.recv(65536):
                    return data
            except BlockingIOError:
                return b""
            except OSError:
                pass
            self._on_lost(connection)
        return b""

    def close(self) -> None:
        self._closed.set()
        if self._socket:
            self._socket.close()

    def _on_lost(self, connection: socket.socket) -> None:
        log.warning("Lost %s. Waiting for it to return.", self._name)
        self._socket = None
        with suppress(OSError):  # Orders that are still unsent are dropped, so that none arrives late.
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.close()
        threading.Thread(target=self._connect, args=(_REOPEN_S,), daemon=True).start()

    def _connect(self, wait_s: float = 0.0) -> None:
        while not self._closed.wait(wait_s):
            wait_s = _REOPEN_S
            with suppress(OSError):
                connection = socket.create_connection(self._address, _CONNECT_S)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.setblocking(False)
                self._socket = connection
                log.info("Connected to %s.", self._name)
                return


class SerialLink:
    """A serial port, which is opened again when it has been unplugged.

    It is locked, since a second bridge's orders would override this one's stop, and reading would rob a source of EMG.
    """

    def __init__(self, address: str, baud: int) -> None:
        name, comma, baud_text = address.partition(",")
        if not name or (comma and not baud_text.isdecimal()):
            raise ClientError(f"Give a serial port as PORT or PORT,BAUD, such as /dev/ttyUSB0,{baud} or COM3.")
        self._name, self._baud = name, int(baud_text or baud)
        self._closed, self._warned_of_stall = threading.Event(), False
        try:
            self._port: serial.Serial | None = self._open()
        except (OSError, ValueError, OverflowError) as error:
            is_locked = isinstance(error, OSError) and error.errno == errno.EWOULDBLOCK
            cause = "another bridge or program is using it." if is_locked else error
            raise ClientError(f"Cannot open the serial port {name}: {cause}") from error

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def write(self, data: bytes) -> None:
        if not (port := self._port):
            return
        try:
            try:
                port.write(data)
            except serial.SerialTimeoutException:
                port.reset_output_buffer()  # Otherwise a device that recovers would act on the whole backlog.
                if not self._warned_of_stall:
                    log.warning("%s is not reading what is sent to it.", self._name)
                self._warned_of_stall = True
        except Exception as error:  # termios.error is not an OSError
            self._on_lost(port, error)

    def read(self) -> bytes:
        if port := self._port:
            try:
                return port.read(4096)
            except OSError as error:
                self._on_lost(port, error)
        return b""

    def close(self) -> None:
        self._closed.set()
        if self._port:
            self._port.close()

    def _open(self) -> serial.Serial:
        return serial.Serial(self._name, self._baud, timeout=0, write_timeout=_WRITE_S, exclusive=True)

    def _on_lost(self, port: serial.Serial, error: Exception) -> None:
        log.warning("Lost %s: %s. Waiting for it to return.", self._name, error)
        self._port = None
        with suppress(OSError):
            port.close()
        threading.Thread(target=self._reopen, daemon=True).start()

    def _reopen(self) -> None:
        while self._port is None and not self._closed.wait(_REOPEN_S):
            with suppress(OSError):
                self._port = self._open()
                log.info("%s is back.", self._name)
