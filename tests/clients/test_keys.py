"""A special key arrives as several characters, of which the last may be one of the operator's letters."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

from myorelay.clients.bridges import keys
from tests.support import PATIENCE_S, until

ECHO = """
import time
from myorelay.clients.bridges.keys import listen
with listen(lambda word: print(word, flush=True)):
    print("ready", flush=True)
    time.sleep(60)
"""


def test_the_up_arrow_stops_and_does_not_arm():
    keyboard, terminal = pty.openpty()
    with subprocess.Popen([sys.executable, "-c", ECHO], stdin=terminal, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            os.write(keyboard, b"\x1b[A")
            os.set_blocking(process.stdout.fileno(), False)
            said = bytearray()

            def landed():
                os.write(keyboard, b"l")
                with suppress(BlockingIOError):
                    said.extend(os.read(process.stdout.fileno(), 4096))
                return b"land\n" in said

            until(landed)
            assert said.split()[:2] == [b"stop", b"land"]
        finally:
            process.kill()
            process.wait(PATIENCE_S)
    os.close(keyboard)
    os.close(terminal)


def test_the_left_arrow_on_windows_stops_and_does_not_cut_the_motors(monkeypatch):
    typed, said = iter("\xe0K\x00Kl"), []
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(getwch=lambda: next(typed, "")))
    monkeypatch.setattr(keys, "sys", SimpleNamespace(platform="win32", stdin=SimpleNamespace(isatty=lambda: True)))
    with keys.listen(said.append):
        until(lambda: "land" in said)
    assert said == ["stop", "stop", "land"]
