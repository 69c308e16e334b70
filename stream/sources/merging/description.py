"""Describing the one signal that several sources make."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from myorelay.stream.auxiliary.channels import Group, distinct
from myorelay.stream.channels import MAX_CHANNELS, channel_names, is_order_fixed, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import same_rate
from myorelay.stream.sources.base import PartInfo, SourceInfo


def outline(parts: Sequence[SourceInfo]) -> SourceInfo:
    """Return what is known of the signal whether or not its parts have been found."""
    return SourceInfo(
        "+".join(dict.fromkeys(part.kind for part in parts)),
        " + ".join(part.name for part in parts),
        simulated=any(part.simulated for part in parts),
        replayed=any(part.replayed or part.kind == "file" for part in parts),
        resampled_from_hz=next((part.resampled_from_hz for part in parts if part.resampled_from_hz), None),
        parts=tuple(PartInfo(part.name, (), None) for part in parts),
    )


@dataclass(frozen=True)
class Merged:
    """The signal of parts that have all been found.

    `picks` are its channels among all of theirs. `renamed` gives each part's auxiliary channels their names in it.
    """

    info: SourceInfo
    picks: list[int]
    renamed: list[dict[Group, Group]]

    @classmethod
    def of(cls, parts: Sequence[SourceInfo], channels: str | None) -> Self:
        """Raise MyorelayError if the parts do not fit together, or lack a channel of the list `channels`."""
        first = parts[0]
        for part in parts:
            assert first.rate_hz
            assert part.rate_hz
            if not same_rate(part.rate_hz, first.rate_hz):
                raise MyorelayError(
                    f"{first.name} is at {first.rate_hz:g} Hz, but {part.name} is at {part.rate_hz:g} Hz. "
                    "With a model, --resample converts both to its rate."
                )
            if part.speed != first.speed:
                raise MyorelayError("--speed is for files, so it cannot be used beside a live source.")
        # Default names are numbered through, as they are in one file of all the channels.
        names = channel_names([re.sub(r"^ch[0-9]+$", "", name) for part in parts for name in part.channels])
        picks = pick_channels(channels, names) if channels else list(range(len(names)))
        if len(picks) > MAX_CHANNELS:
            raise MyorelayError(f"The sources have {len(picks)} channels, and the limit is {MAX_CHANNELS}.")
        owners = [index for index, part in enumerate(parts) for _ in part.channels]
        renamed: list[dict[Group, Group]] = []
        groups: list[Group] = []
        for number, part in enumerate(parts, 1):
            renamed.append(distinct(part.auxiliary, groups, number))
            groups += renamed[-1].values()
        picked = tuple(names[i] for i in picks)
        info = replace(
            outline(parts),
            rate_hz=first.rate_hz,
            channels=picked,
            speed=first.speed,
            auxiliary=tuple(groups),
            parts=tuple(
                PartInfo(part.name, tuple(names[i] for i in picks if owners[i] == index), None)
                for index, part in enumerate(parts)
            ),
            fixed_order=is_order_fixed(picked, channels),
            sender=sum(part.sender for part in parts),
        )
        return cls(info, picks, renamed)
