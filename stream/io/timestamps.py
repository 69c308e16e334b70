"""What a file's stamps say: its rate, its gaps, and how evenly it was sampled."""

import math

import numpy as np

from myorelay.stream.arrays import Floats

FIRST_STAMPS = 2048  # from which the usual step is judged

_SHORTEST_GAP_S = 0.1  # as live, where a shorter loss cannot be told from jitter
_BUNCHED_S = 0.002  # where most steps are shorter, a few long ones may only part one burst from the next
_ROUNDING_S = 0.0015  # stamps in whole milliseconds are not irregular
_RATE_TOLERANCE = 0.05
_HALF_DAY_S = 43_200
_BELIEVABLE_HZ = 10


def implied_unit_s(stamps: Floats) -> float | None:
    """UNIX time shows its unit by its size."""
    size = float(np.abs(stamps[np.isfinite(stamps)]).max(initial=0))
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < size * unit < 5e9), None)


class Clock:
    """Made from the first stamps, and then given all of them in turn. With no unit, seconds are tried."""

    def __init__(self, first: Floats, unit_s: float | None = 1.0) -> None:
        self._unit_s = unit_s or implied_unit_s(first)
        self._last = math.nan
        steps = self._steps(first[:FIRST_STAMPS])[1:]
        usual, rising = (float(np.median(steps)) if len(steps) else 0.0), np.sort(steps[steps > 0])[::-1]
        rare = max(4, 0 if usual < _BUNCHED_S else len(rising) // 10)
        self._longest = max(_SHORTEST_GAP_S, 3 * float(rising[: rare + 1].min()) if len(rising) else math.inf)
        # A logger first gets, all at once, what had queued up before it opened the port.
        queued = int(np.argmax(steps >= usual / 2)) if len(steps) else 0
        self._backlog = queued + 1 if queued > 1 else 0
        self._last, self._seen, self._count = math.nan, 0, 0
        self._elapsed, self._least, self._most = 0.0, math.inf, -math.inf
        self.gap_seconds: dict[int, float] = {}  # for each sample before which some were lost

    def add(self, stamps: Floats) -> None:
        steps, places = self._steps(stamps), self._seen + np.arange(len(stamps))
        self._seen += len(stamps)
        jumps = np.abs(steps) > self._longest
        self.gap_seconds.update(zip(places[jumps].tolist(), np.abs(steps[jumps]).tolist(), strict=True))
        if len(kept := steps[~jumps & (places > self._backlog)]):
            self._count, self._elapsed = self._count + len(kept), self._elapsed + float(kept.sum())
            self._least, self._most = min(self._least, float(kept.min())), max(self._most, float(kept.max()))

    @property
    def rate_hz(self) -> float | None:
        """The roundest figure that the stamps' jitter allows."""
        if not 1e-9 < self._elapsed < math.inf:
            return None
        exact, doubt = self._count / self._elapsed, min(0.02, (self._most - self._least) / self._elapsed)
        rounded = [float(f"{exact:.{digits}g}") for digits in range(1, 7)]
        rate_hz = next((hz for hz in rounded if abs(hz / exact - 1) <= doubt), rounded[-1])
        return rate_hz if self._unit_s or rate_hz >= _BELIEVABLE_HZ else None

    def findings(self, declared_hz: float | None) -> tuple[tuple[int, ...], tuple[str, ...]]:
        """The gaps, and notes on all that is amiss. Stamps in an unknown unit can show gaps and no more."""
        notes, measured_hz, gaps = [], self.rate_hz, tuple(self.gap_seconds)
        if gaps:
            notes.append(gap_note(gaps))
        if measured_hz and declared_hz and abs(measured_hz / declared_hz - 1) > _RATE_TOLERANCE:
            notes.append(f"it declares {declared_hz:g} Hz, but its stamps show {measured_hz:.4g} Hz.")
        if measured_hz and self._most - self._least > max(0.75 / measured_hz, _ROUNDING_S):
            notes.append(
                f"its stamps are irregular, with steps from {1000 * self._least:.3g} to {1000 * self._most:.3g} ms. "
                "The samples are taken as evenly spaced."
            )
        if measured_hz and self._backlog:
            notes.append(f"its first {self._backlog} samples came in one burst, and do not count towards the rate.")
        return gaps, tuple(notes)

    def _steps(self, stamps: Floats) -> Floats:
        """To each stamp from the last that was there, in seconds. A time of day may pass noon or midnight."""
        steps, there = np.zeros(len(stamps)), np.abs(stamps) < 1e30
        steps[there] = np.nan_to_num(np.diff(stamps[there], prepend=self._last)) * (self._unit_s or 1.0)
        self._last = float(stamps[there][-1]) if there.any() else self._last
        return steps - _HALF_DAY_S * np.round(steps / _HALF_DAY_S) if self._unit_s else steps


def gap_note(gaps: list[int] | tuple[int, ...]) -> str:
    count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the first"
    return f"it has {count} before sample {gaps[0]}. No window spans a gap."


def timed(stamps: Floats, unit_s: float | None = 1.0) -> Clock:
    clock = Clock(stamps, unit_s)
    clock.add(stamps)
    return clock
