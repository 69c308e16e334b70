"""Ways to work and to read a page of the dashboard."""

import csv
import re
from contextlib import contextmanager

from tests.support import until

INK = "canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.filter(x => x).length"


@contextmanager
def holding(page, key):
    page.keyboard.down(key)
    yield
    page.keyboard.up(key)


def hold_until(page, selector, done):
    """Hold a button down with the mouse until `done`."""
    page.hover(selector)
    page.mouse.down()
    until(done)
    page.mouse.up()


def numbers(page, selector):
    return [float(found) for found in re.findall(r"-?\d+\.?\d*", page.inner_text(selector))]


def downloaded(page, button):
    """The name and the rows of the CSV file that a button saves."""
    with page.expect_download() as download:
        page.click(button)
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    return download.value.suggested_filename, list(rows)


def mapped(page, view):
    """What a view's lists show for each direction, once they are there."""
    page.wait_for_selector(f"#{view}-map select")
    return dict(page.locator(f"#{view}-map .motion select").evaluate_all("all => all.map(s => [s.name, s.value])"))


def frames(page, count=10):
    """Wait until the page has had the chance to draw several times."""
    page.evaluate("async n => { while (n--) await new Promise(requestAnimationFrame); }", count)
