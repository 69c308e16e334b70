"""Running an ONNX graph with ONNX Runtime."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats

MAX_BATCH_VALUES = 1 << 18


def new_session(content: bytes) -> Any:
    """Return a session on one CPU thread. More threads spin between calls, and gain nothing on one window."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read on the first import; the Python switch comes too late.
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    # ONNX Runtime refuses external data in a model that it gets as bytes, so a model cannot read other files.
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


class Graph:
    """An ONNX graph whose input is named `window`."""

    def __init__(self, content: bytes) -> None:
        self._session = new_session(content)
        self._other_inputs = {each.name: each.shape[-1] for each in self._session.get_inputs() if each.name != "window"}

    @property
    def metadata(self) -> dict[str, str]:
        return dict(self._session.get_modelmeta().custom_metadata_map)

    @property
    def outputs(self) -> list[str]:
        return [output.name for output in self._session.get_outputs()]

    def run(self, windows: Floats, outputs: list[str]) -> list[Floats]:
        """Return the named outputs for float32 windows, batch x samples x channels. Any other input is zeros."""
        others = {name: np.zeros((len(windows), size), np.float32) for name, size in self._other_inputs.items()}
        results: list[Floats] = self._session.run(outputs, {"window": windows} | others)
        return results

    def run_in_batches(self, windows: Floats, output: str) -> Floats:
        """Return one output for any number of windows, which are run a few at a time to bound memory."""
        size = max(1, MAX_BATCH_VALUES // windows[0].size)
        return np.concatenate([self.run(windows[i : i + size], [output])[0] for i in range(0, len(windows), size)])

    def bind(self, inputs: Mapping[str, Floats], outputs: Mapping[str, Floats]) -> Callable[[], None]:
        """Return a function that runs the graph on these float32 buffers, and so allocates nothing.

        The caller must keep the buffers alive, and must call the function from one thread at a time.
        """
        binding = self._session.io_binding()
        for bind, buffers in (binding.bind_input, inputs), (binding.bind_output, outputs):
            for name, buffer in buffers.items():
                bind(name, "cpu", 0, np.float32, buffer.shape, buffer.ctypes.data)
        return partial(self._session.run_with_iobinding, binding)
