import subprocess
import sys

import pytest

from myorelay import MyorelayError
from myorelay.models.base import Method, Preset
from myorelay.models.classical import gaussian
from myorelay.models.registry import PRESETS, find_preset


def test_listing_the_families_loads_nothing_heavy():
    code = "import sys, myorelay.models.registry; sys.exit(bool({'numpy', 'pydantic'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", PRESETS)
def test_the_default_recogniser_has_no_options(name):
    assert find_preset(gaussian.FAMILY, name) == Preset(Method())


@pytest.mark.parametrize("family", ["scalogram-cnn", "xmanet"])
def test_a_missing_package_is_reported_with_the_extra_that_installs_it(family, monkeypatch):
    monkeypatch.setitem(sys.modules, "torchvision", None)
    with pytest.raises(MyorelayError, match=r"needs torchvision.*\[vision\]"):
        find_preset(family, "live")
