"""The error that a user can put right, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class MyorelayError(Exception):
    """Bad input or a bad setting. The message names the cause and, where there is one, the remedy."""


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> MyorelayError:
    """The error for a misspelt name: it offers the nearest valid one, or else lists them."""
    names = list(valid)
    folded = {known.casefold(): known for known in names}
    if near := get_close_matches(name.casefold(), folded, n=1):
        return MyorelayError(f"There is no {kind} {name!r}. Did you mean {folded[near[0]]!r}?")
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return MyorelayError(f"There is no {kind} {name!r}. Choose from: {listed}.")
