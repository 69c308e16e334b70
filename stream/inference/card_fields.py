"""The types from which a model card is built, and the way in which its arrays are stored as JSON."""

import base64
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from myorelay.stream.arrays import Floats


def _decode_array(value: Any) -> Floats:
    try:
        if isinstance(value, dict):
            value = np.frombuffer(base64.b64decode(value["float32"]), "<f4").reshape(value["shape"])
        # An array that was never saved is rounded too, so that a card behaves the same before and after saving.
        array = np.asarray(value, dtype=np.float32).astype(np.float64)
    except (KeyError, TypeError) as error:
        raise ValueError("not an array") from error
    if not np.isfinite(array).all():
        raise ValueError("holds NaN or infinite values")
    array.flags.writeable = False
    return array


def _encode_array(array: Floats) -> dict[str, Any]:
    return {"shape": array.shape, "float32": base64.b64encode(array.astype("<f4").tobytes()).decode()}


Array = Annotated[Floats, PlainValidator(_decode_array), PlainSerializer(_encode_array)]


class CardPart(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
