"""Byte links to devices. They never wait for long, and a fault is logged once and retried."""

import logging
import math
import socket
import threading
from contextlib import suppress
from time import monotonic
from typing import Protocol
from urllib.parse import urlsplit

import serial

from myorelay.clients.follower import ClientError

log = logging.getLogger(__name__)

_WRITE_S = 0.02
_REOPEN_S = 0.5
_GONE_S = 2.0  # a vehicle that restarts may come back from another port


class Link(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self) -> bytes:
        """What is waiting, or nothing."""

    def close(self) -> None: ...


def host_and_port(address: str, form: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{address.removeprefix('//')}")
        if parts.hostname and parts.port and parts.path in ("", "/"):
            return parts.hostname, parts.port
    raise ClientError(f"Give the address in full, as {form}. There is no default.")


class UdpLink:
    """Sends to an address or, if `listening`, to whoever first sent to it."""

    def __init__(self, host: str, port: int, *, listening: bool = False) -> None:
        self._name, self._failing = f"{host}:{port}", False
        try:
            # Devices seldom listen on IPv6, so it is used only for a name that has nothing else.
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
            if listening:
                self._socket.bind(address)
            elif str(address[0]).startswith("127."):
                self._socket.bind(("127.0.0.1", 0))
        except (OSError, UnicodeError) as error:
            raise ClientError(f"Cannot use {self._name}: {error}.") from error
        self._listening, self._heard = listening, -math.inf
        self._peer = None if listening else address

    def write(self, data: bytes) -> None:
        if self._peer is None:
            return
        try:
            self._socket.sendto(data, self._peer)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("Cannot send to %s: %s.", self._name, error.strerror)
            self._failing = True

    def read(self) -> bytes:
        with suppress(OSError):
            data, sender = self._socket.recvfrom(65536)
            if self._listening and monotonic() - self._heard > _GONE_S:
                self._peer = sender
            if self._peer and sender[:2] == self._peer[:2]:
                self._heard = monotonic()
                return data
        return b""

    def close(self) -> None:
        self._socket.close()


class SerialLink:
    """A serial port, which is opened again when it has been unplugged."""

    def __init__(self, address: str, baud: int) -> None:
        name, comma, given = address.partition(",")
        if not name or (comma and not given.isdecimal()):
            raise ClientError(f"Give a serial port as PORT or PORT,BAUD, such as /dev/ttyUSB0,{baud} or COM3.")
        self._name, self._baud = name, int(given or baud)
        self._closed, self._choked = threading.Event(), False
        try:
            self._port: serial.Serial | None = self._open()
        except (OSError, ValueError, OverflowError) as error:
            raise ClientError(f"Cannot open the serial port {name}: {error}") from error

    def write(self, data: bytes) -> None:
        if not (port := self._port):
            return
        try:
            try:
                port.write(data)
            except serial.SerialTimeoutException:
                port.reset_output_buffer()  # or a device that wakes would act out the whole backlog
                if not self._choked:
                    log.warning("%s is not reading what is sent to it.", self._name)
                self._choked = True
        except Exception as error:  # termios.error is no OSError
            self._lose(port, error)

    def read(self) -> bytes:
        if port := self._port:
            try:
                return port.read(4096)
            except OSError as error:
                self._lose(port, error)
        return b""

    def close(self) -> None:
        self._closed.set()
        if self._port:
            self._port.close()

    def _open(self) -> serial.Serial:
        return serial.Serial(self._name, self._baud, timeout=0, write_timeout=_WRITE_S)

    def _lose(self, port: serial.Serial, error: Exception) -> None:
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
