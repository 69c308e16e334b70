"""The memory's view of the signal. Each hop is one frame, which holds two amplitudes of each channel."""

import numpy as np

from myorelay.stream.adaptation.geometry import Placement, Placements, RingGeometry
from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.layout import Layout
from myorelay.stream.memory.stored import MEASURES

# What came before a gap is unknown. It counts as strong activity, so that nothing can seem to have begun from rest.
UNKNOWN_LEVEL = 2.0
FLOOR = 0.05  # relative to the calibration's scale; differences below it are noise
_RIDGE = 0.02


def measure_frames(filtered: Floats, hop: int) -> Floats:
    """Return the mean absolute value and the waveform length of each hop, as frames x measures x channels.

    The last frame ends with the signal. One sample before the first frame is needed, for the first difference.
    """
    count = (len(filtered) - 1) // hop
    signal = filtered[len(filtered) - count * hop - 1 :]
    measures = np.abs(np.stack((signal[1:], signal[1:] - signal[:-1]), axis=1))
    return np.asarray(measures.reshape(count, hop, *measures.shape[1:]).mean(axis=1))


class FrameMeter:
    """Measures the newest frame of each window, several times more quickly than `measure_frames`."""

    def __init__(self, window: int, hop: int, scale: float) -> None:
        # One product gives both measures from the absolute values of a hop's samples and of their differences.
        self._samples = min(hop + 1, window)
        steps = np.eye(self._samples, dtype=np.float32)
        self._differencing = np.concatenate((steps[1:], steps[1:] - steps[:-1]))
        self._averaging = np.kron(np.eye(MEASURES), np.ones(self._samples - 1)).astype(np.float32)
        self._averaging /= (self._samples - 1) * scale

    def measure(self, window: Floats) -> Floats:
        """Return measures x channels, divided by the scale."""
        return np.asarray(self._averaging.dot(np.abs(self._differencing.dot(window[-self._samples :]))))


def network_input(span_means: Floats) -> Floats:
    """Return a row for each of batch x spans x measures x channels."""
    return np.log(np.maximum(span_means, 0) + np.float32(FLOOR)).reshape(len(span_means), -1)


def turning_matrices(layout: Layout, placements: list[Placement]) -> Floats:
    """Return a matrix for each placement. `frames @ matrix` moves frames from the calibration's placement to that.

    Its transpose moves them back. Electrodes that form no ring stay where they are.
    """
    channels = layout.rows * layout.columns
    if not layout.has_rings:
        return np.array([np.eye(channels) for _ in placements], np.float32)
    geometry = RingGeometry(layout, [(0, channel, channel) for channel in range(channels)])
    return np.array([geometry.move_means(np.eye(channels), placement) for placement in placements], np.float32)


def turning_matrix(layout: Layout, placements: Placements) -> Floats:
    """Return the one matrix that moves each band's frames to its own placement."""
    return np.asarray((turning_matrices(layout, list(placements)) * layout.bands[:, :, None]).sum(axis=0))


def filling_matrix(moments: Floats, good_channels: Mask) -> Floats:
    """Return a matrix such that `frames @ matrix` estimates each bad channel from the good, by ridge regression."""
    good, bad = np.flatnonzero(good_channels), np.flatnonzero(~good_channels)
    matrix = np.diag(good_channels.astype(np.float32))
    if len(good) and len(bad):
        ridge = _RIDGE * np.trace(moments) / len(moments) * np.eye(len(good))
        matrix[np.ix_(good, bad)] = np.linalg.solve(moments[np.ix_(good, good)] + ridge, moments[np.ix_(good, bad)])
    return matrix
