"""Writes an evaluation's report as JSON, as a page, as tidy CSV and as figures."""

import csv
import io
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from myorelay.stream.io.formats.cued import escape_formula
from myorelay.stream.io.output import (
    EVALUATION_PAGE,
    EVALUATION_REPORT,
    EVALUATION_TABLE,
    PLOT,
    check_output,
    write_atomically,
)
from myorelay.training.evaluation.figures import as_svg, figures_of
from myorelay.training.evaluation.page import check_can_render, render

_KINDS = {"report.json": EVALUATION_REPORT, "report.html": EVALUATION_PAGE, "report.csv": EVALUATION_TABLE}


def check_can_write(folder: Path) -> None:
    """Refuse a folder in which the report would replace some other file, so that this is known before a long study."""
    check_can_render()
    for name, kind in _KINDS.items():
        check_output(folder / name, kind)
    check_output(folder / "figures/scores.svg", PLOT)


def write_report(folder: Path, report: dict[str, Any], rows: Sequence[dict[str, Any]]) -> None:
    figures = {name: as_svg(figure) for name, figure in figures_of(report).items()}
    write_atomically(folder / "report.json", json.dumps(report, indent=2).encode())
    write_atomically(folder / "report.html", render(report, figures).encode(errors="backslashreplace"))
    write_atomically(folder / "report.csv", _as_csv(rows))
    for name, svg in figures.items():
        check_output(path := folder / "figures" / f"{name}.svg", PLOT)
        write_atomically(path, svg)


def _as_csv(rows: Sequence[dict[str, Any]]) -> bytes:
    text = io.StringIO()
    table = csv.DictWriter(text, dict.fromkeys(name for row in rows for name in row), lineterminator="\n")
    table.writeheader()
    for row in rows:
        table.writerow({name: escape_formula(cell) if isinstance(cell, str) else cell for name, cell in row.items()})
    return text.getvalue().encode(errors="backslashreplace")
