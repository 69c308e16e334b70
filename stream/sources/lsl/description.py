"""Telling an LSL stream's EMG from its auxiliary channels, by the stream's description."""

from dataclasses import dataclass
from typing import Any, Self

from myorelay.stream.auxiliary.channels import MAX_AUXILIARY_CHANNELS, Group, describe, kind_of
from myorelay.stream.channels import MAX_CHANNELS, channel_names, pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.column_names import is_auxiliary


@dataclass(frozen=True)
class StreamChannels:
    """The indices and the names of a stream's EMG channels, and the indices and descriptions of its auxiliary ones."""

    signal: list[int]
    names: tuple[str, ...]
    others: list[int]
    auxiliary: Group

    def is_whole(self, count: int) -> bool:
        """Return whether the EMG is all of a stream's `count` channels, in their own order."""
        return self.signal == list(range(count))

    @classmethod
    def of(cls, description: Any, rate_hz: float, picks: str | None, expected: int | None, has_emg: bool) -> Self:
        """Sort a stream's channels. The EMG is what `picks` lists or else, with `has_emg`, all that is not auxiliary.

        A model that takes `expected` channels was calibrated on all of a stream that has so many.
        """
        labels, types, units = (_field_of_each(description, field) for field in ("label", "type", "unit"))
        names, indices = channel_names(labels), range(description.channel_count())
        others = [
            i for i in indices if not has_emg or is_auxiliary(f"{names[i]} {types[i]}") or kind_of(types[i]) != "other"
        ]
        if picks:
            signal = pick_channels(picks, names)
        elif has_emg and len(names) in (expected, len(others)):
            signal = list(indices)
        else:
            signal = sorted(set(indices) - set(others))
        others = sorted(set(others) - set(signal))
        for count, limit in (len(signal), MAX_CHANNELS), (len(others), MAX_AUXILIARY_CHANNELS):
            if count > limit:
                raise MyorelayError(f"{description.name()} has {count} channels, and the limit is {limit}.")
        # The stream's own type stands for a channel whose name and type say nothing.
        stated = [types[i] if kind_of(f"{names[i]} {types[i]}") != "other" else description.type() for i in indices]
        auxiliary = tuple(describe(names[i], rate_hz or None, stated[i], units[i]) for i in others)
        return cls(signal, tuple(names[i] for i in signal), others, auxiliary)


def _field_of_each(description: Any, field: str) -> list[str]:
    """Return a field of every channel. Senders often describe fewer channels than they have, or none."""
    values, channel = [], description.desc().child("channels").child("channel")
    for _ in range(description.channel_count()):
        values.append(channel.child_value(field))
        channel = channel.next_sibling()
    return values
