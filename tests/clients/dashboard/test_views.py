"""The dashboard in a real browser, on a real service."""

import json
import re
import signal

import pytest
from playwright.sync_api import expect

from myorelay import calibrate, load_model
from tests.clients.dashboard.pages import INK, downloaded, frames, holding, numbers
from tests.support import act, cli, save, until


def test_the_demo_moves_by_itself_until_a_key_takes_over_and_shows_what_is_done_to_the_band(start, visit):
    page = visit(start("demo", "--no-browser"))
    expect(page.locator("#origin")).to_have_text("Simulated EMG")
    expect(page.locator("#gesture")).to_have_class(re.compile("active"))
    expect(page.locator("#latency")).to_contain_text("of 300 ms")
    drawn = page.locator("#scope").evaluate(INK)
    until(lambda: page.locator("#scope").evaluate(INK) > 1.2 * drawn)
    with holding(page, "0"):
        expect(page.locator("#gesture")).to_have_text("unknown")
    expect(page.locator("#tour")).to_have_attribute("aria-pressed", "false")
    expect(page.locator("#gesture")).to_have_text("rest")

    page.fill("#twist", "90")
    page.click("#tour")
    expect(page.locator("#turn")).to_have_text(re.compile("^turned (79|90|101)°"))
    page.click("#dead")
    page.click("#hum")
    expect(page.locator("#channels .bad")).to_have_text(["ch3flat", "ch6hum"])
    with holding(page, "1"):
        expect(page.locator("#gesture")).to_have_text("close")
    page.click("#freeze")
    expect(page.locator("#freeze")).to_have_attribute("aria-pressed", "true")


def test_saving_in_doubt_warns_and_the_page_a_freeze_and_the_file_agree(start, model_path, visit):
    service = start("serve", "--model", model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": "flexion", "turn_deg": 90})  # At half a turn, the doubt comes and goes.
    page = visit(service)
    expect(page.locator("#turn")).to_contain_text("moved?")
    with page.expect_download() as download:
        page.click("#save-adapted")
    expect(page.locator("#error")).to_contain_text("in doubt")
    page.click("#freeze")
    expect(page.locator("#turn")).to_have_text("turned 0°")
    assert load_model(download.value.path()).card.adapted.turn == 0


def test_a_calibration_from_nothing_goes_live_and_is_restored(start, visit, tmp_path):
    odd, flags = "<img src=x>", ("--source", "sim", "--folder", tmp_path, "--token", "a b&c")
    page = visit(start("serve", *flags), "?token=a+b%26c")
    for name in "open", "flexion", "extension":
        page.get_by_role("checkbox", name=name).uncheck()
    page.fill("#own-name", odd)
    page.keyboard.press("Enter")
    page.fill("#hold", "1.5")
    page.fill("#pause", "0.5")
    page.keyboard.press("Enter")
    for name in "close", odd, "move your arm":
        expect(page.locator("#cue-name")).to_have_text(name)
    assert page.locator("#cue-picture").evaluate(INK)
    expect(page.locator("#accuracy")).to_contain_text("held out")
    page.reload()
    expect(page.locator("#findings label")).to_have_text(["rest", "close", odd])
    page.get_by_role("checkbox", name="close").check()
    page.click("#redo")
    expect(page.locator("#cue-place")).to_have_text("Cue 2 of 2")
    page.click("#accept")
    expect(page.locator("#gesture")).to_have_text(odd)
    expect(page.locator("img")).to_have_count(1)

    later = start("serve", *flags)
    expect(visit(later).locator("#alarm")).to_contain_text("needs its token")
    page = visit(later, "?token=a+b%26c")
    page.get_by_role("button", name="Restore").click()
    expect(page.locator("#gesture")).to_have_text("close")


def test_the_hand_grips_and_turns_as_it_is_mapped(arm, visit):
    page = visit(arm, "#hand")
    expect(page.locator("#arm")).to_be_visible()
    for key, part, text in (
        ("ArrowDown", "#grip", "100 % closed"),
        ("ArrowUp", "#grip", "0 % closed"),
        ("ArrowRight", "#wrist", "90°"),
    ):
        with holding(page, key):
            expect(page.locator(part)).to_have_text(text)
    page.select_option("#hand-map [name=pronate]", "close")
    page.reload()
    expect(page.locator("#hand-map [name=close]")).to_have_value("pronation")
    arm.post("/v1/arm", {"gesture": "close"})
    expect(page.locator("#wrist")).to_have_text("-90°")
    expect(page.locator("#grip")).to_have_text("20 % closed")


def test_the_drone_takes_a_ring_and_hovers_whenever_the_signal_or_the_service_is_lost(arm, visit, start, model_path):
    page = visit(arm, "#drone")
    alarm, doing = page.locator("#alarm"), page.locator("#view-drone .doing")
    expect(page.locator("#arm")).to_be_visible()
    with holding(page, "ArrowUp"):
        expect(page.locator("#rings")).to_have_text("1 of 4")
        until(lambda: numbers(page, "#position")[1] > 6)
    arm.post("/v1/arm", {"effort": 0.7})
    with holding(page, "ArrowRight"):
        expect(doing).to_have_text("extension → right")
        until(lambda: numbers(page, "#position")[0] > 2.5)
        arm.post("/v1/arm", {"unplugged": True})
        expect(alarm).to_contain_text("No signalno samples")
        lost, places = numbers(page, "#flight-time"), []
        for _ in range(2):
            frames(page, 30)
            places.append(numbers(page, "#position"))
        assert places[0] == pytest.approx(places[1], abs=0.11)
        assert (places[1][0] < 14, numbers(page, "#flight-time")) == (True, lost)
        arm.post("/v1/arm", {"unplugged": False})
        expect(alarm).to_be_hidden()
        arm.process.send_signal(signal.SIGSTOP)
        expect(alarm).to_contain_text("stopped answering")
        expect(doing).to_have_text("no signal")
        arm.process.kill()
        expect(alarm).to_contain_text("Trying to reach")
        lost = numbers(page, "#flight-time")
        page.click("#stop")
        expect(page.locator("#error")).to_contain_text("Stop did not reach the service")
        assert numbers(page, "#flight-time") == lost
        start("serve", "--model", model_path, "--source", "sim", port=arm.port)
        expect(alarm).to_be_hidden()
        expect(page.locator("#error")).to_be_hidden()


def test_a_fitts_run_on_a_replay_is_marked_and_its_names_stay_text(start, visit, tmp_path):
    calibrate({"rest": [act(("rest", 2))], "=1+1": [act(("close", 2))]}, rate_hz=200).save(tmp_path / "m.onnx")
    source = save(tmp_path / "@arm.csv", act(("rest", 1)))
    page = visit(start("serve", "--model", tmp_path / "m.onnx", "--source", source, "--loop"), "#fitts")
    expect(page.locator("#fitts-origin")).to_have_text("Replayed run")
    page.evaluate("import('./dashboard/fitts-trial.js').then(({ RULES }) => (RULES.limitS = 0.5))")
    page.click("#fitts-start")
    expect(page.locator("#reached")).to_have_text("0 of 12")
    name, (row, *_) = downloaded(page, "#fitts-save")
    assert name.startswith("fitts-replay-")
    assert [row[key] for key in ("signal", "source", "up", "throughput_bits_s")] == ["replay", "'@arm.csv", "'=1+1", ""]


def test_the_fitts_figures_follow_their_definitions(arm, visit):
    """The cursor passes through the target to 0.72 and returns to 0.54, with a loss of signal on the way."""
    figures = visit(arm).evaluate("""async () => {
        const trial = new (await import("./dashboard/fitts-trial.js")).FittsTrial({ x: 0.6, y: 0, width: 0.2 });
        for (const [speed, steps, lost] of [[1, 80], [0, 50, true], [-0.5, 40]])
            for (let i = 0; i < steps; i++) trial.step([speed, 0], 0.01, lost);
        while (!trial.over) trial.step([0, 0], 0.01);
        return trial.metrics;
    }""")
    expected = {"difficulty_bits": 2, "movement_s": 0.85, "throughput_bits_s": 2 / 0.85, "path_efficiency": 0.6}
    expected |= {"overshoots": 1, "reached": 1, "no_signal_s": 0.5, "distance": 0.6, "width": 0.2}
    assert figures == pytest.approx(expected, abs=0.001)


def test_every_view_fits_a_phone_and_is_reached_by_keyboard(arm, visit):
    page = visit(arm)
    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator("#arm")).to_be_visible()
    for name in "live", "calibrate", "hand", "drone", "fitts", "tac", "stage", "room":
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator(f"#view-{name} .card:visible").first).to_be_visible()
        page.mouse.wheel(0, 2000)
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.usefixtures("browser")
@pytest.mark.slow
def test_the_benchmark_opens_the_dashboard():
    report = json.loads(cli("bench", "latency", "--dashboard", "--seconds", 1, "--json", status=None).stdout)
    medians = [report["latency_ms"][stage]["p50"] for stage in ("with_dashboard", "push_to_client")]
    assert report["dashboard_adds_ms"] == pytest.approx(medians[0] - medians[1], abs=0.001)
