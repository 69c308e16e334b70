"""JSON files, as web and phone apps save them. Their lists of numbers are read as named arrays."""

import json
import re
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.errors import NotARecordingError, refusing_with
from myorelay.stream.io.formats.variables import from_variables
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording

_MAX_MIB = 256  # Parsed, it takes about ten times its size.
_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")  # Some apps write their numbers as text.
_MIN_SAMPLES = 20  # A shorter list of numbers is a setting.


def read_json(file: InputFile) -> Recording:
    if file.path.stat().st_size > _MAX_MIB << 20:
        raise MyorelayError(
            f"it is larger than {_MAX_MIB} MiB, which is the limit for JSON. Split it, or save it as CSV."
        )
    with refusing_with("it is damaged, or is nested too deeply to be a recording."):
        try:
            content = _as_arrays(json.loads(file.path.read_bytes()), "samples")
        except json.JSONDecodeError as error:
            raise MyorelayError(f"it is not JSON at line {error.lineno}, column {error.colno}: {error.msg}.") from error
    recording = from_variables(file.path, content if isinstance(content, dict) else {"samples": content}, file.options)
    if len(recording.samples) < _MIN_SAMPLES:
        raise NotARecordingError(f"its longest list of numbers has {len(recording.samples)}, too few for a signal.")
    return recording


def _as_arrays(value: Any, name: str) -> Any:
    """Turn each list of numbers into an array, in which null is NaN, and a list of records into one for each field."""
    if isinstance(value, dict):
        return {key: _as_arrays(item, key) for key, item in value.items()}
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return float(value)
    if not (isinstance(value, list) and value):
        return value
    if all(isinstance(item, dict) for item in value):
        fields = dict.fromkeys(key for item in value for key in item)
        return {key: _as_arrays([item.get(key) for item in value], key) for key in fields}
    if all(isinstance(item, str | None) for item in value) and not all(map(_NUMBER.fullmatch, filter(None, value))):
        return [item or "" for item in value]
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        if len(value) < _MIN_SAMPLES and not any(isinstance(item, list) and item[_MIN_SAMPLES:] for item in value):
            return None
        raise MyorelayError(f"its list `{name}` has rows of unequal length, or text among its numbers.") from None
    if array.ndim > 2:
        raise MyorelayError(f"its list `{name}` has the shape {array.shape}. Save each recording in a file of its own.")
    return array
