"""Choosing where ONNX Runtime runs a graph: on which execution provider, and with how many threads."""

import os
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from myorelay.stream.errors import MyorelayError

_SUFFIX = "ExecutionProvider"
_CPU = f"CPU{_SUFFIX}"
_REMOTE = f"Azure{_SUFFIX}"  # It calls a web service, and runs nothing on this machine.


class ProviderError(MyorelayError):
    """An execution provider is missing or cannot start. The model itself may be sound."""


@dataclass(frozen=True)
class Runtime:
    """An execution provider, such as `cuda` or `coreml`, and the number of CPU threads for one run of a graph.

    One thread is the default, since more gain nothing on a small model.
    """

    provider: str = "cpu"
    threads: int = 1

    def __str__(self) -> str:
        return f"{self.provider_name()}, with {self.threads} thread{'s' if self.threads > 1 else ''}"

    def provider_name(self) -> str:
        """Return ONNX Runtime's own name for the provider, or raise ProviderError if this build of it has none such."""
        available: list[str] = _onnxruntime().get_available_providers()
        names = {_short(name): name for name in available if name != _REMOTE}
        if (name := names.get(_short(self.provider))) is None:
            raise ProviderError(
                f"This build of ONNX Runtime has no execution provider {self.provider!r}. It has {', '.join(names)}. "
                "Install a build that has it, such as onnxruntime-gpu for cuda, in place of onnxruntime."
            )
        return name

    def new_session(self, content: bytes) -> Any:
        """Return a session for the bytes of an ONNX file. Any operator that the provider lacks runs on the CPU."""
        onnxruntime, provider = _onnxruntime(), self.provider_name()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.inter_op_num_threads = self.threads, 1
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # Idle threads would each take a core.
        options.log_severity_level = 4
        # ONNX Runtime refuses external data in a model that it gets as bytes, so a model cannot read other files.
        session = onnxruntime.InferenceSession(content, options, providers=list(dict.fromkeys((provider, _CPU))))
        if provider not in session.get_providers():  # ONNX Runtime itself would go on without it.
            raise ProviderError(f"{provider} could not start. Check its device, its driver and its libraries.")
        session.disable_fallback()
        return session


ONE_CPU_THREAD = Runtime()


def _short(name: str) -> str:
    return name.lower().removesuffix(_SUFFIX.lower())


def _onnxruntime() -> ModuleType:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is read on the first import; the Python switch comes too late.
    import onnxruntime

    module: ModuleType = onnxruntime
    return module
