"""Scores a model of targets as it will be used: R², error and lag, from one stream through the session loop."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.pipeline import Pipeline, Prediction
from myorelay.stream.session import Session, WindowAge
from myorelay.stream.sources.base import SourceInfo
from myorelay.training.data.clips import Clips
from myorelay.training.data.targets import targets_of
from myorelay.training.evaluation.step_timer import StepTimer

_MAX_LAG_MS, _LAG_STEP_MS = 1000, 10
_MIN_WINDOWS_FOR_LAG = 40


@dataclass(frozen=True)
class TargetScore:
    """The estimates of a stream's windows, beside the truth at each window's newest sample."""

    names: tuple[str, ...]
    seconds: Floats  # of each window, with the clips laid end to end
    truth: Floats  # windows x targets
    estimates: Floats
    lag_ms: float | None
    steps_ms: Floats  # the pipeline's time for each of the first windows
    without_signal: float  # the share of windows whose values a device would not have obeyed
    stood_in: float  # the share that the default regressor answered in a trained model's place

    def summary(self) -> dict[str, Any]:
        """Return the scores. `r2` is the mean over the targets, which does not depend on their units.

        `pooled_r2` adds up their squared errors, as many papers do. One glitching sensor can decide it.
        """
        errors = self.estimates - self.truth
        squared, variances = np.mean(errors**2, axis=0), self.truth.var(axis=0)
        targets = {
            name: {"r2": _r_squared(mse, variance), "rmse": _significant(mse**0.5), "mae": _significant(mae)}
            for name, mse, variance, mae in zip(
                self.names, squared, variances, np.abs(errors).mean(axis=0), strict=True
            )
        }
        measured = [each["r2"] for each in targets.values() if each["r2"] is not None]
        return {
            "r2": round(float(np.mean(measured)), 4) if measured else None,
            "pooled_r2": _r_squared(squared.sum(), variances.sum()),
            "rmse": _significant(squared.mean() ** 0.5),
            "lag_ms": self.lag_ms,
            "windows": len(errors),
            "without_signal_percent": round(100 * self.without_signal, 2),
            "targets": targets,
        }

    def trace(self, max_s: float = math.inf, max_targets: int | None = None) -> dict[str, Any]:
        """Return the truth and the estimates of the first `max_s`, for the targets that vary most, in their order."""
        shown = self.seconds <= self.seconds[0] + max_s
        targets = {
            self.names[i]: {"truth": self.truth[shown, i].tolist(), "estimate": self.estimates[shown, i].tolist()}
            for i in sorted(np.argsort(-self.truth.var(axis=0))[:max_targets])
        }
        return {"seconds": self.seconds[shown].tolist(), "targets": targets}


def score_targets(pipeline: Pipeline, clips: Clips) -> TargetScore:
    """Score the clips as one stream, in which only a recording's own gaps are gaps."""
    card = pipeline.model.card
    clips, run = clips.with_targets_as(card.outputs, "the model"), _Run(pipeline)
    session = Session(
        SourceInfo("file", clips.name, clips.rate_hz, clips.channels, fixed_order=clips.fixed_order), pipeline, run
    )
    if session.incompatibility:
        raise MyorelayError(session.incompatibility)
    breaks = [0]
    for clip in clips.items:
        if clip.gap_s is not None:
            breaks.append(session.samples)
            session.gap(clip.gap_s)
        run.timer.feed(session, clip)
    truth = targets_of(clips).astype(np.float64)
    admitted = np.concatenate(
        [np.ones(len(c.samples), bool) if c.admitted is None else c.admitted for c in clips.items]
    )
    scored = [
        p
        for p in run.predictions
        if p.values and admitted[p.sample - card.window + 1] and not np.isnan(truth[p.sample]).any()
    ]
    if len(scored) < 2:
        raise MyorelayError(f"{clips.name} has no whole windows with a value of every target.")
    ends, estimates = np.array([p.sample for p in scored]), np.array([list(p.values.values()) for p in scored])
    return TargetScore(
        card.outputs,
        ends / clips.rate_hz,
        truth[ends],
        estimates,
        lag_ms(truth, ends, estimates, np.array([*breaks, len(truth)]), clips.rate_hz),
        run.timer.steps_ms,
        float(np.mean([p.state == "no_signal" for p in run.predictions])),
        run.stood_in / len(run.predictions),
    )


def lag_ms(truth: Floats, ends: Ints, estimates: Floats, breaks: Ints, rate_hz: float) -> float | None:
    """Return the delay at which the estimates correlate best with the truth, as a mean over the targets.

    `truth` has a row for each sample, and `estimates` one for each sample in `ends`. No delay reaches across one of the
    `breaks`. Every delay is tried on the same windows, or else a short one would gain from having more of them.
    The result is None if the stretches are too short, or if the best delay is at the end of the search.
    """
    delays_ms = np.arange(-_MAX_LAG_MS, _MAX_LAG_MS + 1, _LAG_STEP_MS)
    delays = np.rint(delays_ms * rate_hz / 1000).astype(int)
    edges = np.union1d(breaks, np.flatnonzero(np.isnan(truth).any(axis=1)))
    is_inside = np.searchsorted(edges, ends - delays[-1] - 1, "right") == np.searchsorted(
        edges, ends - delays[0], "right"
    )
    if np.count_nonzero(is_inside) < _MIN_WINDOWS_FOR_LAG:
        return None
    ends, estimated = ends[is_inside], _standardised(estimates[is_inside])
    best = int(np.argmax([np.mean(estimated * _standardised(truth[ends - delay])) for delay in delays]))
    return round(1000 * float(delays[best]) / rate_hz, 1) if 0 < best < len(delays) - 1 else None


def _standardised(values: Floats) -> Floats:
    spread = values.std(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0) > 0, spread, np.inf))


def _r_squared(squared_error: float, variance: float) -> float | None:
    return round(float(1 - squared_error / variance), 4) if variance > 1e-9 * squared_error else None


def _significant(value: float) -> float:
    return float(f"{value:.4g}")


class _Run:
    """Drives a session, and keeps its predictions."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self.predictions: list[Prediction] = []
        self.timer = StepTimer(pipeline.model.card.hop)
        self.stood_in = 0

    def age_of(self, sample: int, now: float) -> WindowAge:
        return "fresh"

    def on_prediction(self, prediction: Prediction, stale: bool, began: float, filtered: float, done: float) -> None:
        self.predictions.append(prediction)
        self.timer.add(done - began)
        self.stood_in += self._pipeline.adapter.standing_in

    def on_signal_lost(self, reason: str) -> None:
        pass
