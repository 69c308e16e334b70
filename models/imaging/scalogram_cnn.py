"""Elbeshbeshy, Rushdi and El-Metwally, "Electromyography Signal Analysis and Classification using Time-Frequency
Representations and Deep Learning".

Each channel's scalogram is coloured, the channels are stacked, and the last layers of a CNN that was trained on
ImageNet are fine-tuned on the picture. The paper has two experiments with GoogLeNet. `paper` is the one on Khushaba's
finger movements, and `paper-forearm` is the one on the authors' own recordings of forearm flexion and extension.
docs/training.md lists where they depart from the paper, and what the paper leaves open.

The `live` preset departs from the paper to fit the budget. Its picture is small, and goes through three stages of
ResNet18, all of which learn. Its scaling is fixed and logarithmic, since stretching each channel by itself hides which
muscles are working, and for the same reason its rows are not pooled.
"""

from dataclasses import dataclass, replace
from typing import Literal

from myorelay.models.base import AS_WORN, PLAIN, UNFILTERED, Augmentation, Preset, Schedule
from myorelay.models.imaging.method import ImageMethod


@dataclass(frozen=True)
class ScalogramCnn(ImageMethod):
    backbone: Literal["googlenet", "squeezenet", "alexnet", "resnet18", "resnet50"] = "googlenet"


_GOOGLENET = ScalogramCnn(resizing="cubic", tuned=1)
# The paper doubles its data with noisy copies. Here an epoch takes each window twice, and half of them get noise.
_DOUBLED = replace(PLAIN, optimiser="sgd", repeats=2, learning_rate=1e-4, tuning_rate=1e-4)
PRESETS = {
    "live": Preset(
        ScalogramCnn(
            scales=0, top_hz=450, scaling="fixed", size=(64, 32), backbone="resnet18", stages=3, keep_rows=True
        ),
        Schedule(epochs=6, steps=30, batch=32, learning_rate=2e-3, tuning_epochs=4),
        AS_WORN,
    ),
    "paper": Preset(
        replace(_GOOGLENET, image_noise=0.3),
        replace(_DOUBLED, epochs=2, batch=60, tuning_epochs=2),
        window_ms=500,
        hop_ms=500,
        filters=UNFILTERED,
    ),
    "paper-forearm": Preset(
        _GOOGLENET,
        replace(_DOUBLED, batch=30),
        Augmentation(signal_noise=0.3),
        window_ms=2000,  # the longest that a model can take at the paper's 10 kHz
        hop_ms=2000,
        filters=UNFILTERED,
    ),
}
