from functools import cache

import pytest

from myorelay.models.families import find_preset
from myorelay.training.recipe import Recipe, Wishes
from myorelay.training.simulated import simulated_clips
from myorelay.training.trainer import train
from tests.support import save_clips

_SMALL_BACKBONE = {"weights": "none", "stages": 2, "epochs": 4, "learning_rate": 3e-3}
_BRIEFER = {
    "emgttl": {"epochs": 5},
    "scalogram-cnn": _SMALL_BACKBONE,
    "xmanet": _SMALL_BACKBONE | {"experts": 2, "epochs": 2},
}


@pytest.fixture(scope="session")
def clips():
    return simulated_clips()


@pytest.fixture(scope="session")
def recordings(clips, tmp_path_factory):
    return save_clips(tmp_path_factory.mktemp("recordings"), clips)


@pytest.fixture(scope="session")
def trained(clips):
    """A family's live preset, briefly trained on the simulated arm."""

    @cache
    def model_of(family):
        brief = {"epochs": 15, "steps": 30, "batch": 32} if find_preset(family, "live").schedule else {}
        brief |= _BRIEFER.get(family, {})
        return train(clips, Recipe.of(family, options=brief, wishes=Wishes(layout="ring")))

    return model_of
