"""Devices on loopback or a pty, each of which decodes its real protocol."""

import math
import os
import select
import socket
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common
from pythonosc.osc_message import OscMessage

from myorelay.stream.sources.lsl.discovery import load_pylsl
from tests.support import COMMAND, PATIENCE_S, SerialPort, until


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

    def pause(self):
        """From now on it receives only when `poll` is called."""
        self._open = False
        self._thread.join()

    def close(self):
        self.pause()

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
            self.on_data(data)

    def write(self, data):
        self.socket.sendto(data, self.sender)

    def close(self):
        super().close()
        self.socket.close()


class Tello(UdpPeer):
    """It obeys `rc` only after `command`. It ignores the words in `deaf_to`, and sends `answer` to the others."""

    def __init__(self, answer=b"ok"):
        self.sticks, self.answer, self.deaf_to, self.in_sdk_mode = [], answer, set(), False
        self.times = []  # the time of day of each order
        super().__init__("tello://{}")

    def on_data(self, data):
        word, *values = data.decode().split()
        if word != "rc":
            self.deeds.append(word)
            if word not in self.deaf_to:
                self.in_sdk_mode |= (word, self.answer) == ("command", b"ok")
                self.write(self.answer)
        elif self.in_sdk_mode:
            self.sticks.append(tuple(map(int, values)))  # right, forward, up, yaw
            self.times.append(time.time())
            self.orders.append(self.sticks[-1][2] / 100)


PX4, ARDUPILOT = common.MAV_AUTOPILOT_PX4, common.MAV_AUTOPILOT_ARDUPILOTMEGA
GUIDED = {PX4: 6 << 16, ARDUPILOT: 4}
ON_GROUND, IN_AIR = common.MAV_LANDED_STATE_ON_GROUND, common.MAV_LANDED_STATE_IN_AIR


class Vehicle(UdpPeer):
    """A point that flies at its last velocity, as system 7. `position` is north, east and down, and it faces north.

    It reports its state whenever it hears a heartbeat, and acknowledges a command with `result` unless that is None.
    """

    def __init__(self, autopilot=PX4, landed=IN_AIR, system=7):
        self._codec, self._autopilot, self._system = common.MAVLink(self, system, 1), autopilot, system
        self.mode, self.armed, self.landed, self.result = GUIDED[autopilot], True, landed, common.MAV_RESULT_ACCEPTED
        self.position, self._velocity, self._moved = np.zeros(3), np.zeros(3), time.monotonic()
        self.heartbeats, self.setpoints = 0, []
        super().__init__("mavlink:udpout:{}")

    def report(self):
        status = common.MAV_STATE_ACTIVE if self.landed == IN_AIR else common.MAV_STATE_STANDBY
        flags = common.MAV_MODE_FLAG_SAFETY_ARMED * self.armed
        self._codec.heartbeat_send(common.MAV_TYPE_QUADROTOR, self._autopilot, flags, self.mode, status)
        self._codec.sys_status_send(0, 0, 0, 0, 11_100, -1, 64, 0, 0, 0, 0, 0, 0)
        if self._autopilot == PX4:  # ArduPilot sends this only on request.
            self._codec.extended_sys_state_send(0, self.landed)

    def on_data(self, data):
        for message in self._codec.parse_buffer(data) or ():
            if message.get_type() == "HEARTBEAT":
                self.heartbeats += 1
                self.report()
            elif message.target_system != self._system:
                continue
            elif message.get_type() == "COMMAND_LONG":
                self.deeds.append(message)
                if self.result is not None:
                    self._codec.command_ack_send(message.command, self.result)
            elif (message.coordinate_frame, message.type_mask) == (common.MAV_FRAME_BODY_NED, 0b010111000111):
                now = time.monotonic()
                self.position = self.position + self._velocity * (now - self._moved)
                self._velocity, self._moved = np.array([message.vx, message.vy, message.vz]), now
                self.setpoints.append((message.vx, message.vy, message.vz, message.yaw_rate))
                self.orders.append(-message.vz / 2)


class TcpVehicle(Vehicle):
    """A simulator that serves one connection at a time."""

    def __init__(self):
        self._server, self.connection = socket.create_server(("127.0.0.1", 0)), None
        self._server.settimeout(0.02)
        super().__init__()
        self.target = "mavlink:tcp:{}:{}".format(*self._server.getsockname())

    def poll(self):
        with suppress(TimeoutError):
            if self.connection is None:
                self.connection = self._server.accept()[0]
                self.connection.settimeout(0.02)
            with suppress(ConnectionError):
                if data := self.connection.recv(4096):
                    self.on_data(data)
                    return
            self.connection.close()
            self.connection = None

    def write(self, data):
        self.connection.sendall(data)

    def close(self):
        super().close()
        self._server.close()


class Osc(UdpPeer):
    """`commands` holds each action with its speed, and `values` the newest number at each of the other addresses."""

    def __init__(self):
        self.commands, self.values = [], {}
        super().__init__("osc://{}")

    def on_data(self, data):
        message = OscMessage(data)
        if message.address == "/myorelay/trigger":
            self.deeds += message.params
        elif message.address == "/myorelay/command":
            action, speed = message.params
            self.commands.append((action, speed))
            self.orders.append(speed if action == "up" else 0 if action == "hold" else math.nan)
        else:
            (self.values[message.address],) = message.params


class Hand(Peer):
    action = "close"

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()
        link = Path(self._folder.name, "ttyUSB0")
        self._port = SerialPort(link)
        self.target, self._text, self.speeds = f"serial:{link}", b"", []
        super().__init__()

    def poll(self):
        if select.select([self._port.board], [], [], 0.02)[0]:
            *lines, self._text = (self._text + os.read(self._port.board, 4096)).split(b"\n")
            for line in lines:
                if line == b"CLICK":
                    self.deeds.append("click")
                else:
                    grip, wrist = (0, 0) if line == b"HOLD" else map(int, line.removeprefix(b"MOVE ").split())
                    self.speeds.append((grip, wrist))
                    self.orders.append(grip / 100)

    def close(self):
        super().close()
        self._port.unplug()
        self._folder.cleanup()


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
        elif (marker := self._inlet.pull_sample(0.1)[0]) == ["click", "0.00"]:
            self.deeds.append("click")
        elif marker:
            self.orders.append({"up": float(marker[1]), "hold": 0}[marker[0]])


class ValuesInlet:
    """Reads the numeric stream of the bridge `lsl:NAME` that has this many channels."""

    def __init__(self, name, channels):
        lsl, query = load_pylsl(), f"name='{name}-values' and type='Control' and channel_count={channels}"
        self._inlet = lsl.StreamInlet(until(lambda: lsl.resolve_bypred(query, timeout=1))[0], recover=False)
        self._inlet.open_stream(PATIENCE_S)
        self.labels, self._newest = self._inlet.info(PATIENCE_S).get_channel_labels(), {}

    def newest(self):
        for sample in self._inlet.pull_chunk()[0]:
            self._newest = dict(zip(self.labels, sample, strict=True))
        return self._newest

    def close(self):
        self._inlet.close_stream()


class Bridge:
    """The real command, with its operator on a pipe."""

    def __init__(self, folder, *arguments, stdin=subprocess.PIPE, command=(*COMMAND, "bridge")):
        self._log = folder / f"{uuid.uuid4().hex}.log"
        with self._log.open("w") as log:
            line = [*command, *map(str, arguments)]
            self.process = subprocess.Popen(line, stdin=stdin, stderr=log, text=True, start_new_session=True)
        self.says("Keys:")

    @property
    def log(self):
        return self._log.read_text()

    def says(self, words, times=1):
        until(lambda: self.log.count(words) >= times or self.process.poll() is not None)
        assert self.log.count(words) >= times

    def type(self, word):
        print(word, file=self.process.stdin, flush=True)

    def close(self):
        with self.process:
            self.process.kill()
        assert "Traceback" not in self.log
