"""Patterns that take labels, repetitions, people and sessions from the names of files, and suggesting one that fits."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import PurePath
from string import digits
from typing import TypeAlias
from unicodedata import normalize

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.training.data.folders import natural_order

Fields: TypeAlias = dict[str, str]  # the value of each field that a name gives

FIELDS = ("label", "repetition", "person", "session")
_MAX_WILDCARDS = 8  # Each multiplies the time that a name which does not fit can take.
_TOKEN = re.compile(r"[^\W\d_]+|[0-9]+|.", re.DOTALL)
# The word before a number, such as the S of S1, and the field that it usually stands for.
_FIELD_WORDS = {
    "person": "s p sub subj subject participant person user",
    "session": "d day ses sess session",
    "repetition": "r rep repetition trial take t run",
    "label": "c class classe g gesture label m motion movement",
}


class NamePattern:
    """A pattern such as `{person}/take_{label}{repetition}.csv`, which matches the end of a file's path.

    A repetition is a number. Any other field, and a star, matches part of one name. The suffix may be left out.
    """

    def __init__(self, text: str) -> None:
        pieces = re.split(r"(\{[^{}]*\}|\*+)", normalize("NFC", text).replace("\\", "/").removeprefix("./"))
        literals, wildcards = pieces[::2], pieces[1::2]
        if any(brace in literal for literal in literals for brace in "{}"):
            raise MyorelayError(f"The pattern {text!r} has a brace that is not closed.")
        if len(wildcards) > _MAX_WILDCARDS:
            raise MyorelayError(f"A pattern may have at most {_MAX_WILDCARDS} fields and stars.")
        self.fields: list[str] = []
        expression = re.escape(literals[0])
        for wildcard, literal in zip(wildcards, literals[1:], strict=True):
            expression += self._expression(wildcard) + re.escape(literal)
        if ambiguous := re.search(r"\{(?:label|person|session)\}\{(?:label|person|session)\}", text):
            raise MyorelayError(f"The pattern does not show where {ambiguous[0]} divides. Put what parts them between.")
        self.text, self.depth = text, "".join(literals).count("/") + 1
        self._regex = re.compile(rf"{expression}(?:\.[a-z][a-z0-9]*)?", re.IGNORECASE)

    def _expression(self, wildcard: str) -> str:
        if wildcard.startswith("*"):
            return "[^/]*?"
        if (name := wildcard[1:-1]) not in FIELDS:
            raise unknown_name("field", name, FIELDS)
        if name in self.fields:
            return f"(?P={name})"
        self.fields.append(name)
        return f"(?P<{name}>{'[0-9]+' if name == 'repetition' else '[^/]+?'})"

    def match(self, path: PurePath) -> Fields | None:
        """Return the value of each field, or None if the path does not fit."""
        found = self._regex.fullmatch(normalize("NFC", "/".join(path.parts[-self.depth :])))
        return found.groupdict() if found else None


def suggest_pattern(paths: Sequence[PurePath]) -> tuple[str, list[str]] | None:
    """Return a pattern that fits all of these files' names and gives several labels, and those labels."""
    tokens = [_TOKEN.findall(stem) for stem in dict.fromkeys(path.stem for path in paths)]
    suffixes = {path.suffix.lower() for path in paths}
    suffix = suffixes.pop() if len(suffixes) == 1 else ""
    for stem in (_token_by_token(tokens), _around_one_label(tokens)) if len(tokens) > 1 else ():
        try:
            pattern = NamePattern(stem + suffix)
        except MyorelayError:
            continue
        labels = {(pattern.match(path) or {}).get("label", "") for path in paths}
        if len(labels) > 1 and all(labels):
            return pattern.text, sorted(labels, key=natural_order)
    return None


def _token_by_token(names: list[list[str]]) -> str:
    """Return a pattern for names that all have the same number of words and numbers, or else ""."""
    if len({*map(len, names)}) > 1:
        return ""
    columns = [set(column) for column in zip(*names, strict=True)]
    pieces, varying = list(names[0]), [i for i, column in enumerate(columns) if len(column) > 1]
    numbers = [i for i in varying if all(token.isdecimal() for token in columns[i])]
    fields: dict[str, int] = {}
    for i in numbers:
        word = next((pieces[j] for j in (i - 1, i - 2) if j >= 0 and j not in varying and pieces[j].isalpha()), "")
        for name in (name for name, words in _FIELD_WORDS.items() if word.lower() in words.split()):
            fields.setdefault(name, i)
    words = [i for i in varying if i not in numbers]
    # Of two words, the one that is `rest` somewhere is the label, and the other is likely the person.
    words.sort(key=lambda i: "rest" not in map(str.lower, columns[i]))
    numbers = [i for i in numbers if i not in fields.values()]
    for name, places in ("label", words or numbers), ("person", words), ("repetition", numbers):
        if name not in fields and places:
            fields[name] = places.pop(-1 if name == "repetition" else 0)
    named = {i: f"{{{name}}}" for name, i in fields.items()}
    return "".join(named.get(i, "*") if i in varying else piece for i, piece in enumerate(pieces))


def _around_one_label(names: list[list[str]]) -> str:
    """Return a pattern for names whose labels have several words: all that varies, but for a number at one end."""
    before = _shared_start(names)
    after = _shared_start([name[len(before) :][::-1] for name in names])[::-1]
    middles = ["".join(name[len(before) : len(name) - len(after)]) for name in names]
    middle = "{label}"
    if all(re.search("[0-9]$", text) for text in middles):
        shared = "".join(_shared_start([text.rstrip(digits)[::-1] for text in middles]))[::-1]
        middle = "{label}" + "".join(re.findall(r"[\W_].*", shared)) + "{repetition}"
    elif all(re.match("[0-9]", text) for text in middles):
        shared = "".join(_shared_start([text.lstrip(digits) for text in middles]))
        middle = "{repetition}" + "".join(re.findall(r".*[\W_]", shared)) + "{label}"
    return "".join(before) + middle + "".join(after)


def _shared_start(sequences: Sequence[Sequence[str]]) -> list[str]:
    return [items[0] for items in takewhile(lambda items: len({*items}) == 1, zip(*sequences, strict=False))]
