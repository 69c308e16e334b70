"""Reading `--map` and `--axis` entries, and mapping files."""

import pytest

from myorelay import MyorelayError
from myorelay.cli.mapping import FORMAT_VERSION, read_mapping
from myorelay.clients.bridges.axes import AxisMapping
from tests.support import FORMATS


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_mapping_of_every_format_opens_and_flags_override_it(version):
    file = str(FORMATS / f"mapping-{version}.toml")
    assert read_mapping([file]).actions == {"close": "up", "wave in": "left"}
    assert read_mapping(["close=down", "a=b=up", file]).actions == {"close": "down", "wave in": "left", "a=b": "up"}


def test_axes_are_the_same_from_a_file_and_from_flags_which_override_it():
    file = str(FORMATS / "mapping-2.toml")
    axes = {
        "wrist": AxisMapping("forward"),
        "roll": AxisMapping("yaw_right", gain=1.5, deadband=0.2, sign=-1, rate_limit=2),
        "force": AxisMapping("right", centre=2, range=(-1, 40)),
    }
    flags = "wrist=forward", "roll=yaw_right,gain=1.5, deadband=0.2,sign=-1,rate-limit=2"
    assert read_mapping([file]).axes == axes
    assert read_mapping([], [*flags, "force=right,centre=2,range=-1:40"]).axes == axes
    assert read_mapping([file], ["roll=left"]).axes == axes | {"roll": AxisMapping("left")}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("roll", "Give one direction"),
        ("roll=up,down", "the opposite way"),
        ("roll=up,center=1", "Did you mean 'centre'"),
        ("roll=up,direction=down", "no setting 'direction'"),
        ("roll=up,gain=1,gain=2", "twice"),
        ("roll=up,rate_limit=1,rate-limit=2", "twice"),
        ("roll=up,gain=-1", "give sign=-1"),
        ("roll=up,gain=nan", "gain must be above 0"),
        ("roll=up,gain=much", "gain takes a number"),
        ("roll=up,deadband=1", "below 1"),
        ("roll=up,sign=0", "1 or -1"),
        ("roll=up,rate_limit=0", "rate_limit must be above 0"),
        ("roll=up,range=40:0", "lower one first"),
        ("roll=up,range=0:inf", "finite"),
        ("roll=up,range=0-40", "range takes two numbers"),
        ("wrist=back", "mapped twice"),
    ],
)
def test_a_bad_axis_is_explained(entry, message):
    with pytest.raises(MyorelayError, match=message):
        read_mapping([], ["wrist=forward", entry])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("close = up", "not TOML"),
        ('close = "up"', r"\[map\] table"),
        ("[map]\nclose = 1", "lines such"),
        ("version = 3", "version 3"),
        ("version = 2", r"\[axes\] table"),
        ("axes = 1", r"\[axes\] table"),
        ('[axis]\nwrist = "up"', "and not axis"),
        ("[axes]\nwrist = {gain = 2}", "map.toml, axis 'wrist': It needs a direction"),
        ('[axes]\nwrist = {direction = "up", gain = true}', "gain takes a number"),
        ('[axes]\nwrist = {direction = "up", range = 40}', "range takes two numbers"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "map.toml").write_text(text)
    with pytest.raises(MyorelayError, match=message):
        read_mapping([str(tmp_path / "map.toml")])
