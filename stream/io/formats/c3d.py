"""The analog channels of a C3D file, as motion capture systems write it."""

import warnings

import numpy as np

from myorelay.stream.auxiliary.channels import describe
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.auxiliary import evenly_spaced, sensor_indices
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording


def read_c3d(file: InputFile) -> Recording:
    import c3d

    path, options = file.path, file.options
    with refusing_with("it is damaged or cut short, or is not a C3D file."), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as opened:
            reader = c3d.Reader(opened)
            if not reader.analog_used:
                raise MyorelayError("it has no analog channels.")
            names = channel_names([str(label) for label in reader.analog_labels[: reader.analog_used]])
            chosen = options.choose(names)
            others = sensor_indices(names, chosen)
            check_size(int(reader.frame_count) * int(reader.analog_per_frame), len(chosen + others))
            frames = [analog[chosen + others].T for _, _, analog in reader.read_frames()]
        if len(frames) < reader.frame_count:
            raise MyorelayError(f"it is cut short in frame {len(frames) + 1} of {reader.frame_count}.")
        rate_hz = float(f"{reader.analog_rate:.7g}")
        samples, beside = np.hsplit(np.concatenate(frames).astype(np.float64), [len(chosen)])
        sensors = [(describe(names[i], rate_hz), values) for i, values in zip(others, beside.T, strict=True)]
        return Recording(samples, tuple(names[i] for i in chosen), rate_hz, auxiliary=evenly_spaced(sensors, rate_hz))
