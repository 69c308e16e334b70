"""Triggers, everyday activity and corrections in the dashboard, in a real browser."""

import re

from playwright.sync_api import expect

from tests.clients.dashboard.pages import downloaded, holding, numbers
from tests.support import FORMATS, until


def height(page):
    return numbers(page, "#position")[1]


def test_the_drone_takes_off_only_on_a_fresh_unbroken_pair_and_lands_on_one_trigger(scripted, visit):
    page = visit(scripted, "#drone")
    page.select_option("#drone-map [name=takeoff]", "snap")
    page.select_option("#drone-map [name=land]", "tap")
    page.reload()
    expect(page.locator("#drone-map [name=land]")).to_have_value("tap")
    for part_them in (
        lambda: scripted.send(type="missed", events=1),
        lambda: scripted.trigger("snap", age_s=1),
        lambda: scripted.trigger("tap"),
        scripted.greet,
        lambda: page.wait_for_timeout(2000),
    ):
        scripted.trigger("snap")
        page.wait_for_timeout(350)
        part_them()
    scripted.trigger("snap")
    scripted.trigger("snap")  # too soon to be a second movement
    page.wait_for_timeout(300)
    assert height(page) == 0
    scripted.trigger_until("snap", lambda: height(page) > 0)
    until(lambda: height(page) >= 1.5)
    scripted.trigger_until("tap", lambda: height(page) == 0)


def test_a_click_selects_a_target_and_a_miss_is_counted(scripted, visit):
    page = visit(scripted, "#fitts")
    page.select_option("#fitts-map [name=click]", "snap")
    expect(page.locator("#fitts-task")).to_contain_text("Click inside one")
    page.click("#fitts-start")
    scripted.trigger_until("snap", page.locator("#flash").is_visible)
    page.evaluate("import('./dashboard/fitts-trial.js').then(({ TARGETS }) => (TARGETS[0].width = 1))")
    scripted.trigger_until("snap", lambda: page.inner_text("#reached") == "1 of 12")
    _, (row,) = downloaded(page, "#fitts-save")
    assert (row["click"], row["reached"]) == ("snap", "1")
    assert int(row["missed_clicks"]) >= 1


def test_a_trigger_flashes_and_a_key_corrects_the_model_until_it_is_undone(start, visit):
    service = start("serve", "--model", FORMATS / "model-3.onnx", "--source", "sim")
    service.post("/v1/arm", {"gesture": "", "turn_deg": 90})
    page = visit(service, "#hand")
    snap, flash = page.get_by_role("button", name="snap"), page.locator("#flash")
    until(lambda: snap.click() or page.wait_for_timeout(800) or flash.is_visible() or page.wait_for_timeout(1500))
    expect(flash).to_have_text("snap")
    expect(page.locator("#undo-correction")).to_be_disabled()

    page.focus("#hand-map [name=open]")
    page.keyboard.press("n")  # In a list, the key chooses "none".
    page.click("#activity")
    with holding(page, "Control"):
        page.keyboard.press("n")
    assert not service.get("/v1/background")["can_undo"]
    until(lambda: page.keyboard.press("n") or page.wait_for_timeout(300) or service.get("/v1/background")["can_undo"])
    # The fit has a low priority, so on a busy machine it would take a minute. The route's own test waits for it.
    expect(page.locator("#corrections-text")).to_have_text(re.compile("Learning to ignore|1 correction"))
    page.click("#undo-correction")
    expect(page.locator("#undo-correction")).to_be_disabled()
    assert service.get("/v1/background")["corrections"] == 0


def test_a_calibration_cues_a_trigger_and_ends_with_everyday_activity(start, visit, tmp_path):
    page = visit(start("serve", "--source", "sim", "--folder", tmp_path))
    for name in "open", "flexion", "extension":
        page.get_by_role("checkbox", name=name).uncheck()
    for field, value in ("#trigger-names", " snap, "), ("#repetitions", "1"), ("#hold", "1.5"), ("#pause", "0.5"):
        page.fill(field, value)
    page.select_option("#background", label="Until I finish")
    expect(page.locator("#duration")).to_contain_text("26 s and more")
    page.click("#begin")
    expect(page.locator("#cue-hint")).to_contain_text("Snap your fingers once")
    expect(page.locator("#finish")).to_be_hidden()
    expect(page.locator("#cue-name")).to_have_text("go about your business")
    expect(page.locator("#cue-count")).to_have_text(re.compile(r"^([6-9]|\d\d+)$"))
    page.click("#finish")
    expect(page.locator("#cue-name")).to_have_text("Fitting…")
    until(lambda: list(tmp_path.glob("*/background.csv")))
