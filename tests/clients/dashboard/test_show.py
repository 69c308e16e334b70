"""A whole show from its file, in a real browser, on a real person's recordings over LSL."""

import psutil
from playwright.sync_api import expect

from tests.clients.bridges.peers import Tello
from tests.clients.dashboard.pages import hold_until, holding
from tests.clients.dashboard.show import SHOW, Armband
from tests.support import has_ended, until


def test_a_visitor_flies_stop_holds_and_so_does_the_loss_of_any_process(data, start, visit, own, tmp_path):
    armband, tello = own(Armband(data / "myo/EvaluationDataset/Male0")), own(Tello())
    (tmp_path / "show.toml").write_text(SHOW.format(stream=armband.outlet.name, target=tello.target, stall_ms=1000))
    show = start("run", "show.toml", "--no-browser")
    page = visit(show, "?token=boss#stage")
    expect(page.locator("#devices")).to_contain_text("disarmedno orderlink up")
    until(lambda: show.get("/v1/health")["source"]["receiving"])

    armband.gesture = None  # so that the recording begins with the first cue
    until(lambda: not show.get("/v1/health")["source"]["receiving"])
    page.click("#next-person")
    expect(page.locator("#cue-place")).to_have_text("Cue 1 of 5")
    armband.play_next(armband.cued_visit(), speed=8)
    armband.gesture = "open"
    expect(page.locator("#model-name")).to_have_text("Model: visitor 1")
    expect(page.locator("#stage-gesture")).to_have_text("open")
    assert not list(tmp_path.glob("kept/**/*.*"))

    def arm_and_fly():
        hold_until(page, ".hold", lambda: show.device("/v1/devices?token=boss").get("armed"))
        tello.moves()

    page.click(".hold")  # Neither a click nor a stray key after it is deliberate enough.
    with holding(page, " "):
        page.wait_for_timeout(1300)
    assert not tello.orders
    arm_and_fly()
    hold_until(page, ".hold:text('take off')", lambda: "takeoff" in tello.deeds)
    expect(page.locator("#devices")).to_contain_text("ARMEDup")

    watcher = visit(show, "?token=guest#room")
    expect(watcher.locator("#sessions")).to_contain_text("drone ARMED")
    expect(watcher.locator("button:visible, a:text('link'):visible")).to_have_count(0)
    watcher.keyboard.press("Escape")
    watcher.close()
    tello.moves()

    page.click("#stop")
    tello.holds()
    expect(page.locator("#devices .reason")).to_have_text("Stop was pressed")

    arm_and_fly()
    armband.gesture = None
    tello.holds()
    armband.gesture = "open"
    tello.moves()
    page.close()
    tello.holds()
    page = visit(show, "?token=boss#live")
    expect(page.locator("#devices .reason")).to_have_text("the dashboard that armed it has closed")

    arm_and_fly()
    psutil.Process(show.process.pid).children()[0].kill()
    tello.holds()  # A Tello would keep to its last order, so these come from the next bridge.
    expect(page.locator("#devices .reason")).to_have_text("the bridge has been restarted")
    assert "The bridge drone was ended by a signal" in show.log

    arm_and_fly()
    (bridge,) = psutil.Process(show.process.pid).children()
    show.process.kill()
    expect(page.locator("#devices")).to_contain_text("the service cannot be reached")
    until(lambda: has_ended(bridge))
    assert tello.orders[-5:] == [0] * 5


def test_a_session_is_added_in_the_room_and_its_own_link_reaches_it_alone(start, model_path, visit, tmp_path):
    service = start("serve", "--model", model_path, "--source", "sim", "--token", "boss", "--folder", tmp_path)
    page = visit(service, "?token=boss#room")
    page.fill("#new-name", "desk-2")
    page.fill("#new-source", "sim")
    page.click("#add-session")
    card = page.locator("#sessions .card", has_text="desk-2")
    expect(card).to_contain_text("no model")
    page.goto(card.get_by_text("own link").get_attribute("href"))
    expect(page.locator("#session-name")).to_have_text("desk-2")
    expect(page.locator("[href='#room']")).to_be_hidden()
    page.click("#record")
    expect(page.locator("#recording")).to_be_visible()
    page.click("#next-person")
    expect(page.locator("#cue-phase")).to_have_text("Checking the electrodes")
    sessions = service.get("/v1/room?token=boss")["sessions"]
    assert [(each["calibration"], each["recording"]) for each in sessions] == [("idle", False), ("recording", True)]
    page.click("#stop")
    expect(page.locator("#flash")).to_have_text("Stopped")
    assert list(tmp_path.glob("sessions/desk-2/recordings/*.xdf"))
