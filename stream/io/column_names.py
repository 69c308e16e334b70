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
RATE = re.compile(
    r"(?:fs|sr|sfreq|srate|rate|freq|frequency|sampl(?:e|ing)[ _]?(?:rate|freq|frequency))(?:_?hz)?", re.IGNORECASE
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
    r"|q[wxyz]|xyz|imu(?! emg)|orientation|euler|roll|pitch|yaw|v?batt?(?:ery)?|temperature|rssi|date|status"
    r"|trig|trigger|markers?|digital|misc|other|not used|angular[ _]?(?:velocity|rate)|magnetic[ _]?field"
)
_NOT_LABELS = re.compile("note|comment|remark|descr|status|device|file|user|participant", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[]\s*(?:[mnuµμ]?v|(?:milli|micro)?volts?|a\.?u\.?|counts?|adc|raw)\s*[)\]]$", re.IGNORECASE)


def is_emg(name: str) -> bool:
    return bool(_EMG.search(name))


def is_auxiliary(name: str) -> bool:
    """Return whether the name is that of an IMU, a battery, a status word or the like."""
    return bool(_AUXILIARY.search(name) or _AUXILIARY.search(_spaced(name)))


def may_name_labels(name: str) -> bool:
    """Return whether a column of this name may be taken as labels for what it holds."""
    return not (_NOT_LABELS.search(name) or COUNTER.fullmatch(name))


def is_clock(name: str) -> bool:
    return bool(_CLOCK.search(name) or _CLOCK.search(_spaced(name)))


def time_unit_s(name: str) -> float | None:
    """Return the unit of time that the name states, in seconds, or None if it states none."""
    return next((seconds for seconds, unit in _TIME_UNITS.items() if unit.search(name)), None)


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def _spaced(name: str) -> str:
    """Part the words of a name such as `BatteryLevel`."""
    return re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
