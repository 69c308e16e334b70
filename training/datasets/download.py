"""Downloading a dataset.

The copy is built in a hidden folder, from which a second try goes on, and is renamed once it is complete.
"""

import logging
import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.training.datasets.dataset import Dataset
from myorelay.training.datasets.origin import Origin, Remote
from myorelay.training.datasets.progress import DownloadProgress

_CHUNK_BYTES = 1 << 16
_TIMEOUT_S = 60


def download(dataset: Dataset, folder: Path, mirror: str | None = None) -> list[Remote]:
    """Download a copy into `folder`, and return what was fetched. A mirror holds the same files at another address."""
    if (origin := dataset.origin) is None:
        raise MyorelayError(f"{dataset.name} cannot be downloaded from here. {dataset.how_to_get(folder)}")
    if mirror is not None and not mirror.lower().startswith(("http://", "https://")):
        raise MyorelayError(f"A mirror's address begins with http:// or https://, and {mirror!r} does not.")
    import_extra("pooch", "datasets").get_logger().setLevel(logging.WARNING)
    work = folder.with_name(f".{folder.name}.partial")
    copy, progress = work / "copy", DownloadProgress()

    def fetch(remote: Remote, path: Path) -> Path:
        if remote.url and not mirror:
            return _fetch(remote.url, remote.checksum, path, progress)
        url = f"{(mirror or origin.address).rstrip('/')}/{quote(remote.name, '/+')}"
        return _fetch(url, remote.checksum, path, progress)

    try:
        if folder.exists() and any(folder.iterdir()):
            raise MyorelayError(
                f"{folder} is there already, and is never overwritten. "
                f"Check it with `myorelay datasets check {dataset.name}`, or move it away."
            )
        copy.mkdir(parents=True, exist_ok=True)
        remotes = _list_remotes(origin, lambda remote: fetch(remote, work / "listing"))
        for remote in progress.each(remotes):
            if remote.name.endswith(".zip"):
                _unpack(fetch(remote, _inside(work / "archives", remote.name)), origin, copy)
            elif place := origin.place(remote.name):
                fetch(remote, _inside(copy, place))
        if not dataset.find_people(copy):
            shutil.rmtree(work)
            raise MyorelayError(f"What was fetched holds no recordings of {dataset.name}. Get it from {dataset.home}.")
        if folder.exists():
            folder.rmdir()
        copy.rename(folder)
    except OSError as error:
        raise MyorelayError(f"Cannot write {folder}: {error.strerror}.") from error
    finally:
        progress.stop()
    shutil.rmtree(work, ignore_errors=True)
    return remotes


def _list_remotes(origin: Origin, fetch: Callable[[Remote], Path]) -> list[Remote]:
    remotes = [Remote(name) for name in origin.files]
    if origin.read_listing is None:
        return remotes
    listed: list[Remote] = []
    for remote in remotes:
        path = fetch(remote)
        text = path.read_text("utf-8", errors="replace")
        path.unlink()
        try:
            listed += origin.read_listing(text)
        except (ValueError, LookupError, TypeError) as error:
            raise MyorelayError(f"{remote.name} is not the list of files that it should be. Try later.") from error
    return [remote for remote in listed if remote.name.endswith(".zip") or origin.place(remote.name)]


def _fetch(url: str, checksum: str | None, path: Path, progress: DownloadProgress) -> Path:
    """Download to `path`, unless that file is there already and has the checksum, where one is known."""
    pooch, requests = import_extra("pooch", "datasets"), import_extra("requests", "datasets")
    again = "Run the command again to go on from here, or name another address with --mirror."
    downloader = pooch.HTTPDownloader(progressbar=progress, chunk_size=_CHUNK_BYTES, timeout=_TIMEOUT_S)
    try:
        pooch.retrieve(url, checksum, fname=path.name, path=path.parent, downloader=downloader)
    except requests.HTTPError as error:
        answer = f"{error.response.status_code} {error.response.reason}"
        raise MyorelayError(f"Cannot fetch {url}: the server answers {answer}. {again}") from error
    except requests.exceptions.InvalidURL as error:
        raise MyorelayError(f"Cannot fetch {url}: it is not an address.") from error
    except requests.RequestException as error:
        raise MyorelayError(f"Cannot fetch {url}: there is no connection, or it broke off. {again}") from error
    except ValueError as error:
        raise MyorelayError(f"{url} does not have its published checksum, and was thrown away. {again}") from error
    return path


def _unpack(archive: Path, origin: Origin, copy: Path) -> None:
    """Extract only the files that the set is known to have, as plain files, so that an archive chooses no path."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            for member in zipped.infolist():
                if not member.filename.startswith("__MACOSX") and (place := origin.place(member.filename)):
                    path = _inside(copy, place)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with zipped.open(member) as source, path.open("wb") as target:
                        shutil.copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        archive.unlink()
        raise MyorelayError(
            f"{archive.name} is damaged, or is not a zip archive, and was thrown away. Run the command again."
        ) from error


def _inside(folder: Path, name: str) -> Path:
    if not (folder / name).resolve().is_relative_to(folder.resolve()):
        raise MyorelayError(f"The server names a file {name!r}, which would lie outside the copy.")
    return folder / name
