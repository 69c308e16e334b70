"""The views that steer: their keys, what they say of a fault, and the results that they keep."""

from playwright.sync_api import expect

from tests.clients.dashboard.pages import downloaded, frames, holding, mapped, numbers
from tests.support import until

PHONE = {"width": 390, "height": 720}


def test_the_run_waits_for_the_user_arrows_always_steer_and_faults_are_explained(start, model_path, visit):
    service = start("serve", "--model", model_path, "--source", "sim")
    page = visit(service, "#drone")
    expect(page.locator("#view-drone .doing")).to_have_text("close → down")
    service.post("/v1/arm", {"effort": 1.5})
    expect(page.locator("#effort-text")).to_have_text("150 %")  # as another page would have set it
    page.select_option("#drone-map [name=up]", "close")
    frames(page, 30)
    expect(page.locator("#mission")).to_contain_text("moving by itself")
    assert numbers(page, "#flight-time") + numbers(page, "#position") == [0, 2, 0]
    page.get_by_role("button", name="Reset the mapping").click()
    usual = {"up": "open", "down": "close", "left": "flexion", "right": "extension"}
    assert mapped(page, "drone") == usual

    for touched in "#twist", "#drone-map [name=left]":
        page.focus(touched)
        with holding(page, "ArrowUp"):
            until(lambda: service.get("/v1/arm")["gesture"] == "open")
        until(lambda: service.get("/v1/arm")["gesture"] == "")
    assert (service.get("/v1/arm")["turn_deg"], mapped(page, "drone")) == (0, usual)
    page.keyboard.press("Shift+Tab")  # A list that is reached by the keyboard keeps its arrows.
    page.keyboard.press("ArrowUp")
    assert mapped(page, "drone")["down"] == ""

    service.post("/v1/arm", {"dead": [3], "hum": [6]})
    advice = page.locator("#signal-advice")
    expect(advice).to_contain_text("ch3 is dead. Press the band")
    expect(advice).to_contain_text("ch6 picks up mains hum")
    service.post("/v1/arm", {"dead": [], "hum": [], "effort": 1, "gesture": "flexion", "turn_deg": 90})
    expect(page.locator("#signal-advice:visible, #warnings:visible").first).to_contain_text("have moved")


def test_fitts_runs_are_kept_and_marked_finished_cut_short_or_paused(scripted, visit):
    page = visit(scripted, "#fitts")
    page.set_viewport_size(PHONE)
    page.evaluate("""import('./dashboard/fitts-trial.js').then(({ TARGETS, RULES }) => {
        TARGETS.splice(0, 12, { x: 0, y: 0, width: 1 }, { x: 0, y: 0.9, width: 1 });
        RULES.dwellS = 0.1;
    })""")
    outcome = page.locator("#fitts-outcome")

    def begin():
        scripted.predict()
        page.click("#fitts-start")
        expect(page.locator("#fitts-task")).to_have_text("Target 2 of 2.")

    begin()
    for part in "#targets", "#fitts-legend", "#fitts-start":
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    page.click("#fitts-start")
    expect(outcome).to_have_text("cut short after 1 of 2")
    for is_left, text in (True, "finished, paused once"), (False, "finished"):
        begin()
        for view in ("live", "fitts") if is_left else ():
            page.click(f"nav [href='#{view}']")
        scripted.predict("open")
        expect(outcome).to_have_text(text)

    page.reload()
    expect(page.locator("#reached")).to_have_text("2 of 2")
    marks = []
    for index in range(3):
        page.select_option("#fitts-runs", index=index)
        rows = downloaded(page, "#fitts-save")[1]
        marks.append((rows[0]["outcome"], len(rows), float(rows[-1]["paused_s"]) > 0))
    assert marks == [("finished", 2, False), ("paused", 2, True), ("cut short", 1, False)]


def test_the_stage_celebrates_a_landing_and_a_long_name_stays_on_a_phone(scripted, visit):
    page, name = visit(scripted, "#stage"), "a-very-long-name-for-one-small-movement-of-the-wrist"
    page.evaluate(
        "last => import('./dashboard/flight.js').then(({ flight }) => void Object.assign(flight, last))",
        {"x": 13.5, "y": 1, "passed": 4, "seconds": 12},
    )
    scripted.predict("close")
    expect(page.locator("#stage-finish")).to_contain_text("Landed!12.")
    expect(page.locator("#best-times li")).to_have_count(1)
    page.set_viewport_size(PHONE)
    scripted.predict(name)
    for view, text in ("stage", "#stage-gesture"), ("live", "#gesture"), ("drone", "#view-drone .doing"):
        page.click(f"nav [href='#{view}']")
        expect(page.locator(text)).to_contain_text(name)
        assert page.locator(text).evaluate("text => text.scrollWidth <= text.clientWidth && text.clientWidth < 390")
    for part in "#course", "#drone-legend", "#mission":
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
