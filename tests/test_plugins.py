"""The package of docs/plugins.md, installed exactly as the page has it."""

import json
import re
import socket
import subprocess
import sys
from contextlib import closing
from importlib.metadata import EntryPoint

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline, load_model
from myorelay.clients.bridges.devices.plugin import PluginDevice
from myorelay.clients.bridges.pilot import Pilot
from myorelay.stream.plugins import plugins
from myorelay.stream.sources.registry import SourceConfig, open_source
from myorelay.training.data.simulated import simulated_clips
from tests.clients.bridges.peers import Bridge
from tests.clients.bridges.test_pilot import HELLO, REST, gesture, play
from tests.support import PATIENCE_S, ROOT, act, cli, refusal, until


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    package, site = tmp_path_factory.mktemp("package"), tmp_path_factory.mktemp("site")
    page = (ROOT / "docs/plugins.md").read_text()
    for language, name in ("toml", "pyproject.toml"), ("py", "myorelay_lab.py"):
        (package / name).write_text("\n\n".join(re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.M)))
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", site, package], check=True)
    return site


def test_an_installed_package_adds_a_format_a_model_a_source_and_a_bridge(site, start, tmp_path, monkeypatch):
    clips, model = simulated_clips().items, tmp_path / "me.onnx"
    content = {
        "emg": np.concatenate([clip.samples for clip in clips]).tolist(),
        "labels": [clip.label for clip in clips for _ in clip.samples],
        "muscles": list("abcdefgh"),
        "hz": 200,
    }
    (tmp_path / "take.lab").write_text(json.dumps(content))
    (tmp_path / "bad.lab").write_text("{}")
    monkeypatch.setenv("PYTHONPATH", str(site))
    cli("train", tmp_path / "take.lab", "--model", "forest", "-o", model)
    assert "myorelay_lab:read_lab failed with KeyError('emg')" in refusal("inspect", tmp_path / "bad.lab")
    trained = load_model(model)  # This process lacks the plug-in.
    assert (trained.card.family, trained.card.channels) == ("forest", tuple("abcdefgh"))
    assert Pipeline(trained).push(act(("close", 1)))[-1].gesture == "close"

    noise = start("serve", "--model", model, "--source", "noise:9", "--channels", "EMG9,1-7").listen()
    assert noise.wait("prediction")["gesture"] is None

    service = start("serve", "--model", model, "--source", "sim")
    service.post("/v1/arm", {"gesture": "close"})
    with socket.socket(type=socket.SOCK_DGRAM) as lamp:
        lamp.bind(("127.0.0.1", 0))
        lamp.settimeout(PATIENCE_S)
        with closing(Bridge(tmp_path, f"lamp:{lamp.getsockname()[1]}", "--url", service.url)) as bridge:
            service.post("/v1/arm", {"gesture": ""})
            bridge.type("arm")
            until(lambda: json.loads(lamp.recv(100)) == {})
            service.listen().wait("prediction", state="rest")
            service.post("/v1/arm", {"gesture": "close"})
            until(lambda: json.loads(lamp.recv(100)).get("close"))
            service.process.kill()
            until(lambda: json.loads(lamp.recv(100)) == {})


class Flaky:
    """As a source it breaks after each chunk, and as a device it fails once, on its first move."""

    rate_hz, channels = 200, ("a", "b")

    def __init__(self, address):
        self.chunks, self.sent = [np.ones((5, int(address or 2)))], []

    def read(self):
        return self.chunks.pop()

    def send(self, speeds):
        self.sent.append(speeds)
        if speeds and self.chunks and self.chunks.pop() is not None:
            raise OSError("unplugged")

    def close(self):
        pass


FLAKY = EntryPoint("flaky", f"{__name__}:Flaky", "")


def test_a_source_that_fails_is_opened_again_after_a_declared_gap(monkeypatch, own):
    monkeypatch.setitem(plugins("sources"), "flaky", FLAKY)
    source, too_wide = (own(open_source(f"flaky:{count}", None, SourceConfig())) for count in (2, 3))
    assert not until(lambda: source.read(0.05)).after_gap
    until(lambda: source.read(0.05) is None and "IndexError" in (source.problem or ""))
    assert until(lambda: source.read(0.05)).after_gap
    until(lambda: too_wide.read(0.05) is None and "samples x 2 channels, not (5, 3)" in too_wide.problem)
    monkeypatch.setitem(plugins("sources"), "absent", EntryPoint("absent", "no_such_module:Board", ""))
    with pytest.raises(MyorelayError, match=r"plug-in absent .* cannot be loaded"):
        open_source("absent:1", None, SourceConfig())


def test_a_device_that_fails_disarms_the_bridge_and_is_still_told_to_hold():
    device = PluginDevice(FLAKY, "")
    pilot = Pilot(device, {"close": "grip"}, 0.5, HELLO)
    pilot.arm()
    play(pilot, (REST, 0.2), (gesture("close"), 1))
    sent = device._device.sent
    assert ([list(speeds) for speeds in sent if speeds], sent[-10:], pilot.armed) == ([["grip"]], [{}] * 10, False)
