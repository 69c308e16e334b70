"""The docs' own commands and programs, run as they stand. Only the ports are changed, to free ones."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from myorelay import read_recording
from myorelay.training.calibration.cues import CuePlan
from myorelay.training.data.simulated import simulated_clips
from tests.clients.bridges.peers import IN_AIR, ON_GROUND, Bridge, Vehicle
from tests.support import COMMAND, PATIENCE_S, ROOT, act, cli, save, save_clips, until

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    return [words[1:] for words in lines if words[0] == "myorelay"]


@contextmanager
def running(folder, *arguments):
    with subprocess.Popen([*COMMAND, *map(str, arguments)], cwd=folder) as process:
        try:
            yield
        finally:
            process.kill()


WITH_EXAMPLES = [page for page in PAGES if page.stem != "walkthrough" and commands(page) + blocks(page, "python")]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, model, start):
    save_clips(tmp_path / "recordings", simulated_clips())
    save(tmp_path / "today/close/1.csv", act(("close", 2), turn_deg=45))
    rows = zip(act(("rest", 1), ("close", 1)).tolist(), ["rest"] * 200 + ["close"] * 200, strict=True)
    (tmp_path / "session.csv").write_text("".join(f"{','.join(map(str, x))},{label}\n" for x, label in rows))
    model.save(tmp_path / "me.onnx")
    with ExitStack() as stack:
        for words in commands(page):
            if words[0] in ("serve", "demo"):
                start(*(word for word in words if word != "&")).listen().wait("prediction")
            elif words[-1] == "&":
                stack.enter_context(running(tmp_path, *words[:-1]))
            else:  # a benchmark on a busy machine may miss its budget
                assert cli(*words, cwd=tmp_path, status=None if words[0] == "bench" else 0).stdout
    if programs := blocks(page, "python"):
        address = start("demo", "--no-browser").address
        for program in programs:
            line = [sys.executable, "-c", program.replace("127.0.0.1:8765", address)]
            assert subprocess.check_output(line, cwd=tmp_path, timeout=PATIENCE_S)


def test_from_armband_to_drone(data, start, tmp_path):
    """The armband is a replayed outlet: a real person's gestures, first in the order of the cues."""
    person, numbers = (
        data / "myo/EvaluationDataset/Male0",
        {"rest": 0, "flexion": 2, "extension": 4, "close": 5, "open": 6},
    )

    def clip(session, label, cycle=0):
        return read_recording(person / session / f"classe_{7 * cycle + numbers[label]}.dat").samples

    cued = [
        (clip("training0", "rest", 3)[:480], clip("training0", cue.label, cue.repetition)[:520])
        for cue in CuePlan().cues()
    ]
    save(tmp_path / "cued.csv", np.vstack([*(part for parts in cued for part in parts), clip("training0", "rest")]))
    save(
        tmp_path / "later.csv",
        np.vstack([clip("Test0", label)[:300] for label in ("open", "rest", "extension", "rest")]),
    )
    streams, calibrate, serve, bridge = commands(ROOT / "docs/walkthrough.md")
    armband = "--name", "Armband", "--rate", 200

    with running(tmp_path, "replay", "cued.csv", *armband, "--speed", 10):
        until(lambda: "Armband" in cli(*streams).stdout)
        assert "No gestures are confused" in cli(*calibrate, cwd=tmp_path, input="").stdout
    with running(tmp_path, "replay", "later.csv", *armband, "--loop"), closing(Vehicle(landed=ON_GROUND)) as vehicle:
        service = start(*serve[:-1])
        assert b"Drone" in service.get("/")
        with closing(Bridge(tmp_path, vehicle.target, *bridge[2:], "--url", service.url)) as pilot:
            assert vehicle.target.startswith(bridge[1].rpartition(":")[0])
            pilot.says("Hearing vehicle")
            pilot.type("arm")
            pilot.type("takeoff")
            until(lambda: vehicle.deeds)
            vehicle.landed = IN_AIR
            until(lambda: vehicle.position[1] > 0.5 and vehicle.position[2] < -0.5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
