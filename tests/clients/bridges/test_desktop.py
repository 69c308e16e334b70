"""The keyboard and mouse, against a real X server."""

import os
import signal
import subprocess
import time

import psutil
import pytest
from Xlib import XK, X
from Xlib.display import Display

from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.devices.base import Order
from tests import in_process
from tests.clients.bridges.peers import Bridge
from tests.clients.scripted import ScriptedService
from tests.support import has_ended, program, until


class Game:
    """A window that has the focus, and fills the screen."""

    def __init__(self, name):
        self._display = Display(name)
        self._root, self._presses = self._display.screen().root, []
        window = self._root.create_window(0, 0, 800, 600, 0, 0, event_mask=X.KeyPressMask | X.ButtonPressMask)
        window.map()
        window.set_input_focus(X.RevertToParent, X.CurrentTime)
        self._display.sync()

    def is_down(self, key):
        code = self._code(key)
        return bool(self._display.query_keymap()[code // 8] >> code % 8 & 1)

    @property
    def pointer(self):
        return self._root.query_pointer()

    def presses(self, key=None):
        """How many times a key, or else a button, has been pressed. A made-up event would not count in a game."""
        self._display.sync()
        self._presses += [self._display.next_event() for _ in range(self._display.pending_events())]
        kind, code = (X.KeyPress, self._code(key)) if key else (X.ButtonPress, 1)
        return sum(event.type == kind and event.detail == code and not event.send_event for event in self._presses)

    def _code(self, key):
        return self._display.keysym_to_keycode(XK.string_to_keysym(key))

    def close(self):
        self._display.close()


@pytest.fixture
def game(monkeypatch):
    line = [program("Xvfb"), "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "800x600x24"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            monkeypatch.setenv("DISPLAY", name := f":{int(server.stdout.readline())}")
            yield (game := Game(name))
            game.close()
        finally:
            server.terminate()


def test_every_key_and_button_is_released_on_any_fault_or_exit(game, own, tmp_path):
    service = own(ScriptedService())
    bridge = own(Bridge(tmp_path, "desktop", "--url", service.url, "close=key_w", "open=button_left", "--arm"))

    def driver():
        return psutil.Process(bridge.process.pid).children()[0]

    def arm_again():
        until(lambda: game.is_down("w") or bridge.type("arm") or time.sleep(0.1))

    service.gesture = "close"
    for fail, mend in (
        (lambda: setattr(service, "gesture", None), lambda: setattr(service, "gesture", "close")),
        (lambda: bridge.type("stop"), arm_again),
        (lambda: bridge.process.send_signal(signal.SIGSTOP), lambda: bridge.process.send_signal(signal.SIGCONT)),
        (lambda: driver().kill(), arm_again),
    ):
        until(lambda: game.is_down("w"))
        fail()
        until(lambda: not game.is_down("w"))
        mend()
    bridge.says("Disarmed: the driver")
    assert game.presses("w") >= 4
    service.gesture = "open"
    until(lambda: game.pointer.mask & X.Button1Mask)
    last_driver = driver()
    os.killpg(bridge.process.pid, signal.SIGKILL)
    until(lambda: not game.pointer.mask & X.Button1Mask)
    until(lambda: has_ended(last_driver))


def test_a_slide_turns_once_for_each_hold_a_trigger_clicks_and_the_pointer_moves(game, own):
    desktop, doubt = own(open_device("desktop")), Order(urgent=True)

    def send(*orders):
        for order in orders:
            desktop.send(order, 0)
            time.sleep(0.05)

    turn, start = Order("tap_right", 1), game.pointer
    send(turn, turn, turn, doubt, turn, turn, Order(), Order(), turn, turn, Order())
    desktop.click("click", 0)
    until(game.presses)
    assert (game.presses("Right"), game.is_down("Right")) == (2, False)
    until(lambda: send(Order.of({"pointer_left": 0.2, "pointer_down": 0.1})) or game.pointer.root_x < start.root_x - 60)
    send(Order(), Order(), Order())
    assert game.pointer.root_y - start.root_y == pytest.approx((start.root_x - game.pointer.root_x) / 2, abs=2)


def test_mistakes_give_one_message(game, own, monkeypatch):
    url = own(ScriptedService()).url
    message = in_process.refused("bridge", "desktop", "--url", url, "close=key_ctrl", "snap=pointer_up", "tap=key_a")
    for words in "no action 'key_ctrl'", "'pointer_up' needs a held gesture", "key_KEY or tap_KEY with a letter":
        assert words in message
    assert "'key_a'" not in message
    monkeypatch.delenv("DISPLAY")
    assert "there is no display" in in_process.refused("bridge", "desktop", "--url", url)
