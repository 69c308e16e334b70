"""Where a dataset can be fetched without an account, and where each of its files belongs in a copy."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

Place = Callable[[str], str | None]


@dataclass(frozen=True)
class Remote:
    """A file to fetch. With no `url`, it lies under the origin's address."""

    name: str
    checksum: str | None = None  # as in sha256:9f86...
    url: str | None = None


@dataclass(frozen=True)
class Origin:
    """Where a dataset is published. `files` lie under `address`.

    With `read_listing`, those files are the publisher's lists of what to fetch. `place` takes the name of a file, or
    its path in a zip archive, and returns its path in the copy, or None to leave it out.
    """

    address: str
    files: tuple[str, ...]
    place: Place
    read_listing: Callable[[str], Iterable[Remote]] | None = None


def placing(pattern: str, path: str = r"\1") -> Place:
    """Return a `Place` that keeps each name that matches in full, under a path made of the pattern's groups."""
    return lambda name: match.expand(path) if (match := re.fullmatch(pattern, name)) else None


def github(repository: str, place: Place) -> Origin:
    """Return the origin for the newest state of a GitHub repository.

    `place` is given paths from the repository's root.
    """
    return Origin(f"https://github.com/{repository}/archive", ("HEAD.zip",), lambda name: place(name.partition("/")[2]))


def read_sha256sums(text: str) -> list[Remote]:
    lines = re.findall(r"^([0-9a-f]{64}) [ *]?(.+?)\r?$", text, re.MULTILINE)
    return [Remote(name, f"sha256:{digest}") for digest, name in lines]


def read_figshare_article(text: str) -> list[Remote]:
    return [
        Remote(file["name"], f"md5:{file['computed_md5']}" if file.get("computed_md5") else None, file["download_url"])
        for file in json.loads(text)["files"]
    ]
