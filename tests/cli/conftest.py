import pytest

from myorelay.training.data.simulated import simulated_clips
from tests.support import save_clips


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    """A folder of simulated clips, with a subfolder for each label."""
    return save_clips(tmp_path_factory.mktemp("data"), simulated_clips())
