"""The options of reading a file, and the choice of its signal's channels."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from myorelay.stream.channels import pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.column_names import is_auxiliary, is_emg
from myorelay.stream.io.limits import check_channels
from myorelay.stream.io.targets import find_targets, series_of

log = logging.getLogger(__name__)


def log_remark(path: Path, level: int, text: str) -> None:
    log.log(level, "%s: %s", path, text)


@dataclass(frozen=True)
class ReadOptions:
    """What the user and the model decide where a file is ambiguous. `read_recording` describes each field."""

    channels: str | None = None
    label_column: str | None = None
    expected_channels: int | None = None
    guess_labels: bool = True
    encoding: str | None = None
    targets: tuple[str, ...] = ()  # The columns that these patterns name are read too, after the signal's channels.
    model_targets: tuple[str, ...] = ()  # Columns of these names are not signal, if there are too many without them.
    samples_per_row: int = 1
    remark: Callable[[Path, int, str], None] = log_remark  # It is told what was guessed, and what is wrong.

    def choose(self, names: Sequence[str], kinds: Sequence[str] | None = None) -> list[int]:
        """Return the indices of the signal's channels.

        By default they are the EMG channels or, if none is named so, all but an IMU and the like. `channels` can also
        pick the others, which are numbered after those. `kinds` are the file's own words for what each channel holds,
        where it has any. Any targets come last, and are never among the signal's channels.
        """
        targets = find_targets(names, self.targets)
        indices, kinds = [i for i in range(len(names)) if i not in targets], kinds or names
        # Beside the target `angle1`, a column `angle2` would give the answer away.
        series = {series_of(names[i]) for i in targets} - {"ch", ""}
        signal = [i for i in indices if not is_auxiliary(kinds[i]) and series_of(names[i]) not in series]
        chosen = [i for i in signal if is_emg(kinds[i])] or signal or list(indices)
        if self.expected_channels and len(chosen) > self.expected_channels:
            chosen = [i for i in chosen if names[i] not in self.model_targets] or chosen
        if self.channels:
            order = chosen + sorted(set(indices) - set(chosen))
            chosen = [order[i] for i in pick_channels(self.channels, [names[i] for i in order])]
        check_channels(len(chosen))
        return chosen + targets


def choose_part(
    kind: str, names: Sequence[str], likely: Sequence[str], options: ReadOptions
) -> tuple[str, ReadOptions]:
    """Return the name of one of a file's streams or matrices, and the options for its channels.

    `--channels Armband/1-8` names both the part and its channels. Without that, exactly one part must be `likely`.
    """
    for name in names:
        if options.channels and options.channels.startswith(f"{name}/"):
            picks = options.channels.removeprefix(f"{name}/")
            return name, replace(options, channels=None if picks == "*" else picks)
    if len(likely) > 1:
        raise MyorelayError(f"it has several {kind}: {', '.join(likely)}. Pick one, as in --channels '{likely[0]}/*'.")
    return likely[0], options
