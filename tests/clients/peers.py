"""Devices on loopback or a pty, each of which decodes its real protocol."""

import os
import pty
import select
import socket
import subprocess
import threading
import time
import tty
import uuid
from contextlib import suppress

import numpy as np
from pymavlink.dialects.v20 import common
from pythonosc.osc_message import OscMessage

from myorelay.stream.sources.discovery import load_pylsl
from tests.support import COMMAND, until


class Peer:
    """`orders` holds each speed that it was given along its `action`, as a share of full. `deeds` holds the rest."""

    action = "up"

    def __init__(self):
        self.orders, self.deeds, self._open = [], [], True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        while self._open:
            self.poll()

    def close(self):
        self._open = False
        self._thread.join()

    def moves(self):
        count = len(self.orders)
        return until(lambda: max(self.orders[count:], default=0))

    def holds(self, times=3):
        count = len(self.orders)
        until(lambda: self.orders[count:][-times:] == [0] * times)


class UdpPeer(Peer):
    def __init__(self, form):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(0.02)
        self.target = form.format("{}:{}".format(*self.socket.getsockname()))
        super().__init__()

    def poll(self):
        with suppress(TimeoutError):
            data, self.sender = self.socket.recvfrom(4096)
            self.hear(data)

    def write(self, data):
        self.socket.sendto(data, self.sender)

    def close(self):
        super().close()
        self.socket.close()


class Tello(UdpPeer):
    def __init__(self):
        self.sticks = []
        super().__init__("tello://{}")

    def hear(self, data):
        word, *values = data.decode().split()
        if word != "rc":
            self.deeds.append(word)
            self.write(b"ok")
        elif "command" in self.deeds:
            self.sticks.append(tuple(map(int, values)))  # right, forward, up, yaw
            self.orders.append(self.sticks[-1][2] / 100)


class Vehicle(UdpPeer):
    """A point that flies at its last velocity, as system 7. `position` is north, east and down, and it faces north."""

    def __init__(self, autopilot=common.MAV_AUTOPILOT_PX4):
        self._codec, self._autopilot = common.MAVLink(self, 7, 1), autopilot
        self.position, self._velocity, self._moved = np.zeros(3), np.zeros(3), time.monotonic()
        self.heartbeats, self.setpoints = 0, []
        super().__init__("mavlink:udpout:{}")

    def hear(self, data):
        for message in self._codec.parse_buffer(data):
            if message.get_type() == "HEARTBEAT":
                self.heartbeats += 1
                self._codec.heartbeat_send(common.MAV_TYPE_QUADROTOR, self._autopilot, 0, 0, 0)
            elif message.target_system != 7:
                continue
            elif message.get_type() == "COMMAND_LONG":
                self.deeds.append(message)
            elif (message.coordinate_frame, message.type_mask) == (common.MAV_FRAME_BODY_NED, 0b010111000111):
                now = time.monotonic()
                self.position = self.position + self._velocity * (now - self._moved)
                self._velocity, self._moved = np.array([message.vx, message.vy, message.vz]), now
                self.setpoints.append((message.vx, message.vy, message.vz, message.yaw_rate))
                self.orders.append(-message.vz / 2)


class Osc(UdpPeer):
    def __init__(self):
        super().__init__("osc://{}")

    def hear(self, data):
        message = OscMessage(data)
        action, speed = message.params
        self.orders.append({"/myorelay/command up": speed, "/myorelay/command hold": 0}[f"{message.address} {action}"])


class Hand(Peer):
    action = "close"

    def __init__(self):
        self.board, self._port = pty.openpty()
        tty.setraw(self._port)
        self.target, self._text = f"serial:{os.ttyname(self._port)}", b""
        super().__init__()

    def poll(self):
        if select.select([self.board], [], [], 0.02)[0]:
            *lines, self._text = (self._text + os.read(self.board, 4096)).split(b"\n")
            self.orders += [
                0 if line == b"HOLD" else int(line.removeprefix(b"MOVE ").split()[0]) / 100 for line in lines
            ]

    def close(self):
        super().close()
        os.close(self.board)
        os.close(self._port)


class Recorder(Peer):
    def __init__(self):
        self._name, self._inlet = uuid.uuid4().hex, None
        self.target = f"lsl:{self._name}"
        super().__init__()

    def poll(self):
        lsl = load_pylsl()
        if self._inlet is None:
            for found in lsl.resolve_bypred(f"name='{self._name}' and type='Markers'", timeout=1):
                self._inlet = lsl.StreamInlet(found)
        elif marker := self._inlet.pull_sample(0.1)[0]:
            self.orders.append({"up": float(marker[1]), "hold": 0}[marker[0]])


class Bridge:
    """The real command, with its operator on a pipe."""

    def __init__(self, folder, *arguments, stdin=subprocess.PIPE):
        self._log = folder / f"{uuid.uuid4().hex}.log"
        with self._log.open("w") as log:
            line = [*COMMAND, "bridge", *map(str, arguments)]
            self.process = subprocess.Popen(line, stdin=stdin, stderr=log, text=True, start_new_session=True)
        self.says("Keys:")

    def says(self, words):
        until(lambda: words in self._log.read_text() or self.process.poll() is not None)
        assert words in self._log.read_text()

    def type(self, word):
        print(word, file=self.process.stdin, flush=True)

    def close(self):
        self.process.kill()
        self.process.communicate()
        assert "Traceback" not in self._log.read_text()
