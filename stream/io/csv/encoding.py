"""The encoding of a text file, as charset-normalizer guesses it or the user names it."""

import logging
from functools import partial
from itertools import filterfalse
from pathlib import Path

from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

ENCODING_REMEDY = "Name its encoding with --encoding, as in --encoding cp1251, or save it as UTF-8."

# A table has too few words to tell one code page from another, and the library's own ranking, which is made for prose,
# takes some UTF-8 for cp1252. So these ranks come first, and the library's only settles UTF-16's byte order.
_RANKS = {"utf_8": 0, "cp1252": 1, "cp932": 2, "cp1250": 3, "mac_roman": 4, "utf_16": 5, "utf_16_le": 5, "utf_16_be": 5}
# The library's measure of how unlike text something is. Tables of numbers come far above its default limit, and
# stay under this one. UTF-16 that is decoded a byte at a time gets about 4, for its zero bytes.
_MAX_MESS = 3.1
_BLOCK_BYTES = 1024  # even, so that a block begins and ends between two UTF-16 units
_MAX_SAMPLE_BYTES = 1 << 16


def guess_encoding(path: Path) -> str:
    """Return the name of the file's encoding. A guess other than Unicode is logged, since it may garble letters."""
    from charset_normalizer import from_bytes

    matches = from_bytes(
        _sample(path),
        cp_isolation=list(_RANKS),
        threshold=_MAX_MESS,
        steps=32,
        chunk_size=8,  # in many short pieces, a table's punctuation counts least against the true encoding
        preemptive_behaviour=False,
        enable_fallback=False,
    )
    if not matches:
        raise MyorelayError(f"it is not text in a known encoding. {ENCODING_REMEDY}")
    encoding = min((name for match in matches for name in match.could_be_from_charset), key=_RANKS.__getitem__)
    if not encoding.startswith("utf"):
        log.info("%s: it is read as %s. If its names or labels look wrong, give --encoding.", path, encoding)
    return encoding


def check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError) as error:
        raise MyorelayError(
            f"{name!r} is not a known text encoding. Give --encoding a name such as utf-8, utf-16, cp1252 or shift_jis."
        ) from error


def _sample(path: Path) -> bytes:
    """Return the file's first block. If that is all ASCII, add the first block that is not, however late it comes."""
    with path.open("rb") as file:
        sample = file.read(_BLOCK_BYTES)
        if sample.isascii():
            sample += next(filterfalse(bytes.isascii, iter(partial(file.read, _BLOCK_BYTES), b"")), b"")
        # Half a character at the end would rule out the true encoding.
        while not sample[-2:].isascii() and len(sample) < _MAX_SAMPLE_BYTES and (more := file.read(2)):
            sample += more
    return sample
