"""An ONNX graph that another program wrote, and the nodes that fit it to myorelay's windows and scores."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import onnx
from onnx import TensorProto, helper, inliner, version_converter

from myorelay.models.graph import OPSET, GraphBuilder, inputs_of
from myorelay.models.user.functions import explaining
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.card import METADATA_KEY
from myorelay.stream.inference.model import MAX_MODEL_MIB
from myorelay.stream.inference.runtime import ONE_CPU_THREAD

_SCORE_TYPES = TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16


@dataclass(frozen=True)
class ForeignGraph:
    """A graph with one input of windows. `samples` and `channels` are None where it takes any number of them."""

    path: Path
    proto: onnx.ModelProto
    input: onnx.ValueInfoProto
    output: str
    channels_first: bool
    samples: int | None
    channels: int | None

    @classmethod
    def load(cls, path: Path, output: str | None, channels_first: bool) -> Self:
        """Read the file, with any weights that lie beside it. `output` names its scores, and None takes the first."""
        if not path.is_file():
            raise MyorelayError(f"There is no file {path}.")
        if (size_mib := path.stat().st_size / 2**20) > MAX_MODEL_MIB:
            raise MyorelayError(f"{path} is {size_mib:.0f} MiB, and a model may be at most {MAX_MODEL_MIB} MiB.")
        with explaining(f"Cannot read {path} as ONNX"):
            proto = onnx.load(path, format="protobuf")
        if any(entry.key == METADATA_KEY for entry in proto.metadata_props):
            raise MyorelayError(f"{path} is a myorelay model already. Serve it as it is.")
        inputs = inputs_of(proto.graph)
        expected = f"batch x {'channels x samples' if channels_first else 'samples x channels'}"
        if len(inputs) != 1 or len(sizes := _sizes(inputs[0])) != 3 or sizes[0] not in (None, 1):
            found = ", ".join(f"{each.name} {_shape_text(each)}" for each in inputs) or "none"
            raise MyorelayError(f"{path} must have one input, {expected}, with a batch of 1 or any. It has {found}.")
        outputs = {each.name: each for each in proto.graph.output}
        if (name := output or next(iter(outputs), "")) not in outputs:
            raise unknown_name("output", name, outputs)
        if outputs[name].type.tensor_type.elem_type not in _SCORE_TYPES:
            remedy = f"Name the one that does with --scores. Its outputs are: {', '.join(outputs)}."
            raise MyorelayError(f"The output {name} of {path} does not hold a score for each label. {remedy}")
        samples, channels = (sizes[2], sizes[1]) if channels_first else (sizes[1], sizes[2])
        return cls(path, proto, inputs[0], name, channels_first, samples, channels)

    def outputs_for(self, windows: Floats) -> Floats:
        """Run the graph as it was given on each of these windows, which are batch x samples x channels."""
        given = (windows.swapaxes(1, 2) if self.channels_first else windows).astype(self._input_type)
        remedy = "Check --window-ms, --channel-count and --channels-first."
        with explaining(f"{self.path} does not run on an input of {(1, *given.shape[1:])}", remedy):
            session = ONE_CPU_THREAD.new_session(self.proto.SerializeToString())
            outputs = [session.run([self.output], {self.input.name: each[None]})[0].ravel() for each in given]
        return np.array(outputs, dtype=np.float64)

    def add_to(self, graph: GraphBuilder) -> str:
        """Add the graph after the unscaled window, and return the name of its scores."""
        with explaining(f"{self.path} cannot be converted to ONNX's operator set {OPSET}", "Export it with that set."):
            part = inliner.inline_local_functions(self.proto) if self.proto.functions else self.proto
            if next((each.version for each in part.opset_import if not each.domain), OPSET) < OPSET:
                part = version_converter.convert_version(part, OPSET)
        x = graph.op("Transpose", "window", perm=[0, 2, 1]) if self.channels_first else "window"
        outputs = graph.include(part, graph.op("Cast", x, to=self.input.type.tensor_type.elem_type), "imported/")
        scores = outputs[[each.name for each in part.graph.output].index(self.output)]
        return graph.op("Cast", scores, to=TensorProto.FLOAT)

    @property
    def _input_type(self) -> np.dtype[np.generic]:
        return helper.tensor_dtype_to_np_dtype(self.input.type.tensor_type.elem_type)


def _sizes(value: onnx.ValueInfoProto) -> list[int | None]:
    return [axis.dim_value if axis.dim_value > 0 else None for axis in value.type.tensor_type.shape.dim]


def _shape_text(value: onnx.ValueInfoProto) -> str:
    return f"({', '.join(str(size or 'any') for size in _sizes(value))})"
