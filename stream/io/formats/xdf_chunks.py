"""The chunks of an XDF file, written and read one at a time. pyxdf reads only whole files, and writes none."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from myorelay.stream.arrays import Floats

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET = 1, 2, 3, 4

_STAMPED = 8  # the size of a sample's stamp in bytes, which is written before each stamp


class XdfChunk(NamedTuple):
    tag: int
    content: bytes
    end: int  # the offset of the next chunk

    @property
    def stream(self) -> int:
        return int.from_bytes(self.content[:4], "little")


def walk(path: Path, tags: Sequence[int] = (FILE_HEADER, STREAM_HEADER, SAMPLES)) -> Iterator[XdfChunk]:
    """Yield the chunks up to the first that is not whole.

    Those whose tag is not in `tags` come without their content.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        while (width := int.from_bytes(file.read(1), "little")) in (1, 4, 8):
            length = int.from_bytes(file.read(width), "little")
            if length < 2 or (end := file.tell() + length) > size:
                return
            tag = int.from_bytes(file.read(2), "little")
            yield XdfChunk(tag, file.read(length - 2) if tag in tags else b"", end)
            file.seek(end)


def file_header(fields: Mapping[str, object]) -> bytes:
    return MAGIC + _chunk(FILE_HEADER, tostring(_xml("info", {"version": "1.0", **fields}), "utf-8"))


def stream_header(
    stream: int,
    name: str,
    kind: str,
    channels: Sequence[str] = (),
    rate_hz: float = 0,
    details: Sequence[Mapping[str, str]] = (),
) -> bytes:
    """Return the header of a stream of 64-bit numbers or, with no channels, of text.

    `details` has the fields of each channel, whose type is otherwise the stream's. All streams share one clock, so the
    offset that follows the header is 0.
    """
    form = {"channel_count": len(channels) or 1, "channel_format": "double64" if channels else "string"}
    info = _xml("info", {"name": name, "type": kind, "nominal_srate": rate_hz, **form})
    described = SubElement(SubElement(info, "desc"), "channels")
    for label, fields in zip(channels, details or [{"type": kind}] * len(channels), strict=True):
        described.append(_xml("channel", {"label": label, **fields}))
    header = _chunk(STREAM_HEADER, struct.pack("<I", stream) + tostring(info, "utf-8"))
    return header + _chunk(CLOCK_OFFSET, struct.pack("<Idd", stream, 0, 0))


def number_chunk(stream: int, stamps: Floats, samples: Floats) -> bytes:
    rows = np.empty(len(stamps), _row(samples.shape[1]))
    rows["stamped"], rows["stamp"], rows["values"] = _STAMPED, stamps, samples
    return _chunk(SAMPLES, struct.pack("<I", stream) + _count(len(rows)) + rows.tobytes())


def text_chunk(stream: int, entries: Iterable[tuple[float, str]]) -> bytes:
    encoded = [(stamp, text.encode(errors="replace")) for stamp, text in entries]
    rows = [struct.pack("<Bd", _STAMPED, stamp) + _count(len(text)) + text for stamp, text in encoded]
    return _chunk(SAMPLES, struct.pack("<I", stream) + _count(len(rows)) + b"".join(rows))


def numbers_in(chunk: XdfChunk, channels: int) -> tuple[Floats, Floats]:
    """Return the stamps and the samples x channels of a chunk that `number_chunk` wrote."""
    rows = np.frombuffer(chunk.content, _row(channels), offset=9)
    return rows["stamp"], np.array(rows["values"])


def first_text_in(chunk: XdfChunk) -> bytes:
    """Return the text of a chunk that `text_chunk` wrote with one entry."""
    return chunk.content[23:]


def _row(channels: int) -> np.dtype[np.void]:
    return np.dtype([("stamped", "u1"), ("stamp", "<f8"), ("values", "<f8", (channels,))])


def _count(count: int) -> bytes:
    return struct.pack("<BI", 4, count)


def _chunk(tag: int, content: bytes) -> bytes:
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def _xml(tag: str, fields: Mapping[str, object]) -> Element:
    """Return an element with a child for each field. Control characters, which XML cannot hold, become `?`."""
    element = Element(tag)
    for name, value in fields.items():
        SubElement(element, name).text = "".join(c if c.isprintable() else "?" for c in str(value))
    return element
