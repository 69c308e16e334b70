"""Elbeshbeshy, Rushdi and El-Metwally, "Electromyography Signal Analysis and Classification using Time-Frequency
Representations and Deep Learning".

Each channel's scalogram is coloured, the channels are stacked, and the last layers of a CNN that was trained on
ImageNet are fine-tuned on the picture. The `paper` preset is the paper's best: GoogLeNet and the analytic Morlet
wavelet.

The paper leaves these open: the wavelets' shapes, the range of the 137 scales (here from 0.4 of the rate to two cycles
a window), the scaling and the colour map (each channel by itself, and jet), which layers are the last few (the last
stage), and the epochs for all but one dataset. It doubles its data with noisy copies; here half of each batch gets
fresh noise. `signal_noise=0.3` is what it did to its own recordings, and `image_noise=0.3` what it did to Khushaba's.
It transforms whole recordings and then cuts them. Here each window is transformed alone, as live use demands, and is
shrunk in time before it is coloured.

The `live` preset departs from the paper to fit the budget. Its picture is small, and goes through three stages of
ResNet18, all of which learn. Its scaling is fixed and logarithmic, since stretching each channel by itself hides which
muscles are working, and for the same reason its rows are not pooled.
"""

from dataclasses import dataclass
from typing import Literal

from myorelay.models.base import AS_WORN, Augmentation, Preset, Schedule
from myorelay.models.imaging.method import ImageMethod


@dataclass(frozen=True)
class ScalogramCnn(ImageMethod):
    backbone: Literal["googlenet", "squeezenet", "alexnet", "resnet18", "resnet50"] = "googlenet"


PRESETS = {
    "live": Preset(
        ScalogramCnn(
            scales=0, top_hz=450, scaling="fixed", size=(64, 32), backbone="resnet18", stages=3, keep_rows=True
        ),
        Schedule(epochs=6, steps=30, batch=32, learning_rate=2e-3, tuning_epochs=4),
        AS_WORN,
    ),
    "paper": Preset(
        ScalogramCnn(resizing="cubic", tuned=1),
        Schedule(optimiser="sgd", steps=0, batch=30, learning_rate=1e-4, weight_decay=0, tuning_rate=1e-4),
        Augmentation(signal_noise=0.3),
        window_ms=500,
        hop_ms=500,
    ),
}
