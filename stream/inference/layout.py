"""The arrangement of the electrodes on the arm."""

import re
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveInt

from myorelay.stream.arrays import Ints, Mask
from myorelay.stream.errors import MyorelayError, unknown_name

_KINDS = "free", "ring", "bands", "grid"


class Layout(BaseModel):
    """The channels form `rows` of `columns`, and are numbered row by row. Each row of a `ring` circles the arm.

    The rows of a `ring` are one band, and turn together. Each row of `bands` is a ring that turns by itself.
    """

    model_config = ConfigDict(frozen=True)

    kind: Literal["free", "ring", "bands", "grid"]
    rows: PositiveInt
    columns: PositiveInt

    @classmethod
    def parse(cls, text: str, channels: int) -> Self:
        """Parse a layout such as `free`, `ring`, `ring:2x8`, `bands:2x8` or `grid:16x8`, of this many channels."""
        kind, _, shape = text.partition(":")
        if kind not in _KINDS:
            raise unknown_name("layout", kind, _KINDS)
        sides = re.fullmatch(r"([0-9]{1,4})x([0-9]{1,4})", shape)
        if not sides and (shape or kind in ("bands", "grid")):
            raise MyorelayError(f"Give the layout's shape as rows x columns, such as {kind}:2x8, not {text!r}.")
        rows, columns = (int(sides[1]), int(sides[2])) if sides else (1, channels)
        if rows * columns != channels:
            raise MyorelayError(f"The layout {text} has {rows * columns} electrodes, but the data has {channels}.")
        if kind in ("ring", "bands") and columns < 3:
            raise MyorelayError(f"A ring needs at least 3 electrodes, and this one has {columns}.")
        return cls.model_validate({"kind": kind, "rows": rows, "columns": columns})

    def __str__(self) -> str:
        return self.kind if self.kind == "free" else f"{self.kind}:{self.rows}x{self.columns}"

    @property
    def has_rings(self) -> bool:
        return self.kind in ("ring", "bands")

    @property
    def bands(self) -> Mask:
        """The channels of each part that can move by itself, as bands x channels. Most layouts are one part."""
        count = self.rows if self.kind == "bands" else 1
        return np.repeat(np.eye(count, dtype=bool), self.rows * self.columns // count, axis=1)

    def degrees(self, turn: float) -> float:
        """Convert a turn of the band from electrodes to degrees, from -180 to 180."""
        return round((360 * turn / self.columns + 180) % 360 - 180, 1)

    def channel_order(self, steps: int, mirrored: bool = False) -> Ints:
        """Return, for each channel, the channel that lay in its place before the ring turned by `steps` electrodes."""
        columns = np.arange(self.columns)
        before = ((-columns if mirrored else columns) + steps) % self.columns
        return (np.arange(self.rows)[:, None] * self.columns + before).ravel()
