"""Draws the image that an image method makes of each gesture. It needs a model file and Matplotlib, but not torch."""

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

_MAX_WINDOWS = 4000
_MAX_COLUMNS = 7
_MAX_CHANNEL_NAMES = 16


def check_has_picture(model: Model) -> None:
    if model.card.targets:
        raise MyorelayError("A model of continuous targets has no gestures to draw. Try `myorelay score --plot`.")
    if IMAGE not in model.graph.outputs:
        raise MyorelayError(
            f"A {model.card.family} model makes no picture of a window, so there is nothing to draw. "
            "Those of signal-transformer, scalogram-cnn and xmanet do."
        )


def typical_windows(card: Card, clips: Clips) -> dict[str, Floats]:
    """Return for each label the window whose log amplitudes, channel by channel, are nearest to that label's median."""
    windows = WindowDataset.for_model(card, clips).thinned(_MAX_WINDOWS)
    levels = np.log1p(np.concatenate([np.abs(batch).mean(axis=1) for batch in windows.batches()]) / card.levels.scale)
    typical = {}
    for label_index in np.unique(windows.label_indices):
        indices = np.flatnonzero(windows.label_indices == label_index)
        distances = np.abs(levels[indices] - np.median(levels[indices], axis=0)).sum(axis=1)
        typical[clips.labels[label_index]] = windows.batch(indices[[distances.argmin()]])[0]
    return typical


def portraits(model: Model, clips: Clips) -> "Figure":
    """Draw a panel for each label, with the attention map and the crop below it if the model has them."""
    from matplotlib.figure import Figure

    card = model.card
    names = [name for name in ("scores", IMAGE, ATTENTION, CROP) if name in model.graph.outputs]
    outputs_by_label = {
        label: {name: batch[0] for name, batch in zip(names, model.graph.run(window[None], names), strict=True)}
        for label, window in typical_windows(card, clips).items()
    }
    panels_per_label = 2 if ATTENTION in names else 1
    columns = min(_MAX_COLUMNS, len(outputs_by_label))
    rows = panels_per_label * math.ceil(len(outputs_by_label) / columns)
    figure = Figure(figsize=(max(5, 0.8 + 1.9 * columns), 0.6 + 2.5 * rows), layout="constrained")
    note = " (simulated)" if clips.simulated else ""
    figure.suptitle(f"What {card.family} sees of {clips.name}{note}", parse_math=False)
    images = np.array([outputs[IMAGE] for outputs in outputs_by_label.values()])
    for i, (label, outputs) in enumerate(outputs_by_label.items()):
        row, column = divmod(i, columns)
        panel = panels_per_label * columns * row + column + 1
        axes, best = figure.add_subplot(rows, columns, panel), int(outputs["scores"].argmax())
        prediction = f"{card.labels[best]}, {100 * outputs['scores'][best]:.0f} %"
        axes.set_title(f"{label}\ntaken for {prediction}", fontsize="small", parse_math=False)
        if len(outputs[IMAGE]) == 1:
            axes.imshow(outputs[IMAGE][0], vmin=images.min(), vmax=images.max())
            axes.set_axis_off()
        else:
            _draw_bands(axes, outputs[IMAGE].transpose(1, 2, 0), card, show_names=column == 0)
        if ATTENTION in outputs:
            axes = figure.add_subplot(rows, columns, panel + columns)
            _draw_bands(axes, outputs[ATTENTION], card, show_names=column == 0)
            _draw_crop(axes, outputs[CROP], card)
    return figure


def _draw_bands(axes: "Axes", picture: Floats, card: Card, *, show_names: bool) -> None:
    """Draw a picture that has a horizontal band for each channel."""
    count = len(card.channels)
    axes.imshow(picture, "magma", extent=(0, card.window_ms, count, 0), aspect="auto", interpolation="nearest")
    shown = range(0, count, math.ceil(count / _MAX_CHANNEL_NAMES)) if show_names else range(0)
    axes.set_yticks([i + 0.5 for i in shown], [card.channels[i] for i in shown], parse_math=False)
    axes.set_xlabel("ms", fontsize="small", labelpad=0)
    axes.tick_params(labelsize="x-small")


def _draw_crop(axes: "Axes", box: Floats, card: Card) -> None:
    (top, bottom), (left, right) = len(card.channels) * box[:2], card.window_ms * box[2:]
    axes.plot([left, right, right, left, left], [top, top, bottom, bottom, top], color="cyan", clip_on=False)
    axes.set_title("attention and crop", fontsize="small")
