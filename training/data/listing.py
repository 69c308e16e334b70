"""Deciding the label, repetition, person and session of each file in a user's folder, from the names."""

import shlex
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from unicodedata import normalize

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.labels import other_spellings
from myorelay.stream.io.options import ReadOptions
from myorelay.training.data import libemg
from myorelay.training.data.folder_roles import Members, at_usual_depth, sampled_labels, with_folder_roles
from myorelay.training.data.folders import describe_passed_over, find_recordings, is_emg_folder, natural_order, some_of
from myorelay.training.data.patterns import Fields, NamePattern, suggest_pattern


@dataclass(frozen=True)
class Entry:
    """A recording. Without a `label` it must hold its own. A `repetition` counts from 1, or is 0 if unknown."""

    path: Path
    label: str | None = None
    person: str = ""
    session: str = ""
    repetition: int = 0


@dataclass(frozen=True)
class Listing:
    """The recordings of a file or folder, by person and then by session, and why each other file is passed over."""

    root: Path
    entries: list[Entry]
    passed_over: dict[Path, str] = field(default_factory=dict)

    def refusal(self, message: str) -> MyorelayError:
        """Return an error that also names the files that were passed over."""
        return MyorelayError(f"{message} {describe_passed_over(self.root, self.passed_over)}".strip())

    def pattern_advice(self) -> str:
        """Return a sentence on how to take the labels from the files' names."""
        if not (suggestion := suggest_pattern([entry.path for entry in self.entries])):
            return "If the names hold the labels, give a --pattern such as '{label}_{repetition}.csv'."
        return f"The names fit --pattern {shlex.quote(suggestion[0])}, which gives {some_of(suggestion[1], 12)}."


def list_data(root: Path, options: ReadOptions, pattern: str | None = None, members: Members = None) -> Listing:
    """List a file or a folder. At most a few files are read, to see whether they hold labels of their own."""
    if not root.exists():
        raise MyorelayError(f"There is no file or folder {root}.")
    names = NamePattern(pattern) if pattern is not None else None
    paths, passed_over = find_recordings(root) if root.is_dir() else ([root], {})
    listing = Listing(root, [Entry(path) for path in paths], passed_over)
    if names:
        fields = {path: found for path in paths if (found := names.match(path.absolute())) is not None}
        if paths and not fields:
            example = paths[0].relative_to(root).as_posix() if root.is_dir() else root.name
            raise listing.refusal(f"No name such as {example} fits the pattern {pattern!r}. {listing.pattern_advice()}")
        passed_over |= {path: "a name that does not fit the pattern" for path in paths if path not in fields}
    elif root.is_dir() and (fields := _libemg_fields(paths, root, options)):
        passed_over |= {path: "not named as LibEMG's recordings are" for path in paths if path not in fields}
    else:
        fields = {path: {} for path in paths}
    folders = {path: _folders_above(path, root, names.depth if names else 1) for path in fields}
    if not any(fields.values()):
        folders = {path: folders[path] for path in at_usual_depth(folders, look_inside=members is not None)}
        passed_over |= {path: "at another depth than the recordings" for path in fields if path not in folders}
    if not folders:
        raise listing.refusal(f"{root} holds no recordings. It needs one subfolder a gesture, as in fist/001.csv.")
    return replace(listing, entries=_entries(with_folder_roles(root, fields, folders, options, members)))


def _folders_above(path: Path, root: Path, matched: int) -> tuple[str, ...]:
    """Return the names between the root and the last `matched` parts of a path."""
    return tuple(normalize("NFC", name) for name in path.relative_to(root).parts[:-matched] if not is_emg_folder(name))


def _libemg_fields(paths: list[Path], root: Path, options: ReadOptions) -> dict[Path, Fields]:
    """Return what LibEMG's names say, unless the files hold labels or have been sorted into a folder for each class."""
    fields = {path: found for path in paths if (found := libemg.fields_in_name(path))}
    if 2 * len(fields) <= len(paths) or options.targets:
        return {}
    classes = defaultdict(set)
    for path, found in fields.items():
        classes[path.parent].add(found["label"])
    is_sorted = root not in classes and all(len(each) == 1 for each in classes.values())
    return {} if is_sorted or sampled_labels([next(iter(fields))], replace(options, guess_labels=False)) else fields


def _entries(fields: dict[Path, Fields]) -> list[Entry]:
    labels = {path: each["label"] for path, each in fields.items() if "label" in each}
    labels |= libemg.named({path: label for path, label in labels.items() if libemg.fields_in_name(path)})
    respelt = other_spellings(Counter(label for path, label in labels.items() if label != path.parent.name))
    repetitions = {path: int(each["repetition"]) for path, each in fields.items() if "repetition" in each}
    offset = 1 if 0 in repetitions.values() else 0
    entries = [
        Entry(
            path,
            respelt.get(labels[path], labels[path]) if path in labels else None,
            each.get("person", ""),
            each["session"],
            repetitions[path] + offset if path in repetitions else 0,
        )
        for path, each in fields.items()
    ]
    return sorted(entries, key=_order)


def _order(entry: Entry) -> tuple[object, ...]:
    """Sort by person and by session. One that is named for training comes first, though `test` sorts before it."""
    return (
        natural_order(entry.person),
        not entry.session.lower().startswith(("train", "calib")),
        natural_order(entry.session),
    )
