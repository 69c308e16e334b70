"""Renders a report as one HTML page that needs no network and runs no script."""

import base64
from collections.abc import Mapping
from typing import Any

from myorelay.stream.extras import import_extra
from myorelay.stream.timing.budget import BUDGET_MS


def check_can_render() -> None:
    """Raise an error if a library that the page needs is missing, so that this is known before a long study."""
    import_extra("jinja2", "train")
    import_extra("matplotlib", "train")


def render(report: dict[str, Any], figures: Mapping[str, bytes]) -> str:
    """Return the page. `figures` has the SVG of each of the report's figures, by name."""
    jinja2 = import_extra("jinja2", "train")
    loader = jinja2.PackageLoader(__package__, "pages")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    plots = {name: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for name, svg in figures.items()}
    return str(environment.get_template(f"{report['task']}.html").render(report, plots=plots, budget_ms=BUDGET_MS))
