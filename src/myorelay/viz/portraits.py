"""Drawing what an image method sees of each gesture. It needs the model file and Matplotlib, and no torch."""

import math
from typing import TYPE_CHECKING

import numpy as np

from myorelay.models.base import ATTENTION, CROP, IMAGE
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.model import Model
from myorelay.training.data.clips import Clips
from myorelay.training.data.windows import WindowDataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_WINDOWS = 4000
_ACROSS = 7  # gestures in a row
_MOST_NAMED = 16  # channels


def check_has_picture(model: Model) -> None:
    if IMAGE not in model.graph.outputs:
        raise MyorelayError(
            f"A {model.card.family} model makes no picture of a window, so there is nothing to draw. "
            "Those of signal-transformer, scalogram-cnn and xmanet do."
        )


def typical_windows(card: Card, clips: Clips) -> dict[str, Floats]:
    """For each label, the window whose channels' amplitudes lie nearest to that label's median ones."""
    bank = WindowDataset.for_model(card, clips).thinned(_MOST_WINDOWS)
    levels = np.log1p(np.concatenate([np.abs(batch).mean(axis=1) for batch in bank.batches()]) / card.levels.scale)
    typical = {}
    for target in np.unique(bank.label_indices):
        own = np.flatnonzero(bank.label_indices == target)
        apart = np.abs(levels[own] - np.median(levels[own], axis=0)).sum(axis=1)
        typical[clips.labels[target]] = bank.batch(own[[apart.argmin()]])[0]
    return typical


def portraits(model: Model, clips: Clips) -> "Figure":
    """A panel for each label, and under it the attention and the crop, where the model has them."""
    from matplotlib.figure import Figure

    card, names = model.card, [name for name in ("scores", IMAGE, ATTENTION, CROP) if name in model.graph.outputs]
    seen = {
        label: {name: batch[0] for name, batch in zip(names, model.graph.run(window[None], names), strict=True)}
        for label, window in typical_windows(card, clips).items()
    }
    deep, across = 1 + (ATTENTION in names), min(_ACROSS, len(seen))
    down = deep * math.ceil(len(seen) / across)
    figure = Figure(figsize=(max(5, 0.8 + 1.9 * across), 0.6 + 2.5 * down), layout="constrained")
    figure.suptitle(f"What {card.family} sees of {clips.name}{' (simulated)' * clips.simulated}", parse_math=False)
    every = np.array([outputs[IMAGE] for outputs in seen.values()])
    for i, (label, outputs) in enumerate(seen.items()):
        place = deep * across * (i // across) + i % across + 1
        axes, best = figure.add_subplot(down, across, place), int(outputs["scores"].argmax())
        said = f"{card.labels[best]}, {100 * outputs['scores'][best]:.0f} %"
        axes.set_title(f"{label}\ntaken for {said}", fontsize="small", parse_math=False)
        if len(outputs[IMAGE]) == 1:
            axes.imshow(outputs[IMAGE][0], vmin=every.min(), vmax=every.max())
            axes.set_axis_off()
        else:
            _bands(axes, outputs[IMAGE].transpose(1, 2, 0), card, named=not i % across)
        if ATTENTION in outputs:
            axes = figure.add_subplot(down, across, place + across)
            _bands(axes, outputs[ATTENTION], card, named=not i % across)
            _outline(axes, outputs[CROP], card)
    return figure


def _bands(axes: "Axes", picture: Floats, card: Card, *, named: bool) -> None:
    """A picture with a band for each channel."""
    count = len(card.channels)
    axes.imshow(picture, "magma", extent=(0, card.window_ms, count, 0), aspect="auto", interpolation="nearest")
    shown = range(0, count, math.ceil(count / _MOST_NAMED)) if named else range(0)
    axes.set_yticks([i + 0.5 for i in shown], [card.channels[i] for i in shown], parse_math=False)
    axes.set_xlabel("ms", fontsize="small", labelpad=0)
    axes.tick_params(labelsize="x-small")


def _outline(axes: "Axes", box: Floats, card: Card) -> None:
    (top, bottom), (left, right) = len(card.channels) * box[:2], card.window_ms * box[2:]
    axes.plot([left, right, right, left, left], [top, top, bottom, bottom, top], color="cyan", clip_on=False)
    axes.set_title("attention and crop", fontsize="small")
