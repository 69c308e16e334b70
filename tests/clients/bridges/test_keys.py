"""The operator's keys: typed text, pasted text, and special keys that arrive as several characters."""

import os
import pty
import string
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import pytest

from myorelay.clients.bridges import keys
from myorelay.clients.bridges.keymap import CTRL_A, CTRL_K, CTRL_T, Keymap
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
            received = bytearray()

            def landed():
                os.write(keyboard, b"l")
                with suppress(BlockingIOError):
                    received.extend(os.read(process.stdout.fileno(), 4096))
                return b"land\n" in received

            until(landed)
            assert received.split()[:2] == [b"stop", b"land"]
        finally:
            process.kill()
            process.wait(PATIENCE_S)
    os.close(keyboard)
    os.close(terminal)


@pytest.mark.parametrize(("keys_typed", "words"), [("\xe0K\x00Kl", ["stop", "stop", "land"]), ("\x03", ["quit"])])
def test_on_windows_an_arrow_stops_and_ctrl_c_quits(monkeypatch, keys_typed, words):
    typed, received = iter(keys_typed), []
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(getwch=lambda: next(typed, "")))
    monkeypatch.setattr(keys, "sys", SimpleNamespace(platform="win32", stdin=SimpleNamespace(isatty=lambda: True)))
    with keys.listen(received.append):
        until(lambda: words[-1] in received)
    assert received == words


def words_of(text, every_s):
    keymap = Keymap()
    return [word for i, key in enumerate(text) for word in keymap.press(key, i * every_s)] + keymap.poll(1e9)


@pytest.mark.parametrize("every_s", [0, 0.1, 2])
def test_no_text_arms_takes_off_or_kills_however_fast_it_is_typed(every_s):
    assert set(words_of("stop status OK cat a t K" + string.printable[:-2], every_s)) == {"stop", "land"}


@pytest.mark.parametrize(
    ("text", "every_s", "words"),
    [
        (CTRL_A + CTRL_T, 0.3, ["arm", "takeoff"]),
        (CTRL_K + CTRL_K, 0.3, ["stop", "kill"]),
        (CTRL_K + CTRL_K, 3, ["stop", "stop"]),
        (CTRL_A + CTRL_K, 0.3, ["arm", "stop"]),  # as a shell's user clears a line
        (CTRL_K + "x" + CTRL_K, 0.3, ["stop"] * 3),
        (CTRL_A + CTRL_T + CTRL_K + CTRL_K, 0, ["stop"] * 3),  # pasted
        (CTRL_K * 4, 0.03, ["stop"] * 3),  # held down
    ],
)
def test_a_control_key_counts_only_when_it_is_pressed_by_itself(text, every_s, words):
    assert words_of(text, every_s) == words
