"""Axes, regression targets and auxiliary channels in the Live view, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.clients.dashboard.pages import INK
from tests.clients.dashboard.scripted import ScriptedDashboard
from tests.clients.scripted import MODEL, SOURCE
from tests.support import until

BLANK = "\N{EN DASH}"
FILLS = "all => all.map(track => ['--from', '--to'].map(end => +(+track.style.getPropertyValue(end)).toFixed(3)))"
TARGETS = {"<b>force": [-2, 2], "still": [5, 5]} | {f"glove{i}": [20, 220] for i in range(22)}


@pytest.fixture
def regression(own):
    return own(ScriptedDashboard(model=MODEL | {"labels": [], "rest": None, "triggers": [], "targets": TARGETS}))


def test_axes_are_centred_bars_that_are_0_when_stale_and_pairs_share_one_score(scripted_axes, visit):
    page, values = visit(scripted_axes), {"grip": 0.6, "wrist": -0.4, "pitch": 0.2}
    readings = page.locator("#axis-values output")
    for doubt in {"age_s": 1}, {"state": "no_signal"}:
        scripted_axes.predict("close+flexion", scores={"close+flexion": 0.7, "open+flexion": 0.2}, **values)
        expect(readings).to_have_text(["0.60", "-0.40", "0.20"])
        until(lambda: page.locator("#axis-values .track").evaluate_all(FILLS) == [[0.5, 0.8], [0.3, 0.5], [0.5, 0.6]])
        expect(page.locator("#scores .bar").last).to_have_text("any pair90 %")
        scripted_axes.predict("close+flexion", **doubt, **values)
        expect(readings).to_have_text(["0.00"] * 3)
    expect(page.locator("#axis-values .track").first).to_have_text("openclose")
    names = ["rest", "close", "open", "extension", "flexion", "point", "any pair"]
    expect(page.locator("#scores .bar > :first-child")).to_have_text(names)


def test_targets_are_shown_in_their_ranges_or_are_blank_and_steer_nothing(regression, visit):
    values = dict.fromkeys(TARGETS, 70) | {"<b>force": 3, "still": 5}
    regression.predict(**values)
    page = visit(regression)
    readings = page.locator("#target-values output")
    expect(readings).to_have_text(["3.00", "5.00"] + ["70"] * 22)
    until(lambda: page.locator("#target-values .track").evaluate_all(FILLS)[:3] == [[0, 1], [0, 0], [0, 0.25]])
    expect(page.locator("#target-values .value:has(.unknown)")).to_have_text(["<b>force3.00"])
    for part in "#verdict", "#adaptation":
        expect(page.locator(part)).to_be_hidden()
    regression.predict(state="no_signal", **values)
    expect(readings).to_have_text([BLANK] * 24)

    for view, task in ("hand", "hand-task"), ("drone", "mission"), ("fitts", "fitts-task"), ("tac", "tac-task"):
        page.click(f"nav [href='#{view}']")
        expect(page.locator(f"#{task}")).to_contain_text("not 0 at rest, so they cannot steer")
    for button in "#fitts-start", "#tac-start":
        expect(page.locator(button)).to_be_disabled()


def test_auxiliary_channels_have_their_kind_and_unit_and_go_blank_and_a_lost_source_is_named(own, visit):
    described = [("ax", "acceleration", "g"), ("<i>gx", "angular_velocity", "deg/s"), ("ay", "acceleration", "g")]
    auxiliary = [{"name": name, "kind": kind, "unit": unit, "rate_hz": 50} for name, kind, unit in described]
    service = own(ScriptedDashboard(source=SOURCE | {"auxiliary": auxiliary}))
    page = visit(service)
    expect(page.locator("#auxiliary h3")).to_have_text(["accelerationg", "angular velocitydeg/s"])
    readings, plot = page.locator("#auxiliary li"), page.locator("#auxiliary canvas").first
    empty = plot.evaluate(INK)

    def shows_what_is_sent(age_s=0.0):
        service.send(age_s, type="auxiliary", channels=["ay", "ax"], samples=[[2, -1], [None, 1.5]])
        return readings.all_text_contents() == ["ax1.50", f"ay{BLANK}", f"<i>gx{BLANK}"]

    until(shows_what_is_sent)
    assert plot.evaluate(INK) > empty
    expect(readings.first).to_have_text(f"ax{BLANK}")
    # A sensor's clock that runs ahead must not make the predictions look old.
    until(lambda: shows_what_is_sent(age_s=-1000))
    service.predict("close")
    expect(page.locator("#gesture")).to_have_text("close")

    parts = [{"name": "upper", "problem": None}, {"name": "lower", "problem": "no samples for 2 s"}]
    service.report(parts=parts)
    expect(page.locator("#lost-parts")).to_have_text("The source lower is lost: no samples for 2 s.")
    expect(page.locator("#auxiliary")).to_be_hidden()
    service.report(parts=parts[:1])
    expect(page.locator("#lost-parts")).to_be_hidden()
