"""The one reader of versioned TOML files, such as settings and mappings."""

import tomllib
from pathlib import Path
from typing import Any

from myorelay.stream.errors import MyorelayError


def read_toml(path: Path, kind: str, newest_version: int) -> dict[str, Any]:
    """Return the content of a TOML file without its `version` key, which may be absent or from 1 to `newest_version`.

    `kind` names the file in error messages, as in "the settings file".
    """
    try:
        content = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise MyorelayError(f"Cannot read the {kind} file {path}: {error.strerror}.") from error
    except ValueError as error:
        raise MyorelayError(f"The {kind} file {path} is not TOML in UTF-8: {error}.") from error
    if isinstance(version := content.pop("version", newest_version), str):
        raise MyorelayError(f"The version in {path} must be a number without quotes, as in version = {newest_version}.")
    if version not in range(1, newest_version + 1):
        raise MyorelayError(f"{path} has version {version!r}, and this myorelay reads up to {newest_version}. Upgrade.")
    return content
