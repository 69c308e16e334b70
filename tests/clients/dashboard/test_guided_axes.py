"""A guided calibration of axes from two sources, and the neutral pose, in a real browser against the real service."""

from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.clients.dashboard.pages import INK
from tests.server.test_two_sources import Rings
from tests.support import Outlet, act, until


def test_axes_a_pair_and_a_followed_target_go_live_on_two_bands(start, visit, tmp_path):
    service = start("serve", "--source", "sim", "--source", "sim", "--folder", tmp_path, "--stall-ms", 5000)
    page = visit(service)
    expect(page.locator("#layout")).to_have_value("bands:2x8")
    for name in "open", "extension":
        page.get_by_role("checkbox", name=name).uncheck()
    page.check("#use-axes")
    page.get_by_role("checkbox", name="close+flexion").check()
    page.check("#follow")
    for field, value in ("repetitions", "1"), ("hold", "1.5"), ("pause", "0.5"):
        page.fill(f"#{field}", value)
    expect(page.locator("#duration")).to_contain_text("35 s")
    page.click("#begin")
    expect(page.locator("#cue-name")).to_have_text("close+flexion")
    expect(page.locator("#cue-phase")).to_have_text("Follow the target")
    until(lambda: service.get("/v1/calibration")["cue"]["effort"] > 0.7)
    assert page.locator("#cue-picture").evaluate(INK)
    expect(page.locator("#review-axes")).to_contain_text("grip (close); wrist (flexion). Full speed comes from close")
    expect(page.locator("#findings label")).to_have_text(["rest", "close", "flexion", "close+flexion"])
    page.click("#accept")
    expect(page.locator("#turn")).to_have_text("turned 0°; turned 0°")
    grip = page.locator("#axis-values output").first
    until(lambda: float(grip.inner_text()) > 0.9)  # The arm now makes each gesture in turn, as firmly as it did.


@pytest.mark.slow
def test_the_cues_name_a_lost_outlet_and_go_on_when_it_returns(start, visit):
    with closing(Rings(np.hstack([act(("rest", 5), seed=seed) for seed in (1, 2)]))) as rings:
        names = [outlet.name for outlet in rings.outlets]
        service = start("serve", *(f"--source=lsl:{name}" for name in names), "--stall-ms", 2000)
        rings.play()
        page = visit(service)
        until(lambda: service.get("/v1/health")["source"]["receiving"])
        page.click("#begin")
        expect(page.locator("#cue-place")).to_contain_text("Cue 1")
        rings.outlets[1] = None
        expect(page.locator("#cue-name")).to_have_text("No signal")
        expect(page.locator("#cue-hint")).to_contain_text(names[1])
        rings.outlets[1] = Outlet(names[1], source_id="lower")
        expect(page.locator("#cue-phase")).to_have_text("Now")


def test_the_neutral_pose_is_set_and_a_tilt_without_a_sensor_is_explained(start, model_path, visit):
    flags = "--model", model_path, "--source", "sim", "--tilt", "steer=roll"
    page = visit(service := start("serve", *flags))
    until(lambda: service.get("/v1/tilt")["steer"]["turn_deg"])
    with page.expect_response("**/v1/tilt/neutral") as answer:
        page.click("#neutral")
    assert answer.value.json()["steer"]["turn_deg"] is None  # The next window gives the new pose.

    page = visit(start("serve", *flags, "--tilt", "lift=pitch,sensor=left"))
    expect(page.locator("#tilt-problems")).to_contain_text("lift is held at 0: the source has no auxiliary channels")
    page.click("#neutral")
    expect(page.locator("#error")).to_contain_text("lift has no pose to take")
