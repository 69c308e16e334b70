from functools import cache

import pytest
from filelock import FileLock

from myorelay import load_model
from myorelay.models.registry import find_preset
from myorelay.training.data.simulated import simulated_clips
from myorelay.training.fit.config import Overrides, TrainingConfig
from myorelay.training.fit.train import train
from tests.support import save_clips

_SMALL_BACKBONE = {"weights": "none", "stages": 2, "epochs": 4, "learning_rate": 3e-3}
_BRIEFER = {
    "emgttl": {"epochs": 5},
    "scalogram-cnn": _SMALL_BACKBONE,
    "xmanet": _SMALL_BACKBONE | {"experts": 2, "epochs": 2, "batch": 16},
}


@pytest.fixture(scope="session")
def clips():
    return simulated_clips()


@pytest.fixture(scope="session")
def recordings(clips, tmp_path_factory):
    return save_clips(tmp_path_factory.mktemp("recordings"), clips)


@pytest.fixture(scope="session")
def trained(clips, tmp_path_factory, worker_id):
    """Return a function that briefly trains a family on the simulated arm, once for all of a test run's workers."""
    base = tmp_path_factory.getbasetemp()
    folder = base if worker_id == "master" else base.parent

    @cache
    def model_of(family):
        brief = {"epochs": 15, "steps": 30, "batch": 32} if find_preset(family, "live").schedule else {}
        brief |= _BRIEFER.get(family, {})
        with FileLock(folder / f"{family}.lock"):
            if not (path := folder / f"{family}.onnx").exists():
                train(clips, TrainingConfig.of(family, options=brief, overrides=Overrides(layout="ring"))).save(path)
        return load_model(path)

    return model_of
