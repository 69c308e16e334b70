"""Every released flag still exists, and a group of flags reaches its command as one object."""

import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pytest
from typer import Typer
from typer.main import get_command

from myorelay.cli import app
from myorelay.cli.groups import DataFlags
from myorelay.cli.parsing import Without, prepare_commands
from tests.in_process import run

RELEASED = tomllib.loads(Path(__file__).with_name("released_flags.toml").read_text())


def flags_of(command):
    """Describe each flag as released_flags.toml does."""
    for flag in command.params:
        if flag.param_type_name == "option":
            value = " ".join(flag.default) if isinstance(flag.default, list) else flag.default
            default = "" if value is None or value is False else f"={value}"
            variable = f"${flag.envvar}" if flag.envvar else ""
            yield "/".join(flag.opts + flag.secondary_opts) + default + variable


# It is still 96 for one worker, and each further worker adds as many, so the flag itself has no default.
COMPUTED_DEFAULTS = {"--max-sessions=96": "--max-sessions"}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_command_keeps_each_flag_with_its_default_and_variable(name):
    command = get_command(app)
    for word in name.split()[1:]:
        command = command.commands[word]
    assert {COMPUTED_DEFAULTS.get(flag, flag) for flag in RELEASED[name].split()} <= set(flags_of(command))


def test_a_group_becomes_flags_and_arrives_as_one_object():
    @dataclass(frozen=True)
    class Size:
        width: int = 1
        height: int = 2
        depth: int = 3

    def draw(name: str, *, size: Annotated[Size, Without("depth")], colour: str = "red"):
        calls.append((name, size, colour))

    small_app, calls = Typer(add_completion=False), []
    small_app.command()(draw)
    prepare_commands(small_app)
    assert list(flags_of(get_command(small_app))) == ["--width=1", "--height=2", "--colour=red"]
    small_app(["box", "--height", "5"], standalone_mode=False)
    assert calls == [("box", Size(height=5), "red")]


def test_every_way_of_reading_gets_the_encoding():
    flags = DataFlags(encoding="cp1252")
    assert {each.encoding for each in (flags.data_config(), flags.source_config(), flags.read_options())} == {"cp1252"}


@pytest.mark.parametrize("group", [(), ("bench",), ("datasets",)])
def test_the_list_of_commands_cuts_no_sentence_short(group):
    listed = run(*group, "--help").stdout.partition("Commands:")[2]
    assert listed.strip().endswith(".")
    assert "..." not in listed


def test_the_help_does_not_load_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "myorelay", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert ("typer" in imports, "numpy" in imports) == (True, False)
