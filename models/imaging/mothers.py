"""The mother wavelets of the continuous transform, as filters.

The two real ones are PyWavelets'. The three analytic ones are defined by their response to positive frequencies, which
peaks at 2, so that a sine's magnitude is its amplitude at every scale. Their shapes are the usual ones: a Morlet
wavelet of 6 radians, a Morse wavelet with a symmetry of 3 and a time-bandwidth product of 60, and a bump of 5 +- 0.6.
"""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from myorelay.models.features import wavelet_transforms
from myorelay.stream.arrays import Floats

Mother: TypeAlias = Literal["mexh", "morl", "amor", "morse", "bump"]

_MORLET = 6.0
_GAMMA, _BETA = 3.0, 20.0
_MORSE = (_BETA / _GAMMA) ** (1 / _GAMMA)
_BUMP, _BUMP_WIDTH = 5.0, 0.6
_MIN_TAP = 1e-4  # as a share of the largest tap; a tail that stays under it is cut off
_MIN_FREQUENCIES = 4096

# Each wavelet's centre frequency, in radians a sample at scale 1.
_CENTRES = {"mexh": np.sqrt(2), "morl": 5.0, "amor": _MORLET, "morse": _MORSE, "bump": _BUMP}
_RESPONSES: dict[str, Callable[[Floats], Floats]] = {
    "amor": lambda w: np.exp(-((w - _MORLET) ** 2) / 2),
    "morse": lambda w: np.exp(_BETA * np.log(w / _MORSE) - w**_GAMMA + _MORSE**_GAMMA),
    "bump": lambda w: np.exp(1 - 1 / np.maximum(1 - ((w - _BUMP) / _BUMP_WIDTH) ** 2, 1e-3)),
}


def scale_for(mother: Mother, cycles: float) -> float:
    """Return the scale whose centre frequency is `cycles` cycles a sample."""
    return float(_CENTRES[mother] / (2 * np.pi * cycles))


def taps(mother: Mother, scale: float, window: int) -> NDArray[np.inexact]:
    """Return the wavelet's filter at one scale: an odd number of taps, for cross-correlation with a window.

    Taps that lie further from the centre than the window is long are left out.
    """
    if mother in wavelet_transforms.CONTINUOUS:
        return wavelet_transforms.continuous_taps(mother, scale, window)
    count = max(_MIN_FREQUENCIES, 16 * window)
    radians = 2 * np.pi * np.arange(1, count // 2) / count
    impulse = np.fft.ifft(np.pad(2 * _RESPONSES[mother](scale * radians), (1, 0)), count)
    magnitudes = np.abs(impulse[:window])
    reach = int(np.flatnonzero(magnitudes >= _MIN_TAP * magnitudes.max())[-1])
    return impulse[np.arange(reach, -reach - 1, -1)]
