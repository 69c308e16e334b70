"""A stand-in for a bridge's device, which decodes the datagrams of the UDP and OSC bridges."""

import asyncio
import json
from collections.abc import Callable

from pythonosc.osc_message import OscMessage


class StandIn(asyncio.DatagramProtocol):
    """Calls `on_order` with `hold`, `move`, `trigger` or `value` for each datagram."""

    def __init__(self, scheme: str, on_order: Callable[[str], None]) -> None:
        self._read, self._on_order = {"udp": _read_json, "osc": _read_osc}[scheme], on_order

    def datagram_received(self, data: bytes, sender: object) -> None:
        self._on_order(self._read(data))


def _read_json(data: bytes) -> str:
    message = json.loads(data)
    if message["type"] == "order":
        return "move" if message["speed"] else "hold"
    return "trigger" if message["type"] == "trigger" else "value"


def _read_osc(data: bytes) -> str:
    message = OscMessage(data)
    if message.address == "/myorelay/command":
        return "move" if message.params[1] else "hold"
    return "trigger" if message.address == "/myorelay/trigger" else "value"
