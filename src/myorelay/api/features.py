"""The classical features of windows that a program holds."""

import numpy as np
from numpy.typing import ArrayLike

from myorelay.models.features.catalogue import add_features, feature_names
from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.graph import Graph
from myorelay.stream.io.recording import checked_rate


def extract_features(
    windows: ArrayLike, rate_hz: float, features: str = "hudgins", *, log: bool = False, scale: float = 1.0
) -> Floats:
    """Compute features of each channel of each window, with the same graphs that trained models run.

    Args:
        windows: The signal as windows x samples x channels. It is not filtered here.
        rate_hz: The sampling rate, in Hz.
        features: Names and groups with commas between, as in `mav,wl` or `time,frequency`. docs/features.md has them
            all. `my_module:function` names your own, which takes and returns torch tensors.
        log: Whether the features that grow with amplitude are logarithms.
        scale: The signal is first divided by this, in its own unit. Thresholds, and the floor under a logarithm, suit
            a mean amplitude of 1, so training takes the mean absolute value of its data.

    Returns:
        Windows x values, feature by feature, with the channel changing fastest.

    Raises:
        MyorelayError: A feature is unknown, or the windows have the wrong shape or are too short for it.

    Example:
        >>> windows = myorelay.load_dataset("recordings", rate_hz=200).windows()
        >>> mav, wl = np.hsplit(myorelay.extract_features(windows.samples, 200, "mav,wl"), 2)
    """
    try:
        batch = np.asarray(windows, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise MyorelayError("The windows must be an array of numbers, windows x samples x channels.") from error
    if batch.ndim != 3 or not batch.size:
        raise MyorelayError(f"The windows must be windows x samples x channels, not {batch.shape}.")
    if not 0 < scale < np.inf:
        raise MyorelayError(f"The scale must be above 0, not {scale:g}.")
    _, samples, channels = batch.shape
    graph, rate_hz = GraphBuilder(samples, channels), checked_rate(rate_hz, "The windows")
    values = add_features(graph, graph.scaled_window(scale), samples, channels, rate_hz, feature_names(features), log)
    graph.op("Identity", values, name="features")
    return Graph(graph.model({"features": None}).SerializeToString()).run_in_batches(batch, "features")
