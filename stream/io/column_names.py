"""Recognising a column or a channel by its name: as EMG, a clock, a counter, labels or another sensor."""

import re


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
    r"|markers?|digital|misc|other|not used|angular[ _]?(?:velocity|rate)|magnetic[ _]?field"
)
_UNIT = re.compile(r"\s*[(\[]\s*(?:[mnuµμ]?v|(?:milli|micro)?volts?|a\.?u\.?|counts?|adc|raw)\s*[)\]]$", re.IGNORECASE)


def is_emg(name: str) -> bool:
    return bool(_EMG.search(name))


def is_auxiliary(name: str) -> bool:
    """Return whether the name is that of an IMU, a battery, a status word or the like."""
    return bool(_AUXILIARY.search(name))


def is_clock(name: str) -> bool:
    return bool(_CLOCK.search(name))


def time_unit_s(name: str) -> float | None:
    """Return the unit of time that the name states, in seconds, or None if it states none."""
    return next((seconds for seconds, unit in _TIME_UNITS.items() if unit.search(name)), None)


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)
