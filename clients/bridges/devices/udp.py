"""Sends each order, trigger and set of values as one datagram of JSON."""

from myorelay.clients.bridges.devices.json_device import JsonDevice
from myorelay.clients.bridges.devices.links import UdpLink, host_and_port


class Udp(JsonDevice):
    def __init__(self, address: str) -> None:
        self._link = UdpLink(*host_and_port(address, "udp://HOST:PORT"))

    def close(self) -> None:
        self._link.close()

    def _publish(self, kind: str, text: str) -> None:
        self._link.write(f"{text}\n".encode())
