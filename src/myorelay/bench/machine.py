"""Describes the machine and the software that a benchmark ran on, with nothing that names the machine or its user."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

_PACKAGES = "myorelay", "numpy", "scipy", "onnxruntime", "onnxruntime-gpu", "pylsl", "uvicorn", "uvloop", "websockets"


def describe_machine() -> dict[str, Any]:
    """Return the system, the processor, the cores that this process may use, and the last minute's load average."""
    return {
        "system": platform.system(),
        "release": platform.release(),
        "architecture": platform.machine(),
        "cpu": _processor_name(),
        "cores": len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(),
        "load": round(os.getloadavg()[0], 2) if hasattr(os, "getloadavg") else None,
    }


def versions() -> dict[str, str]:
    """Return the versions of Python, and of the installed packages that lie on a sample's way to the client."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _processor_name() -> str:
    with suppress(OSError):  # On Linux, `platform.processor` gives at most the architecture.
        if match := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return match[1]
    return platform.processor()
