"""A command's flags, from a TOML file. A flag comes before the environment, and that before the file."""

import tomllib
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from myorelay.stream.errors import MyorelayError, unknown_name

FORMAT_VERSION = 1
FROM_ENVIRONMENT = {"auto_envvar_prefix": "MYORELAY"}


def _read(context: Context, path: Path | None) -> Path | None:
    if path is None:
        return None
    try:
        given = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise MyorelayError(f"Cannot read the settings {path}: {error.strerror}.") from error
    except ValueError as error:
        raise MyorelayError(f"The settings {path} are not TOML: {error}.") from error
    if (version := given.pop("version", FORMAT_VERSION)) not in range(1, FORMAT_VERSION + 1):
        raise MyorelayError(f"{path} has version {version}, and this myorelay reads up to {FORMAT_VERSION}. Upgrade.")
    flags = {flag.opts[0].lstrip("-"): flag for flag in context.command.params if flag.name != "config"}
    context.default_map = {}
    for key, value in given.items():
        if (flag := flags.get(key.replace("_", "-"))) is None:
            raise MyorelayError(f"{path}: {unknown_name('setting', key, flags)}")
        values = value if isinstance(value, list) and flag.multiple else [value]
        if not all(isinstance(each, str | int | float) for each in values):
            raise MyorelayError(f"{path}: the setting {key} takes one word or number, not {value}.")
        words = [each if isinstance(each, bool) else str(each) for each in values]
        context.default_map[flag.name or key] = words if flag.multiple else words[0]
    return path


Config = Annotated[Path | None, Option(metavar="FILE", is_eager=True, callback=_read, help="These flags, as TOML.")]
