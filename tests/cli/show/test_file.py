"""Reading and checking a show file."""

from contextlib import ExitStack

import pytest

from myorelay.cli.mapping import read_mapping
from myorelay.cli.show.assembly import Show
from myorelay.cli.show.file import FORMAT_VERSION, read_show
from tests import in_process
from tests.clients.bridges.peers import Tello
from tests.support import FORMATS, ROOT

SESSION = '[sessions.a]\nsource = "sim"\nmodel = "me.onnx"\n'
DRONE = SESSION + '[bridges.d]\ntarget = "sim:drone"\n'
UP = 'map = { close = "up" }\n'


@pytest.fixture
def show(tmp_path, model):
    """Give a function that writes a show file beside the model me.onnx."""
    model.save(tmp_path / "me.onnx")

    def write(text):
        (tmp_path / "show.toml").write_text(text)
        return tmp_path / "show.toml"

    return write


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_show_opens_whole(version):
    with ExitStack() as stack:
        show = Show(FORMATS / f"show-{version}.toml", None, stack)
    ana, ben = show.sessions.values()
    assert (show.access.token, show.access.watch_token, ana.token) == ("boss", "guest", "ana's")
    assert (ana.calibration.live.title, ana.engine.settings.caution) == ("model-4", 0.7)
    assert (ben.engine.pipeline, ben.engine.settings.adapt, ben.engine.stall_ms) == (None, False, 500)
    assert (ben.calibration.visitors.axes, len(ben.engine.session.source.channels)) == ({"grip": ("close", "open")}, 16)
    assert [(bridge.name, bridge.flies) for bridge in show.bridges] == [("drone", True), ("hand", False)]


def test_the_examples_are_in_order():
    for name in "drone", "hand":
        assert f"Bridges: {name}." in in_process.run("run", ROOT / f"docs/examples/{name}.toml", "--check").stdout
    assert read_show(ROOT / "docs/examples/game.toml").bridges["game"].target == "desktop"


def test_a_mapping_reaches_its_bridge_unchanged():
    mapping = read_mapping([str(FORMATS / "mapping-2.toml"), "a=b=c"], ["x=up,rate_limit=inf"])
    assert read_mapping(*mapping.entries()) == mapping


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "needs a table such as [sessions.default]"),
        ("version = 2", "Upgrade"),
        ('version = "1"', "a number without quotes"),
        ('[session.a]\nsource = "sim"', "Did you mean 'sessions'"),
        ('[sessions]\nsource = "sim"', "needs a table with a name"),
        ('[[sessions]]\nsource = "sim"', "needs a table"),
        ('[sessions."a b"]\nsource = "sim"', "'a b' cannot be a name"),
        ("[sessions.a]", "[sessions.a] It needs a source"),
        (SESSION + "cauton = 1", "Did you mean 'caution'"),
        (SESSION + 'record = "no"', "sessions.a.record: Input should be a valid boolean"),
        (SESSION + "stall-ms = 300\nstall_ms = 400", "given twice"),
        (SESSION + 'wake = "wave"', "'wave'"),
        (SESSION + '[sessions.default]\nsource = "sim"', "The first session is the default one"),
        (SESSION + '[sessions.A]\nsource = "sim"', "differs only in its capitals"),
        (SESSION + 'token = "x"\n[service]\nwatch-token = "x"', "Two tokens are the same"),
        ('[sessions.a]\nsource = "lost.csv"', "There is no file"),
        ('[sessions.a]\nsource = "push"\nmodel = "demo"', "fits only the source sim"),
        (DRONE, "Nothing is mapped"),
        (DRONE + UP + "arm = true", "no setting 'arm'"),
        (DRONE + UP + "max_speed = 50", "less than or equal to 1"),
        (DRONE + UP + 'session = "b"', "no session 'b'"),
        (DRONE + UP + '[sessions.b]\nsource = "sim"', "say whose it is"),
        (DRONE + 'map = { fist = "up" }', "[bridges.d] There is no gesture 'fist'"),
        (DRONE + 'axes = { grip = { direction = "up", gian = 2 } }', "Did you mean 'gain'"),
        (DRONE + UP + '[visitors]\ngestures = ["open"]', "With a visitor's model: There is no gesture 'close'"),
        (SESSION + '[visitors]\ngestures = ["unknown"]', "cannot name a gesture"),
        (SESSION + '[visitors]\nlayout = "ring:2x8"', "16 electrodes"),
        (SESSION + 'wake = "open"\n[visitors]\ngestures = ["close"]', "wake gesture"),
    ],
)
def test_a_fault_is_named(text, words, show):
    assert words in in_process.run("run", show(text), "--check", status=1).stderr


def test_every_fault_is_found_before_anything_starts(show, own, tmp_path):
    tello = own(Tello())
    bridges = "".join(f'[bridges.{name}]\ntarget = "{tello.target}"\nsession = "a"\n{UP}' for name in "de")
    text = f'[service]\nfolder = "kept"\n{SESSION}record = true\n'
    text += f'[sessions.b]\nsource = "sim"\nmodel = "lost.onnx"\n{bridges}'
    said = in_process.run("run", show(text), status=1).stderr
    for words in "2 faults", "[sessions.b]", "lost.onnx", "[bridges.e] The bridge d has the same target":
        assert words in said
    assert (tello.deeds, list(tmp_path.rglob("*.xdf"))) == ([], [])
