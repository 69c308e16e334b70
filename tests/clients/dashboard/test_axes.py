"""Steering with axes, and their mapping, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.clients.dashboard.pages import frames, holding, mapped, numbers
from tests.support import until


def test_a_tilt_and_a_gesture_steer_together_and_doubt_moves_nothing(scripted_axes, visit):
    page = visit(scripted_axes, "#hand")
    doing = page.locator("#view-hand .doing")
    assert list(mapped(page, "hand").values()) == ["open", "close", "flexion", "extension", "pitch -", "pitch +"]
    for doubt, shown in ({"state": "unknown"}, "unknown"), ({"state": "no_signal"}, "no signal"):
        scripted_axes.predict(pitch=1, grip=1, **doubt)
        expect(doing).to_have_text(shown)
        frames(page)
    scripted_axes.predict("point")
    expect(doing).to_have_text("point: not mapped")
    assert numbers(page, "#view-hand dl") == [20, 0, 0]

    scripted_axes.predict("close+flexion", grip=0.1, wrist=-0.05, pitch=1)
    until(lambda: doing.inner_text() == "close + pronate + extend")
    until(lambda: numbers(page, "#grip") > [30])
    scripted_axes.predict(pitch=-1)
    expect(doing).to_have_text("pitch - → flex")
    expect(page.locator("#bend")).to_have_text("70°")
    # In each second, the grip closed by 0.1 x 140 % while the wrist turned by 0.05 x 160°.
    grip, rotation, _ = numbers(page, "#view-hand dl")
    assert (grip - 20) / 14 == pytest.approx(-rotation / 8, abs=0.1)


def test_a_mapping_of_gestures_holds_for_axes_and_an_axis_is_chosen_whole_and_reversed(scripted_axes, visit):
    page = visit(scripted_axes, "#drone")
    stored = '{"up":"flexion","down":"extension","left":"","right":"point","takeoff":"","land":"tap"}'
    page.evaluate("stored => localStorage.setItem('myorelay.mapping.1.drone', stored)", stored)
    page.reload()
    assert mapped(page, "drone") == {"up": "flexion", "down": "extension", "left": "", "right": "point"}
    options = ["none", "point", "close", "open", "extension", "flexion", "pitch +", "pitch -"]
    expect(page.locator("#drone-map [name=up] option")).to_have_text(options)

    page.select_option("#drone-map [name=left]", "flexion")
    assert mapped(page, "drone") == {"up": "", "down": "point", "left": "flexion", "right": "extension"}
    page.select_option("#drone-map [name=up]", "pitch +")
    page.get_by_role("button", name="Reverse up and down").click()
    page.reload()
    assert mapped(page, "drone") == {"up": "pitch -", "down": "pitch +", "left": "flexion", "right": "extension"}
    expect(page.locator("#drone-map [name=land]")).to_have_value("tap")

    scripted_axes.predict("extension", wrist=0.3, pitch=-1)
    expect(page.locator("#view-drone .doing")).to_have_text("up + right")
    until(lambda: min(numbers(page, "#position")) > 2.2)


def test_the_simulated_arm_follows_the_keys_that_are_down_and_a_pair_flies_the_drone(start, axes_model_path, visit):
    service = start("serve", "--model", axes_model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": ""})
    page = visit(service, "#drone")
    singles = ["close", "extension", "flexion", "open", "pronation", "supination", "untaught"]
    expect(page.locator("#poses button")).to_contain_text(singles)
    expect(page.locator("#poses button")).to_have_count(len(singles))
    expect(page.locator("#arm")).to_be_visible()

    def arm_makes(*gestures):
        until(lambda: set(service.get("/v1/arm")["gesture"].split("+")) == set(gestures))

    with holding(page, "ArrowUp"):
        with holding(page, "ArrowRight"):
            expect(page.locator("#view-drone .doing")).to_have_text("up + right")
            expect(page.locator("#poses [aria-pressed=true]")).to_have_text(["2extension", "4open"])
        arm_makes("open")
        with holding(page, "ArrowDown"):  # Opposites are no pair, so the newer one wins.
            arm_makes("close")
        page.get_by_role("button", name="pronation").hover()
        page.mouse.down()
        arm_makes("open", "pronation")
        page.reload()
        arm_makes("")
