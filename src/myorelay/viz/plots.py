"""Writes a plot to a file. Matplotlib is imported only when a plot is needed."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.io.output import PLOT, check_output, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_can_plot(path: Path) -> None:
    """Raise an error if the path is unsuitable or Matplotlib is missing, so that no work is wasted."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise MyorelayError(f"The plot's name must end in .png, .svg or .pdf, and {path} does not.")
    check_output(path, PLOT)
    import_extra("matplotlib", "bench")


def save_plot(figure: "Figure", path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, picture.getvalue())
