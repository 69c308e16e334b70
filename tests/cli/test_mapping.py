"""Reading `--map` entries and mapping files."""

import pytest

from myorelay import MyorelayError
from myorelay.cli.mapping import FORMAT_VERSION, read_mapping
from tests.support import FORMATS


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_mapping_of_every_format_opens_and_flags_override_it(version):
    file = str(FORMATS / f"mapping-{version}.toml")
    assert read_mapping([file]) == {"close": "up", "wave in": "left"}
    assert read_mapping(["close=down", "a=b=up", file]) == {"close": "down", "wave in": "left", "a=b": "up"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("close = up", "not TOML"),
        ('close = "up"', r"\[map\] table"),
        ("[map]\nclose = 1", "lines such"),
        ("version = 2", "version 2"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "map.toml").write_text(text)
    with pytest.raises(MyorelayError, match=message):
        read_mapping([str(tmp_path / "map.toml")])
