import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from myorelay.bench.rig import write_loopback_config
from myorelay.training.simulated import demo_model
from tests.support import Service, lacking

# Set before liblsl loads, and inherited by every service that a test starts: discovery stays on this machine.
_config_folder = tempfile.TemporaryDirectory()
os.environ["LSLAPICFG"] = str(write_loopback_config(Path(_config_folder.name)))
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["MYORELAY_FOLDER"] = str(Path(_config_folder.name, "calibrations"))
os.environ.pop("MYORELAY_TOKEN", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def model():
    return demo_model()


@pytest.fixture(scope="session")
def model_path(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.onnx"
    model.save(path)
    return path


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = Path(os.environ.get("MYORELAY_DATA", "unset"))
    if not (folder / "myo").is_dir():
        lacking("this test needs the public recordings; set MYORELAY_DATA (see docs/development.md)")
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts `myorelay ARGUMENTS` on a free port, in the test's own folder."""
    with ExitStack() as stack:
        yield lambda *arguments, **more: stack.enter_context(Service(arguments, tmp_path, **more))
