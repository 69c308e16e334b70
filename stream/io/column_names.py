"""What a name says of a column or a channel, and which of a file's channels are its signal."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from myorelay.stream.channels import pick_channels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.limits import check_channels


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


LABEL = re.compile(r"(?:label|class|gesture|movement|(?:re)?stimulus)(?:e?s)?(?:[ _-]?(?:id|name))?", re.IGNORECASE)
COUNTER = re.compile(
    r"#|id|idx|index|n?seq|sequence|count(?:er)?|(?:re)?repetitions?|rep|trial|subject|session|unnamed: 0"
    r"|(?:sample|frame|packet|package|row)(?:[ _]?(?:index|number|num|no|id|count|counter|#))?",
    re.IGNORECASE,
)
_CLOCK = _word(r"^t$|^x(?= ?[(\[]s)|^t(?=[ _(\[]+[mnuµμ]?s)|(?:date|unix|lsl)?time(?:stamp)?s?|seconds|millis|micros")
_TIME_UNITS = {
    1.0: _word("s|secs?|seconds"),
    1e-3: _word("ms|msec|millis|milliseconds"),
    1e-6: _word("[uµμ]s|[uµμ]sec|micros|microseconds"),
    1e-9: _word("ns|nanoseconds"),
}
_EMG = re.compile("e[mx]g", re.IGNORECASE)
_AUXILIARY = _word(
    r"(?:acc|accel|accelerometer|acceleration|gyr|gyro|gyroscope|mag|magnetometer|quat|quaternion)[wxyz]?|[agm][xyz]"
    r"|q[wxyz]|xyz|imu(?! emg)|orientation|euler|roll|pitch|yaw|battery|temperature|rssi|date|status|trig|trigger"
    r"|markers?|digital|misc|other|not used"
)
_UNIT = re.compile(r"\s*[(\[]\s*(?:[mnuµμ]?v|(?:milli|micro)?volts?|a\.?u\.?|counts?|adc|raw)\s*[)\]]$", re.IGNORECASE)


@dataclass(frozen=True)
class ReadOptions:
    """What the user and the model settle, where a file is ambiguous. `read_recording` describes each."""

    channels: str | None = None
    label_column: str | None = None
    expected_channels: int | None = None
    guess_labels: bool = True
    encoding: str | None = None

    def choose(self, names: Sequence[str], kinds: Sequence[str] | None = None) -> list[int]:
        """The EMG channels or, if none is so named, all but an IMU and the like. Those left out can still be picked.

        `kinds` are the file's own words for what each channel holds, where it has any.
        """
        every, kinds = range(len(names)), kinds or names
        signal = [i for i in every if not _AUXILIARY.search(kinds[i])]
        chosen = [i for i in signal if is_emg(kinds[i])] or signal or list(every)
        if self.channels:
            order = chosen + sorted(set(every) - set(chosen))
            chosen = [order[i] for i in pick_channels(self.channels, [names[i] for i in order])]
        check_channels(len(chosen))
        return chosen


def is_emg(name: str) -> bool:
    return bool(_EMG.search(name))


def is_clock(name: str) -> bool:
    return bool(_CLOCK.search(name))


def time_unit_s(name: str) -> float | None:
    return next((seconds for seconds, unit in _TIME_UNITS.items() if unit.search(name)), None)


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def choose_part(kind: str, names: Sequence[str], usual: Sequence[str], options: ReadOptions) -> tuple[str, ReadOptions]:
    """One of a file's streams or matrices, and what is asked of its channels. `Armband/1-8` names both."""
    for name in names:
        if options.channels and options.channels.startswith(f"{name}/"):
            picks = options.channels.removeprefix(f"{name}/")
            return name, replace(options, channels=None if picks == "*" else picks)
    if len(usual) > 1:
        raise MyorelayError(f"it has several {kind}: {', '.join(usual)}. Pick one, as in --channels '{usual[0]}/*'.")
    return usual[0], options
