"""Tables in which each row holds several samples: all the channels of the first, then all those of the second."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.lazy import Block, LazyRecording


def unpacked(rows: LazyRecording, count: int) -> LazyRecording:
    """Return the recording with `count` samples for each of its rows. Other sensors are left out."""
    channels, left_over = divmod(len(rows.metadata.channels), count)
    if left_over:
        raise MyorelayError(
            f"its rows have {len(rows.metadata.channels)} values of signal, which cannot be {count} samples each. "
            "Check --samples-per-row, and name any column of labels with --label-column."
        )

    def blocks() -> Iterator[Block]:
        for samples, labels, _ in rows.blocks():
            yield Block(samples.reshape(-1, channels), None if labels is None else np.repeat(labels, count))

    metadata = replace(
        rows.metadata,
        samples=np.empty((0, channels)),
        channels=channel_names([""] * channels),
        rate_hz=rows.metadata.rate_hz and count * rows.metadata.rate_hz,
        gaps=tuple(count * gap for gap in rows.metadata.gaps),
        gap_seconds={count * gap: seconds for gap, seconds in rows.metadata.gap_seconds.items()},
    )
    return LazyRecording(metadata, count * rows.length, blocks)
