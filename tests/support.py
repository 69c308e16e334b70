"""Real parts for tests: the command, a service, a WebSocket client, a serial port and an LSL outlet."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
import tty
import urllib.error
import urllib.request
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from myorelay import Pipeline
from myorelay.models.graph import GraphBuilder
from myorelay.stream.inference.graph import Graph
from myorelay.stream.sources.bursts import TRIGGERS
from myorelay.stream.sources.lsl.discovery import load_pylsl
from myorelay.stream.sources.simulator import RELAXED, Controls, SimulatedArm

ROOT = Path(__file__).parents[1]
FORMATS = ROOT / "tests/formats"  # a stored file of each released format
COMMAND = [sys.executable, "-m", "myorelay"]
PATIENCE_S = 30  # never reached unless something is broken; no test depends on speed
FIT_PATIENCE_S = 300  # A service fits at a low priority, so the other tests leave it a tenth of a core.
_SLOPES = {"white": 0, "pink": -0.5, "brown": -1, "blue": 0.5}
NOISES = (*_SLOPES, "common", "uneven")


def cli(*arguments, status=0, **more):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **more)
    assert status in (done.returncode, None), done.stderr
    assert "Traceback" not in done.stderr
    return done


def refusal(*arguments):
    """The one line with which the command refuses."""
    return error_line(cli(*arguments, status=1))


def error_line(done):
    (line,) = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    assert not done.stdout
    return line


def lacking(reason):
    """A test that lacks something is skipped, but under CI it fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(name):
    """The path of a program that some tests need. Debian keeps servers in a folder that is not on a user's PATH."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or lacking(f"this test needs {name}")


def write_certificate(folder):
    """Write cert.pem and key.pem, which are self-signed for 127.0.0.1."""
    line = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test -addext"
    words = [program("openssl"), *line.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(words, cwd=folder, check=True, capture_output=True)


def until(condition, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)
    return result


def has_ended(process):
    """Return whether a psutil process has ended. In a container, nothing may ever collect an orphan's exit status."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def act(*steps, seed=5, **controls):
    """Simulated samples at 200 Hz, for steps of (gesture, seconds). A trigger is made once, at its step's start."""
    arm, parts = SimulatedArm(seed=seed), []
    for gesture, seconds in steps:
        arm.controls = Controls(RELAXED if gesture in TRIGGERS else gesture, **controls)
        if gesture in TRIGGERS:
            arm.make_trigger(gesture)
        parts.append(arm.generate(round(200 * seconds)))
    return np.concatenate(parts)


def noise(kind, count, channels, seed=0):
    """Noise of one of the `NOISES`, with a standard deviation of 1."""
    random = np.random.default_rng(seed)
    samples = random.standard_normal((count, channels))
    if kind == "common":
        samples = samples[:, :1] + 0.3 * samples
    elif kind == "uneven":
        samples *= np.exp(0.3 * random.standard_normal(channels))
    else:
        spectrum = np.fft.rfft(samples, axis=0)
        # Below a fiftieth of the rate, where the high-pass would remove it, the spectrum is level.
        frequencies = np.maximum(np.fft.rfftfreq(count), 0.02)[:, None]
        samples = np.fft.irfft(spectrum * frequencies ** _SLOPES[kind], count, axis=0)
    return samples / samples.std()


def run_graph(build, x):
    """What a piece of a graph makes of a batch of windows."""
    graph = GraphBuilder(*x.shape[1:])
    graph.op("Identity", build(graph), name="out")
    return Graph(graph.model({"out": None}).SerializeToString()).run(x.astype(np.float32), ["out"])[0]


def save(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, samples, fmt="%.9g", delimiter=",")
    return path


def save_clips(folder, clips):
    for i, clip in enumerate(clips.items):
        save(folder / clip.label / f"{i}.csv", clip.samples)
    return folder


class Watched(Pipeline):
    """Keeps every prediction that it gives."""

    def __init__(self, model):
        super().__init__(model)
        self.given = []

    def predict_in_stages(self, step):
        self.given.append((yield from super().predict_in_stages(step)))
        return self.given[-1]


def windows_of(model, samples):
    """Each filtered window of the samples, in an array of its own."""
    return [step.cut().filtered.copy() for step in Pipeline(model).steps(samples)]


def run_to_the_end(engine):
    """Take turns until a replayed file ends. Its samples arrive in the future, so no load can make one late."""
    source, read = engine.source, engine.source.read
    source.read = lambda timeout_s: (chunk := read(timeout_s)) and chunk._replace(arrivals=chunk.arrivals + 60)
    while not source.problem:
        engine.turn(0.05)
    engine.stop()


class Service:
    def __init__(self, arguments, folder, port=0, stdin=None):
        self._log = folder / f"{uuid.uuid4().hex}.log"
        self._stack = ExitStack()
        with self._log.open("w") as log:
            line = [*COMMAND, *map(str, arguments), "--port", str(port)]
            self.process = subprocess.Popen(
                line, stdin=stdin, stdout=subprocess.PIPE, stderr=log, text=True, cwd=folder
            )
        announced = self.process.stdout.readline()
        assert announced, self.log
        self.url = announced.split()[-1]
        self.address = self.url.split("/")[2]
        self.port = int(self.address.split(":")[1])

    @classmethod
    def at(cls, port):
        """For requests to something that is already listening."""
        service = cls.__new__(cls)
        service.address = f"127.0.0.1:{port}"
        return service

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.process.kill()
        self.process.communicate()
        self._stack.close()
        assert "Traceback" not in self.log, self.log

    @property
    def log(self):
        return self._log.read_text()

    def listen(self):
        return Listener(self._stack.enter_context(connect(self.url, proxy=None, max_queue=None)))

    def request(self, path, method="GET", body=None, **headers):
        """The status, and the body as JSON or else as bytes."""
        content = None if body is None else json.dumps(body).encode()
        headers["Content-Type"] = "application/json"
        request = urllib.request.Request(f"http://{self.address}{path}", content, headers, method=method)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=PATIENCE_S)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            is_json = response.headers.get_content_type() == "application/json" and response.status != 204
            return response.status, json.load(response) if is_json else response.read()

    def device(self, path="/v1/devices"):
        """The state of a session's first bridge, which is empty while it has none."""
        return next((each["state"] for each in self.get(path)["devices"]), None) or {}

    def get(self, path):
        status, body = self.request(path)
        assert status == 200, body
        return body

    def post(self, path, body=None):
        status, answer = self.request(path, "POST", body)
        assert status == 200, answer
        return answer


class Listener:
    """Keeps every message that a client gets."""

    def __init__(self, socket):
        self.messages = []
        self._seen = 0
        threading.Thread(target=self._read, args=(socket,), daemon=True).start()

    def _read(self, socket):
        with suppress(ConnectionClosed):
            for text in socket:
                self.messages.append(json.loads(text, parse_constant=int))  # a bare NaN is not JSON, and raises

    @property
    def predictions(self):
        return [message for message in self.messages if message["type"] == "prediction"]

    def find(self, kind, test=lambda message: True, **fields):
        """The next such message after the last one that was found, or None if it has not come."""
        while self._seen < len(self.messages):
            message = self.messages[self._seen]
            self._seen += 1
            if message["type"] == kind and fields.items() <= message.items() and test(message):
                return message
        return None

    def wait(self, kind, test=lambda message: True, *, patience_s=PATIENCE_S, **fields):
        return until(lambda: self.find(kind, test, **fields), patience_s)

    def wait_for_reason(self, *words):
        return self.wait("status", lambda m: all(word in (m["reason"] or "") for word in words), state="no_signal")


class SerialPort:
    """A pty behind a name of its own, which goes when it is unplugged. `board` is the device's end.

    The system gives a closed pty's number to the next one, so reopening by number could take another test's pty.
    """

    def __init__(self, link):
        self.board, self._port = os.openpty()
        tty.setraw(self._port)
        self._link = link
        link.symlink_to(os.ttyname(self._port))

    def unplug(self):
        self._link.unlink()
        os.close(self.board)
        os.close(self._port)


class Outlet:
    """Its stamps count samples, so a busy machine cannot make a gap."""

    def __init__(self, name=None, channels=8, rate_hz=200, kind="EMG", form="float32", source_id=None, labels=None):
        lsl = load_pylsl()
        self.name = name or f"test-{uuid.uuid4().hex}"
        info = lsl.StreamInfo(self.name, kind, channels, rate_hz, form, source_id or uuid.uuid4().hex)
        if labels:
            info.set_channel_labels(labels)
        self._outlet, self._rate_hz = lsl.StreamOutlet(info), rate_hz
        self._now, self._has_pushed = lsl.local_clock, False
        self.clock = self._now()

    @property
    def has_consumers(self):
        return self._outlet.have_consumers()

    def wait(self):
        assert self._outlet.wait_for_consumers(PATIENCE_S)
        time.sleep(0.2)  # liblsl can miss a push that follows the connection too closely
        if not self._has_pushed:  # From now on, the samples are no later than their stamps unless a test pauses.
            self.clock = self._now()
        return self

    def push(self, samples, stamps=None):
        if stamps is None:
            stamps = self.clock + np.arange(1, len(samples) + 1) / self._rate_hz
        self.clock, self._has_pushed = max(self.clock, stamps[-1]), True
        self._outlet.push_chunk(np.ascontiguousarray(samples, dtype=np.float32), list(stamps))
        return stamps

    def play(self, samples, pause_s=0.005):
        for i in range(0, len(samples), 5):
            self.push(samples[i : i + 5])
            time.sleep(pause_s)

    def play_until(self, samples, client, kind="prediction", **fields):
        """Play over a second of samples again and again, until the client gets such a message, and return that.

        On a busy machine, the first can be too old to command. They are quicker than real time, so they catch up.
        """
        return until(lambda: self.play(samples) or client.find(kind, **fields))

    def push_now(self, samples):
        """As a device does whose newest sample has just been taken."""
        self.push(samples, self._now() - np.arange(len(samples))[::-1] / self._rate_hz)

    def close(self):
        self._outlet = None
