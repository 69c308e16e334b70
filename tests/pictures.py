"""Makes the animation and most of the docs' pictures from the example show: python -m tests.pictures"""

import base64
import io
import subprocess
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from myorelay.bench.browser import QUIET_FLAGS, require_browser
from tests.clients.dashboard.pages import hold_until, holding
from tests.support import ROOT, Service, until

IMAGES = ROOT / "docs/images"
# Where the drone will come to rest if its key is released now.
RESTING_PLACE = "import('./dashboard/flight.js').then(({ flight: f }) => [f.x + 0.33 * f.vx, f.y + 0.33 * f.vy])"
# Each leg is an arrow key, and the place on that axis to which it flies.
LEGS = ("Up", 6.5), ("Right", 8.2), ("Down", 2), ("Up", 5.5), ("Right", 13.5), ("Down", -0.3)
FRAME_S = 0.1
SPEED = 1.6  # at which the animation is played


def picture(png):
    return Image.open(io.BytesIO(png)).convert("RGB")


def fly(page):
    """Fly the course with the arrow keys."""
    for key, goal in LEGS:
        axis, sign = int(key in ("Up", "Down")), 1 if key in ("Up", "Right") else -1
        with holding(page, f"Arrow{key}"):
            while sign * (goal - page.evaluate(RESTING_PLACE)[axis]) > 0:
                page.wait_for_timeout(15)
        page.wait_for_timeout(250)
    page.wait_for_timeout(4000)


def save_animation(page):
    screencast, shots, times = page.context.new_cdp_session(page), [], [0.0]

    def take(frame):
        screencast.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})
        if frame["metadata"]["timestamp"] - times[-1] >= FRAME_S:
            shots.append(base64.b64decode(frame["data"]))
            times.append(frame["metadata"]["timestamp"])

    screencast.on("Page.screencastFrame", take)
    screencast.send("Page.startScreencast", {"everyNthFrame": 2})
    fly(page)
    screencast.send("Page.stopScreencast")
    frames = list(map(picture, shots))
    assert page.is_visible("#stage-finish"), "The drone missed a ring. Try again on an idle machine."
    palette = frames[-8].quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    duration_ms = 1000 * (times[-1] - times[1]) / len(frames) / SPEED
    first.save(IMAGES / "show.gif", save_all=True, append_images=others, duration=duration_ms, loop=0, optimize=True)


def save_views(page, show):
    def save(name):
        picture(page.screenshot()).quantize(256).save(IMAGES / f"{name}.png", optimize=True)

    page.set_viewport_size({"width": 1280, "height": 860})
    page.click("nav [href='#live']")
    page.click("#tour")
    page.wait_for_timeout(6000)
    page.wait_for_selector("#gesture.active")
    page.wait_for_timeout(500)
    save("live")
    page.set_viewport_size({"width": 1280, "height": 720})
    show.post("/v1/arm", {"gesture": ""})
    page.click("nav [href='#tac']")
    page.select_option("#tac-motions", "2")
    page.click("#tac-start")
    page.wait_for_selector("#tac-task:text('Move into the outline')")
    save("tac")
    page.click("nav [href='#stage']")
    page.click("#next-person")
    until(lambda: (cue := show.get("/v1/calibration")["cue"]) and cue["holding"] and cue["label"] == "open")
    page.wait_for_timeout(300)
    save("cue")


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        text = (ROOT / "docs/examples/drone.toml").read_text()
        Path(folder, "show.toml").write_text(f'{text}\n[service]\nfolder = "kept"\n')
        with Service(["run", "show.toml", "--no-browser"], Path(folder), stdin=subprocess.DEVNULL) as show:
            browser = playwright.chromium.launch(executable_path=require_browser(), args=QUIET_FLAGS)
            page = browser.new_page(viewport={"width": 1120, "height": 600})
            show.post("/v1/arm", {"gesture": "", "effort": 0.7})
            page.goto(f"http://{show.address}/#stage")
            hold_until(page, ".hold", lambda: show.device().get("armed"))
            hold_until(page, ".hold:text('take off')", lambda: "m up" in show.device()["mode"])
            save_animation(page)
            save_views(page, show)


if __name__ == "__main__":
    main()
