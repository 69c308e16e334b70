import gc
import os
import signal
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

from myorelay import calibrate
from myorelay.bench.browser import QUIET_FLAGS, find_browser
from myorelay.bench.rig import write_loopback_config
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.recogniser import calibrate_recogniser
from myorelay.training.data.simulated import demo_model, simulated_background, simulated_movements
from myorelay.training.memory import fitting
from myorelay.training.regression import fitting as regression
from tests.support import Service, lacking
from tests.targets import NAMES, moving, save_with_targets

# Set before liblsl loads, and inherited by every service that a test starts: discovery stays on this machine.
_config_folder = tempfile.TemporaryDirectory()
os.environ["LSLAPICFG"] = str(write_loopback_config(Path(_config_folder.name)))
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["MYORELAY_FOLDER"] = str(Path(_config_folder.name, "calibrations"))
os.environ.pop("MYORELAY_TOKEN", None)

# A background job ignores SIGINT, and one under `nohup` SIGHUP. Children inherit that, and tests send them both.
signal.signal(signal.SIGINT, signal.default_int_handler)
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)  # A handler is not inherited.

# With torch loaded, collecting at the usual rate takes a tenth of the time.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


# What --quick leaves out. These need torch, a browser or public data, or else start a service.
_HEAVY_PATHS = (
    "models/imaging",
    "training/fit",
    "tests/bench",
    "tests/test_deployment.py",
    "tests/test_plugins.py",
    "tests/test_notebook.py",
    "server/test_lsl.py",
    "server/test_service.py",
    "server/test_sessions.py",
    "server/routes/test_calibration.py",
)
_HEAVY_FIXTURES = {"browser", "data", "hub", "start"}


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Run the slow suite in place of the usual one.")
    parser.addoption("--quick", action="store_true", help="Leave out what needs torch, a browser, data or a service.")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("--quick") and any(map(collection_path.match, _HEAVY_PATHS))) or None


def pytest_collection_modifyitems(config, items):
    items[:] = [item for item in items if ("slow" in item.keywords) == config.getoption("--slow")]
    if config.getoption("--quick"):
        items[:] = [item for item in items if not ("torch" in item.keywords or _HEAVY_FIXTURES & {*item.fixturenames})]


@pytest.fixture(autouse=True)
def _quick_tests_load_no_torch(request):
    loaded_before = "torch" in sys.modules
    yield
    if request.config.getoption("--quick") and not loaded_before:
        assert "torch" not in sys.modules, "Mark this test with pytest.mark.torch."


@pytest.fixture(scope="session")
def model():
    return demo_model()


@pytest.fixture(scope="session")
def model_path(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.onnx"
    model.save(path)
    return path


@pytest.fixture(scope="session")
def axes_model():
    """A model with the axes wrist=extension,flexion, grip=close,open and turn=pronation,supination."""
    return demo_model(axes=True)


@pytest.fixture(scope="session")
def axes_model_path(axes_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "axes.onnx"
    axes_model.save(path)
    return path


@pytest.fixture(scope="session")
def targets_model(tmp_path_factory):
    """A regression of the simulated targets angle and force."""
    path = save_with_targets(tmp_path_factory.mktemp("targets") / "moving.csv", *moving(45))
    with patch.object(regression, "STEPS", 600):
        return calibrate(path, rate_hz=200, targets=NAMES)


@pytest.fixture(scope="session")
def memory_model():
    """A model with a memory of simulated activity, and the triggers snap and double_tap."""
    with patch.object(fitting, "STEPS", 1500):
        more = {"triggers": ("snap", "double_tap"), "background": [simulated_background(60)], "score": False}
        return calibrate_recogniser(simulated_movements(), CalibrationSettings(layout="ring"), **more).model


@pytest.fixture
def brief_fits(monkeypatch):
    """Fit each memory and regressor in far fewer steps than usual, which is enough for the simulated arm."""
    monkeypatch.setattr(regression, "STEPS", 300)
    monkeypatch.setattr(fitting, "STEPS", 600)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = Path(os.environ.get("MYORELAY_DATA", "unset"))
    if not (folder / "myo").is_dir():
        lacking("this test needs the public recordings; set MYORELAY_DATA (see docs/development.md)")
    return folder


@pytest.fixture(scope="session")
def hub():
    """Gives the file of a ResNet's ImageNet weights, which is downloaded once."""
    from huggingface_hub import hf_hub_download

    def fetch(name):
        try:
            return hf_hub_download(f"timm/{name}.a1_in1k", "model.safetensors")
        except OSError:
            lacking(f"this test needs the weights of {name} from the Hugging Face hub")

    return fetch


@pytest.fixture(scope="module")
def browser():
    if not (path := find_browser()):
        lacking("this test needs Chromium or Chrome; see docs/development.md")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET_FLAGS)


@pytest.fixture
def own():
    """Takes something that has `close`, and closes it when the test ends."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def start(tmp_path):
    """Starts `myorelay ARGUMENTS` on a free port, in the test's own folder."""
    with ExitStack() as stack:
        yield lambda *arguments, **more: stack.enter_context(Service(arguments, tmp_path, **more))
