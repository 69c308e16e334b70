"""The examples of docs/architecture.md, added to a copy of the package exactly as the page says."""

import re
import shutil
import socket
import subprocess

import numpy as np
import pytest
from scipy.io import wavfile

from myorelay import Pipeline, load_model
from myorelay.training.data.simulated import simulated_clips
from tests.support import COMMAND, PATIENCE_S, ROOT, act, cli, save_clips


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    package = shutil.copytree(ROOT / "src/myorelay", tmp_path_factory.mktemp("copy") / "myorelay")
    blocks = re.findall(r"^```\w+\n# (.*?)\n(.*?)^```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL | re.M)
    assert len(blocks) == 8
    for (new_file, code), (instruction, line) in zip(blocks[::2], blocks[1::2], strict=True):
        with (package / new_file).open("x") as file:
            file.write(code)
        table, path = re.fullmatch(r"Add to (\w+) in (\S+)", instruction).groups()
        text = (package / path).read_text()
        end = re.search(rf"^{table} = [({{].*?^(?=[)}}]$)", text, re.DOTALL | re.M).end()
        assert line.count("\n") == 1
        (package / path).write_text(text[:end] + line + text[end:])
    return package


@pytest.fixture(autouse=True)
def _use_the_copy(package, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(package.parent))


def test_a_source(start, model_path):
    prediction = start("serve", "--model", model_path, "--source", "noise:8").listen().wait("prediction")
    assert prediction["gesture"] is None


def test_a_file_format(model_path, tmp_path):
    wavfile.write(tmp_path / "fist.wav", 200, act(("close", 1)).astype(np.float32))
    assert '"gesture":"close"' in cli("predict", model_path, tmp_path / "fist.wav").stdout


def test_a_model(tmp_path):
    recordings = save_clips(tmp_path / "recordings", simulated_clips())
    cli("train", recordings, "--rate", 200, "--model", "shallow", "--set", "width=16", "-o", tmp_path / "x.onnx")
    model = load_model(tmp_path / "x.onnx")
    assert model.card.training.options["width"] == 16
    assert Pipeline(model).push(act(("close", 1)))[-1].label == "close"


def test_a_bridge(start, model_path):
    service = start("serve", "--model", model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": ""})
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))
        device.settimeout(PATIENCE_S)
        line = [*COMMAND, "bridge", f"udp://127.0.0.1:{device.getsockname()[1]}", "--url", service.url, "--arm"]
        with subprocess.Popen(line, stdin=subprocess.PIPE) as bridge:
            try:
                assert device.recv(100) == b"hold 0.00\n"
                service.listen().wait("prediction", state="rest")
                service.post("/v1/arm", {"gesture": "close"})
                assert any(device.recv(100).startswith(b"close ") for _ in range(20 * PATIENCE_S))
            finally:
                bridge.kill()
