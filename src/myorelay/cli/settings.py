"""Reads a command's flags from a TOML file. A typed flag overrides the environment, which overrides the file."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from myorelay.cli.toml_files import read_toml
from myorelay.stream.errors import MyorelayError, unknown_name

FORMAT_VERSION = 1
FROM_ENVIRONMENT = {"auto_envvar_prefix": "MYORELAY"}


def _load_defaults(context: Context, path: Path | None) -> Path | None:
    """Make the settings in the file the defaults of the command's flags."""
    if path is None:
        return None
    flags = {flag.opts[0].lstrip("-"): flag for flag in context.command.params if flag.name != "config"}
    context.default_map = {}
    for key, value in read_toml(path, "settings", FORMAT_VERSION).items():
        if (flag := flags.get(key.replace("_", "-"))) is None:
            raise MyorelayError(f"{path}: {unknown_name('setting', key, flags)}")
        values = value if isinstance(value, list) and flag.multiple else [value]
        if not all(isinstance(each, str | int | float) for each in values):
            raise MyorelayError(f"{path}: the setting {key} takes one word or number, not {value}.")
        words = [each if isinstance(each, bool) else str(each) for each in values]
        context.default_map[flag.name or key] = words if flag.multiple else words[0]
    return path


Config = Annotated[
    Path | None,
    Option(metavar="FILE", is_eager=True, callback=_load_defaults, help="Read these flags from a TOML file."),
]
