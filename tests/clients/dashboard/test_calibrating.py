"""What the pages say round a guided calibration, whose samples a test pushes as fast as it likes."""

from playwright.sync_api import expect

from tests.support import Outlet, act, until

FAULTS = {"dead": (3,), "hum": (6,)}


def test_faults_are_named_all_pages_agree_and_a_draft_outlives_a_double_click_and_a_restart(start, visit, tmp_path):
    outlet = Outlet()
    flags = "--source", f"lsl:{outlet.name}", "--folder", tmp_path / "kept", "--stall-ms", 60_000
    service = start("serve", *flags)
    page, other = visit(service), visit(service, "#live")
    page.set_viewport_size({"width": 390, "height": 720})

    def perform(*gestures):
        until(lambda: service.get("/v1/calibration")["cue"])
        outlet.wait().push(act(*[step for each in gestures for step in (("rest", 0.7), (each, 0.8))], **FAULTS))
        until(lambda: service.get("/v1/calibration")["review"])

    outlet.wait().push(act(("rest", 2.5), **FAULTS))
    expect(page.locator("#plan-faults")).to_contain_text("ch3 is dead")
    expect(page.locator("#plan-faults")).to_contain_text("ch6 picks up mains hum")
    for name, reason in ("Close", "taken for each other"), ("unknown", "shown when there is none"):
        page.fill("#own-name", name)
        page.click("#begin")
        expect(page.locator("#error")).to_contain_text(reason)
        expect(page.locator("#error")).to_be_in_viewport(ratio=1)
    page.fill("#own-name", "")
    expect(page.locator("#error")).to_be_hidden()
    for name in "flexion", "extension":
        page.get_by_role("checkbox", name=name).uncheck()
    for field, value in ("hold", "1"), ("pause", "0.5"):
        page.fill(f"#{field}", value)
    page.press("#begin", "Enter")
    expect(page.locator("#cue")).to_be_focused()
    expect(other.locator("#alarm")).to_contain_text("Calibrating")
    other.click("#alarm-link")

    perform(*["rest", "close", "close", "rest"] * 2)
    expect(page.locator("#redo")).to_be_focused()
    expect(page.locator("#review-faults")).to_contain_text("ch3 is dead")
    expect(other.locator("#findings")).to_contain_text("Taken for")
    page.click("#redo")
    page.dblclick("#cancel")
    expect(page.locator("#redo")).to_be_visible()
    service.post("/v1/calibration/redo", {"gestures": ["open"]})
    perform("open", "open")
    expect(other.locator("#accuracy")).to_contain_text("100 %")
    other.close()

    service.process.kill()
    service.process.wait()
    service = start("serve", *flags, port=service.port)
    expect(page.locator("#review-heading")).to_contain_text("never went live")
    page.press("#accept", "Enter")
    expect(page.locator("#model-name")).to_have_text("Model: close, open")
    expect(page.locator("#view-live")).to_be_focused()

    outlet.wait().push(act(("rest", 1)))
    service.post("/v1/calibration/start", {"gestures": ["close"], "repetitions": 1, "hold_s": 1, "pause_s": 0.5})
    perform("rest", "close", "rest", "rest")
    (tmp_path / "kept").rename(tmp_path / "moved")
    page.click("nav [href='#calibrate']")
    page.fill("#title", "<b>mine")
    page.click("#accept")
    expect(page.locator("#calibration-problem")).to_contain_text("it is not saved")
    page.click("#keep")
    expect(page.locator("#calibration-problem")).to_be_hidden()
    page.click("nav [href='#calibrate']")
    expect(page.locator("#saved-names option")).to_contain_text(["<b>mine"])
    expect(page.locator("#saved-names option")).to_contain_text(["live now"])


def test_an_unplugged_arm_is_the_reason_that_is_given(arm, visit):
    page = visit(arm, "#calibrate")
    page.click("#unplugged")
    expect(page.locator("#alarm")).to_contain_text("no samples")
    page.click("#begin")
    expect(page.locator("#error")).to_contain_text("no signal to calibrate on: no samples")
    arm.post("/v1/calibration/start", {})
    expect(page.locator("#cue-hint")).to_contain_text("no samples")
    expect(page.locator("#alarm")).to_contain_text("no samples")
    page.click("#unplugged")
    expect(page.locator("#cue-phase")).to_have_text("Now")
    expect(page.locator("#error")).to_be_hidden()
