"""Checks the README and the docs: their examples, links, paths and quoted messages, and the built site.

The commands and programs are run as they are written. Only the ports are changed, to free ones.
"""

import ast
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
from tests.in_process import run
from tests.support import COMMAND, PATIENCE_S, ROOT, act, cli, save, save_clips, until
from tests.targets import moving, save_with_targets

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCE_FOLDERS = ("clients", "export", "models", "server", "src", "stream", "training")
OUTPUT_FOLDERS = {"site/", "scores/"}  # named in the pages, but written by commands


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
def test_the_examples_run(page, tmp_path, model, start, monkeypatch, brief_fits):
    monkeypatch.chdir(tmp_path)
    save_clips(tmp_path / "recordings", simulated_clips())
    save(tmp_path / "today/close/1.csv", act(("close", 2), turn_deg=45))
    rows = zip(act(("rest", 1), ("close", 1)).tolist(), ["rest"] * 200 + ["close"] * 200, strict=True)
    (tmp_path / "session.csv").write_text("".join(f"{','.join(map(str, x))},{label}\n" for x, label in rows))
    model.save(tmp_path / "me.onnx")
    for seed, name in enumerate(("takes/1.csv", "takes/2.csv", "later.csv")):
        save_with_targets(tmp_path / name, *moving(9, seed))
    service = None
    with ExitStack() as stack:
        for words in commands(page):
            if words[0] in ("serve", "demo"):
                service = start(*(word for word in words if word != "&"))
                service.listen().wait("prediction")
            elif words[-1] == "&":
                stack.enter_context(running(tmp_path, *words[:-1]))
            elif words[0] == "bench":  # On a busy machine, it may miss its budget.
                assert cli(*words, status=None).stdout
            elif words[0] in ("evaluate", "record"):  # These start workers or handle signals, so they get a process.
                assert cli(*words).stdout
            else:
                assert run(*words).stdout
    for program in blocks(page, "python"):
        service = service or start("serve", "--model", "me.onnx", "--source", "sim")
        line = [sys.executable, "-c", program.replace("127.0.0.1:8765", service.address)]
        assert subprocess.check_output(line, timeout=PATIENCE_S)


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


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}


def is_repository_path(span):
    """Return whether a code span names a file or a folder of this repository, rather than a user's own."""
    if not re.fullmatch(r"\.?\w[\w./-]*", span) or "NAME" in span or span in OUTPUT_FOLDERS:
        return False
    in_known_folder = span.startswith(tuple(f"{folder}/" for folder in (*SOURCE_FOLDERS, "tests", "docs", ".ci")))
    return in_known_folder or span.endswith(("/", ".py", ".js", ".md", ".yml", ".conf", ".ino"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_named_paths_exist(page):
    """A path starts at the repository's root, but a file's bare name may be in any source or docs folder."""

    def exists(path):
        folders = () if "/" in path else (*SOURCE_FOLDERS, "docs")
        return (ROOT / path).exists() or any(any((ROOT / folder).rglob(path)) for folder in folders)

    paths = filter(is_repository_path, re.findall(r"`([^`\n]+)`", page.read_text()))
    assert not [path for path in paths if not exists(path)]


def source_strings():
    """Yield each string literal in the source, with an ellipsis in place of each value that is formatted into it."""
    for path in (path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.JoinedStr):
                yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                yield re.sub(r"%[.\d]*[a-z]", "…", node.value)


def test_troubleshooting_quotes_real_messages():
    quotes = re.findall(r'"([^"]+)"', (ROOT / "docs/troubleshooting.md").read_text())
    messages = "\n".join(source_strings())
    assert quotes
    assert not [quote for quote in quotes if quote.removeprefix("… ") not in messages]


def test_the_site_builds_strictly_and_loads_nothing_from_the_internet(tmp_path):
    line = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert {page.stem for page in PAGES[1:]} <= {path.stem for path in tmp_path.glob("*.html")}
    remote = re.compile(r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import\s*)["']?(?:https?:)?//[^\s"')]*""")
    for path in (*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")):
        assert not remote.findall(path.read_text()), path.name
