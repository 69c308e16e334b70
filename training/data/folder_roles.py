"""Deciding whether the folders above a user's recordings are gestures, sessions or people."""

import logging
import re
import shlex
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Literal, TypeAlias
from unicodedata import normalize

from myorelay.stream.io.labels import is_rest_name
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.targets import series_of
from myorelay.training.data.clips import labels_in
from myorelay.training.data.file_sets import FileSet
from myorelay.training.data.patterns import Fields, suggest_pattern

log = logging.getLogger(__name__)

# What the folders or files at the top of DATA are, where their depth does not show it.
Members: TypeAlias = Literal["person", "session"] | None
Folders: TypeAlias = dict[Path, tuple[str, ...]]  # the names of the folders above each file, from the outermost

_MAX_FOLDERS = 3  # person, session and label
_FOLDERS_SAMPLED, _FILES_SAMPLED = 2, 8
_PERSON = re.compile(r"(?:sub|subj|subject|participant|person|user)[ _-]?[0-9]+", re.IGNORECASE)
_SESSION = re.compile(
    r"(?:day|ses|sess|session|visit)[ _-]?[0-9]+|[0-9]{4}-[0-9]{2}-[0-9]{2}.*|train(?:ing)?|test(?:ing)?|validation",
    re.IGNORECASE,
)
_LABEL_WORD = re.compile("class|gesture|label|motion|movement|^[cgm]$")


def at_usual_depth(folders: Folders, *, look_inside: bool, level: int = 0) -> list[Path]:
    """Return the files of a session, which are those in its subfolders, or else its own.

    If there are none, or with `look_inside`, each subfolder is a person or a session, and is searched in turn.
    """
    own, inside = ([path for path, above in folders.items() if len(above) == level + depth] for depth in (0, 1))
    if not look_inside and (inside or own):
        return inside or own
    subfolders: dict[str, Folders] = defaultdict(dict)
    for path, above in folders.items():
        if level < len(above) <= _MAX_FOLDERS:
            subfolders[above[level]][path] = above
    deeper = (at_usual_depth(each, look_inside=False, level=level + 1) for each in subfolders.values())
    return [path for paths in deeper for path in paths] or own


def with_folder_roles(
    root: Path, fields: dict[Path, Fields], folders: Folders, options: ReadOptions, members: Members
) -> dict[Path, Fields]:
    """Return each file's fields, with those that its name does not give taken from its folders."""
    is_named = any(fields.values())
    if not any("label" in each for each in fields.values()) and _folders_are_labels(root, folders, options, members):
        fields = {path: fields[path] | ({"label": above[-1]} if above else {}) for path, above in folders.items()}
        folders = {path: above[:-1] for path, above in folders.items()}
        _warn_of_lost_labels(fields)
        members = members or "person"
    elif members and root.is_dir() and not is_named and not any(folders.values()):
        folders = {path: (path.name,) for path in folders}
    outermost, depth = {above[0] for above in folders.values() if above}, max(map(len, folders.values()))
    if members == "person" or depth > 1:
        are_people = members == "person" or not any(map(_SESSION.fullmatch, outermost))
    else:
        are_people = members is None and all(map(_PERSON.fullmatch, outermost))
    return {path: _with_folders(fields[path], above, are_people) for path, above in folders.items()}


def _with_folders(fields: Fields, folders: tuple[str, ...], begins_with_person: bool) -> Fields:
    if folders and "person" not in fields and (begins_with_person or "session" in fields):
        fields, folders = fields | {"person": folders[0]}, folders[1:]
    return {"session": "/".join(folders)} | fields


def _folders_are_labels(root: Path, folders: Folders, options: ReadOptions, members: Members) -> bool:
    """Return whether the innermost folders are gestures. If their files share several labels, they are sessions."""
    depth, names = max(map(len, folders.values())), {above[-1] for above in folders.values() if above}
    if not depth or (members and depth == 1):
        return False
    if options.targets or any(map(is_rest_name, names)):
        return True
    if all(_SESSION.fullmatch(name) or _PERSON.fullmatch(name) for name in names):
        log.info("The folders in %s are named as sessions or people, so they are not taken as gestures.", root)
        return False
    by_folder = defaultdict(list)
    for path, above in folders.items():
        by_folder[above].append(path)
    shared: set[str] | None = None
    for paths in islice(by_folder.values(), _FOLDERS_SAMPLED):
        labels = sampled_labels(paths[:: -(-len(paths) // _FILES_SAMPLED)], options)
        if len(shared := labels if shared is None else shared & labels) < 2:
            return True
    # Two labels may only mark when the folder's gesture was made.
    series = {series_of(name).strip(" _-") for name in names}
    are_numbered = len(series) == 1 and not series & {*names, ""} and not _LABEL_WORD.search(min(series))
    if len(shared or ()) > 2 or are_numbered:
        log.info("The files in %s hold their own labels, so its folders are not taken as gestures.", root)
        return False
    log.warning(
        "The folders in %s are taken as gestures. For the files' own labels, give --pattern '{session}/*'.", root
    )
    return True


def sampled_labels(paths: Sequence[Path], options: ReadOptions) -> set[str]:
    """Return the labels that these files hold. Only the first is read, if it shows that there will be none."""
    for sample in paths[:1], paths:
        files = FileSet(sample, options, lambda recording, _: labels_in(recording), strict=False).files.values()
        if not any(file.content or file.constants for file in files):
            break
    return {label for file in files for label in file.content}


def _warn_of_lost_labels(fields: dict[Path, Fields]) -> None:
    """Warn of a gesture's folder that has no recordings, and of gestures that seem to be in the files' names."""
    used = {path.parent for path, each in fields.items() if each.get("label") == normalize("NFC", path.parent.name)}
    for other in sorted(other for parent in {folder.parent for folder in used} for other in parent.glob("[!._]*")):
        if other.is_dir() and other not in used:
            log.warning("%s holds no recordings, so there will be no such gesture.", other)
    labels = {each.get("label", "") for each in fields.values()}
    if (
        not any(map(is_rest_name, labels))
        and (found := suggest_pattern(list(fields)))
        and any(map(is_rest_name, found[1]))
    ):
        log.warning(
            "The folders are taken as gestures. If the files' names hold them, give --pattern %s.",
            shlex.quote(found[0]),
        )
