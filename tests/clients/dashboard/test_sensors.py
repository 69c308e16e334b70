"""Auxiliary channels and a tilt in the Live view, from a real service with two sources."""

import re

from playwright.sync_api import expect


def test_a_real_services_sensors_and_tilt_are_shown(start, model_path, visit):
    sources = "--source", "sim", "--source", "sim", "--channels", "5-12"
    page = visit(start("serve", "--model", model_path, *sources, "--tilt", "steer=roll"))
    expect(page.locator("#auxiliary h3")).to_have_text(["orientationdeg"])
    names = "roll", "pitch", "yaw", "roll#2", "pitch#2", "yaw#2"
    expect(page.locator("#auxiliary li")).to_have_text([re.compile(rf"^{name}-?[0-9]") for name in names])
    expect(page.get_by_role("meter", name="steer")).to_be_visible()
