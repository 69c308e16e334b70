"""The exception for errors that a user can correct, and a helper that words a common one."""

from collections.abc import Iterable
from difflib import get_close_matches


class MyorelayError(Exception):
    """An input or a setting is wrong. The message names the cause and, where there is one, the remedy."""


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> MyorelayError:
    """Return the error for a misspelt name. It suggests the closest valid name, or else lists the valid names."""
    names = list(valid)
    folded = {known.casefold(): known for known in names}
    if closest := get_close_matches(name.casefold(), folded, n=1):
        return MyorelayError(f"There is no {kind} {name!r}. Did you mean {folded[closest[0]]!r}?")
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return MyorelayError(f"There is no {kind} {name!r}. Choose from: {listed}.")
