"""Running an ONNX graph with ONNX Runtime."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.inference.runtime import ONE_CPU_THREAD, Runtime

MAX_BATCH_VALUES = 1 << 18


class Graph:
    """An ONNX graph whose input is named `window`."""

    def __init__(self, content: bytes, runtime: Runtime = ONE_CPU_THREAD) -> None:
        self._session = runtime.new_session(content)
        # A GPU's provider copies an input at the moment when it is bound, and would never see a later window.
        self._binds_in_place = runtime == ONE_CPU_THREAD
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
        """Return a function that runs the graph on these float32 buffers.

        The caller must keep the buffers alive, and must call the function from one thread at a time.
        """
        if not self._binds_in_place:
            return partial(self._run_and_copy, dict(inputs), outputs)
        binding = self._session.io_binding()
        for bind, buffers in (binding.bind_input, inputs), (binding.bind_output, outputs):
            for name, buffer in buffers.items():
                bind(name, "cpu", 0, np.float32, buffer.shape, buffer.ctypes.data)
        return partial(self._session.run_with_iobinding, binding)

    def _run_and_copy(self, inputs: dict[str, Floats], outputs: Mapping[str, Floats]) -> None:
        for buffer, result in zip(outputs.values(), self._session.run(list(outputs), inputs), strict=True):
            buffer[...] = result.reshape(buffer.shape)
