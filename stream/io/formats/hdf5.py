"""HDF5 files: those of OpenSignals, and plain named arrays."""

from typing import Any

import numpy as np

from myorelay.stream.auxiliary.channels import describe
from myorelay.stream.channels import channel_names
from myorelay.stream.extras import import_extra
from myorelay.stream.io.auxiliary import evenly_spaced, sensor_indices
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.formats.variables import from_variables
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.labels import comment_label
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.recording import Recording, single_label_recording


def read_hdf5(file: InputFile) -> Recording:
    path, options = file.path, file.options
    with (
        refusing_with("it is damaged or cut short, or is not an HDF5 file."),
        import_extra("h5py", "formats").File(path) as opened,
    ):
        arrays = arrays_in(opened)
        if devices := [group for group in opened.values() if "sampling rate" in group.attrs and "raw" in group]:
            return _opensignals(devices, options)
        variables = {name.replace("/", "."): array[()] for name, array in arrays.items()}
        for name, item in [("", opened), *arrays.items()]:
            variables |= {f"{name}.{key}".lstrip("."): value for key, value in item.attrs.items()}
    return from_variables(path, variables, options)


def arrays_in(file: Any) -> dict[str, Any]:
    """Return the unread arrays that an open file itself stores, by path. Raise if they would not fit in memory."""
    items: dict[str, Any] = {}
    file.visititems(items.__setitem__)
    arrays = {name: item for name, item in items.items() if hasattr(item, "dtype") and not item.external}
    check_size(sum(array.size or 0 for array in arrays.values()))
    return arrays


def _opensignals(devices: list[Any], options: ReadOptions) -> Recording:
    sensors = [device["raw"][f"channel_{n}"] for device in devices for n in device.attrs["channels"]]
    names = channel_names([_text(sensor.attrs["label"]) for sensor in sensors])
    kinds, attributes = [_text(sensor.attrs["sensor"]) for sensor in sensors], devices[0].attrs
    chosen, rate_hz = options.choose(names, kinds), float(attributes["sampling rate"])
    samples = np.column_stack([sensors[i][()] for i in chosen]).astype(np.float64)
    labels = single_label_recording(samples, None, comment_label(_text(attributes.get("comments", "")))).labels
    others = [(describe(names[i], rate_hz, kinds[i]), sensors[i][()]) for i in sensor_indices(kinds, chosen)]
    auxiliary = evenly_spaced(others, rate_hz)
    return Recording(samples, tuple(names[i] for i in chosen), rate_hz, labels, auxiliary=auxiliary)


def _text(value: str | bytes) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
