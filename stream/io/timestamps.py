"""Measuring a file's sampling rate, gaps and jitter from its time stamps."""

import math

import numpy as np

from myorelay.stream.arrays import Floats

FIRST_STAMPS = 2048  # the usual step is estimated from this many

_MIN_GAP_S = 0.1  # as live, where a shorter loss looks the same as jitter
_BUNCHED_S = 0.002  # where most steps are shorter, a few long ones may only separate one burst from the next
_ROUNDING_S = 0.0015  # stamps in whole milliseconds are not irregular
_RATE_TOLERANCE = 0.05
_HALF_DAY_S = 43_200
_MIN_PLAUSIBLE_HZ = 10  # a lower rate shows that stamps of an unknown unit are not in seconds


def implied_unit_s(stamps: Floats) -> float | None:
    """Return the unit of UNIX time stamps in seconds, which their size shows. Return None for other stamps."""
    size = float(np.abs(stamps[np.isfinite(stamps)]).max(initial=0))
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < size * unit < 5e9), None)


class StampAnalysis:
    """A running analysis of a file's time stamps.

    It is made from the first stamps, and then `add` gets all of them in turn, from the very first. With a `unit_s` of
    None, seconds are tried, unless the stamps are UNIX time.
    """

    def __init__(self, first: Floats, unit_s: float | None = 1.0) -> None:
        self._unit_s = unit_s or implied_unit_s(first)
        self._last = math.nan
        steps = self._steps(first[:FIRST_STAMPS])[1:]
        usual, rising = (float(np.median(steps)) if len(steps) else 0.0), np.sort(steps[steps > 0])[::-1]
        # A gap is three times as long as any step but the few longest, which may be gaps themselves.
        rare = max(4, 0 if usual < _BUNCHED_S else len(rising) // 10)
        self._gap_threshold_s = max(_MIN_GAP_S, 3 * float(rising[: rare + 1].min()) if len(rising) else math.inf)
        # A logger first gets, all at once, what had queued up before it opened the port.
        queued = int(np.argmax(steps >= usual / 2)) if len(steps) else 0
        self._backlog = queued + 1 if queued > 1 else 0
        self._last, self._stamps_added, self._steps_counted = math.nan, 0, 0
        self._elapsed, self._min_step_s, self._max_step_s = 0.0, math.inf, -math.inf
        self.gap_seconds: dict[int, float] = {}  # for each sample before which some were lost

    def add(self, stamps: Floats) -> None:
        steps, indices = self._steps(stamps), self._stamps_added + np.arange(len(stamps))
        self._stamps_added += len(stamps)
        discontinuous = np.abs(steps) > self._gap_threshold_s
        self.gap_seconds.update(
            zip(indices[discontinuous].tolist(), np.abs(steps[discontinuous]).tolist(), strict=True)
        )
        if len(kept := steps[~discontinuous & (indices > self._backlog)]):
            self._steps_counted, self._elapsed = self._steps_counted + len(kept), self._elapsed + float(kept.sum())
            self._min_step_s = min(self._min_step_s, float(kept.min()))
            self._max_step_s = max(self._max_step_s, float(kept.max()))

    @property
    def rate_hz(self) -> float | None:
        """The measured rate in Hz, as the roundest figure that the jitter allows.

        It is None if the stamps show none.
        """
        if not 1e-9 < self._elapsed < math.inf:
            return None
        exact = self._steps_counted / self._elapsed
        tolerance = min(0.02, (self._max_step_s - self._min_step_s) / self._elapsed)
        rounded = [float(f"{exact:.{digits}g}") for digits in range(1, 7)]
        rate_hz = next((hz for hz in rounded if abs(hz / exact - 1) <= tolerance), rounded[-1])
        return rate_hz if self._unit_s or rate_hz >= _MIN_PLAUSIBLE_HZ else None

    def findings(self, declared_hz: float | None) -> tuple[tuple[int, ...], tuple[str, ...]]:
        """Return the gaps, and a note on each fault. Stamps in an unknown unit can show only gaps."""
        notes, measured_hz, gaps = [], self.rate_hz, tuple(self.gap_seconds)
        if gaps:
            notes.append(gap_note(gaps))
        if measured_hz and declared_hz and abs(measured_hz / declared_hz - 1) > _RATE_TOLERANCE:
            notes.append(f"it declares {declared_hz:g} Hz, but its stamps show {measured_hz:.4g} Hz.")
        if measured_hz and self._max_step_s - self._min_step_s > max(0.75 / measured_hz, _ROUNDING_S):
            shortest_ms, longest_ms = 1000 * self._min_step_s, 1000 * self._max_step_s
            notes.append(
                f"its stamps are irregular, with steps from {shortest_ms:.3g} to {longest_ms:.3g} ms. "
                "The samples are taken as evenly spaced."
            )
        if measured_hz and self._backlog:
            notes.append(f"its first {self._backlog} samples came in one burst, and do not count towards the rate.")
        return gaps, tuple(notes)

    def _steps(self, stamps: Floats) -> Floats:
        """Return the step to each stamp from the last valid one, in seconds.

        A time of day may pass noon or midnight.
        """
        steps, valid = np.zeros(len(stamps)), np.abs(stamps) < 1e30
        steps[valid] = np.nan_to_num(np.diff(stamps[valid], prepend=self._last)) * (self._unit_s or 1.0)
        self._last = float(stamps[valid][-1]) if valid.any() else self._last
        return steps - _HALF_DAY_S * np.round(steps / _HALF_DAY_S) if self._unit_s else steps


def gap_note(gaps: list[int] | tuple[int, ...]) -> str:
    count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the first"
    return f"it has {count} before sample {gaps[0]}. No window spans a gap."


def analyse_stamps(stamps: Floats, unit_s: float | None = 1.0) -> StampAnalysis:
    """Return the analysis of stamps that are all in memory."""
    clock = StampAnalysis(stamps, unit_s)
    clock.add(stamps)
    return clock
