"""Starts a benchmark's processes: a service, and one that pushes over LSL. Their traffic stays on this machine."""

import json
import os
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

import numpy as np

from myorelay.bench.pusher import STREAM
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model

_MODEL, _SAMPLES = "model.onnx", "samples.npy"
_LOOPBACK_LSL = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
AddressesOverride = {127.0.0.1}
Interfaces = {127.0.0.1}
TTLOverride = 0
[lab]
KnownPeers = {127.0.0.1}
SessionID = SESSION
[log]
level = -2
"""


def write_loopback_config(folder: Path) -> Path:
    """Write an LSL config that limits discovery to loopback and to processes that share it, and return its path."""
    path = folder / "lsl_api.cfg"
    path.write_text(_LOOPBACK_LSL.replace("SESSION", f"myorelay-{uuid.uuid4().hex}"))
    return path


@dataclass(frozen=True)
class Rig:
    """A temporary folder with a model and samples, and the environment for the processes that use them."""

    folder: Path
    environment: dict[str, str]
    model: Model

    @property
    def model_path(self) -> Path:
        return self.folder / _MODEL

    def service(self, *flags: str, source: str = f"lsl:{STREAM}") -> AbstractContextManager["Child"]:
        """Run `myorelay serve` with the model, on the pusher's stream unless another source is named."""
        return self.run("myorelay", "serve", "--model", self.model_path, "--source", source, "--port", 0, *flags)

    def pusher(self, chunk: int | None = None) -> AbstractContextManager["Child"]:
        """Run a process that pushes the samples, `chunk` at a time or else in step with the model's windows."""
        card = self.model.card
        sizes = (card.window, card.hop, chunk) if chunk else (card.window, card.hop)
        return self.run("myorelay.bench.pusher", self.folder / _SAMPLES, card.rate_hz, *sizes)

    @contextmanager
    def run(self, module: str, *arguments: object) -> Iterator["Child"]:
        """Run a Python module in a process that is killed when the context ends, or when this process does."""
        with tempfile.TemporaryFile("w+", dir=self.folder, errors="replace") as errors:
            command = [sys.executable, "-m", "myorelay.bench.child", str(os.getpid()), module, *map(str, arguments)]
            pipe = subprocess.PIPE
            with subprocess.Popen(
                command, env=self.environment, stdin=pipe, stdout=pipe, stderr=errors, text=True
            ) as process:
                try:
                    yield Child(process, errors)
                finally:
                    process.kill()


@dataclass(frozen=True)
class Child:
    """A running process of a benchmark, and the file that collects its standard error."""

    process: "subprocess.Popen[str]"
    errors: IO[str]

    def read_line(self) -> str:
        assert self.process.stdout
        if line := self.process.stdout.readline():
            return line.strip()
        raise self._early_end()

    def check(self) -> None:
        """Raise an error if the process has ended."""
        if self.process.poll() is not None:
            raise self._early_end()

    def log(self) -> str:
        """Return its standard error so far."""
        self.errors.seek(0)
        return self.errors.read()

    def _early_end(self) -> MyorelayError:
        last_words = self.log().strip()[-300:].removeprefix("error: ") or "it gave no reason"
        return MyorelayError(f"A process of the benchmark ended early: {last_words}")

    def send_line(self, text: str = "") -> None:
        """Write a line to the standard input. The pusher takes any line as its signal to go on."""
        print(text, file=self.process.stdin, flush=True)

    def send_bytes(self, content: bytes) -> None:
        assert self.process.stdin
        os.write(self.process.stdin.fileno(), content)

    def url(self) -> str:
        """Return a service's WebSocket address, which is the last word of its first line."""
        return self.read_line().split()[-1]


def request(url: str, method: str, path: str, body: object = None) -> Any:
    """Send an HTTP request to the service whose WebSocket address is `url`, and return its JSON response, if any."""
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(
            method, path, None if body is None else json.dumps(body), {"Content-Type": "application/json"}
        )
        response = connection.getresponse()
        content = response.read()
    if response.status >= 400:
        raise MyorelayError(f"The service refused {path}: {content.decode()}")
    return content and json.loads(content)


@contextmanager
def open_rig(model: Model, samples: Floats) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory(prefix="myorelay-", ignore_cleanup_errors=True) as name:
        overrides = {"LSLAPICFG": str(write_loopback_config(Path(name))), "OPENBLAS_NUM_THREADS": "1"}
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("MYORELAY_")}
        model.save(Path(name, _MODEL))
        np.save(Path(name, _SAMPLES), samples.astype(np.float32))
        yield Rig(Path(name), inherited | overrides, model)
