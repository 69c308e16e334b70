"""Runs cues on a live engine, for a guided calibration or a recording."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.engine import Engine
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import Chunk, Source, SourceInfo
from myorelay.stream.sources.companions import AccompaniedSource
from myorelay.stream.sources.merging.source import MergedSource
from myorelay.stream.sources.simulator import RELAXED, SimulatedArm
from myorelay.training.calibration.cues import REST, BackgroundStep, CuedTake, CuePlan, Prompter
from myorelay.training.calibration.following import PATH, EffortGauge, target_at

_MAX_SILENCE_S = 1.0  # After a longer silence, the person has probably released the gesture.
_MAX_MISSING_S = 0.25  # One of several sources may be late for this long, and then it counts as lost.
_SIMULATED_REACTION_S = 0.4


class CueRunner:
    """Steps through a plan's cues as an engine's chunks arrive. A cue begins again if the signal fails during it.

    It is not thread-safe, so use it only from the engine's taps and commands. `only` limits the cues to those labels,
    and leaves out the background step. `earlier` are the takes that are kept from before.
    """

    def __init__(
        self,
        engine: Engine,
        plan: CuePlan,
        only: Collection[str] | None,
        source: SourceInfo,
        earlier: Sequence[CuedTake] = (),
    ) -> None:
        self._engine, self._source, self._earlier = engine, source, earlier
        cues, has_background = plan.cues(only), only is None and plan.background_s != 0
        self._prompter = Prompter(plan, cues, source.rate_hz or 0.0)
        self._background = BackgroundStep(plan.background_s, source) if has_background else None
        self._steps = len(cues) + has_background
        self._last_arrival = 0.0
        self._gauges: dict[str, EffortGauge] = {}
        self._missing = dict.fromkeys(range(len(source.parts)), 0)  # for each part, the samples since its last
        self._simulated_has_reacted = False
        self.waiting: str | None = None  # why the cues stand still, if one of several sources is lost
        self.problem: str | None = None

    @property
    def done(self) -> bool:
        return self._prompter.done and not self.background_step

    @property
    def background_step(self) -> BackgroundStep | None:
        """The background step, while it is under way."""
        step = self._background
        return step if step and self._prompter.done and not step.done else None

    @property
    def takes(self) -> list[CuedTake]:
        return self._prompter.takes

    def background(self) -> Recording | None:
        return self._background.recording() if self._background else None

    def prompt(self) -> dict[str, Any]:
        cue: dict[str, Any] = {"number": self._steps} | (self.background_step or self._prompter).prompt()
        if cue["kind"] == "follow":
            gauge = self._gauges.get(cue["label"])
            target = float(target_at(cue["holding"] * cue["elapsed_s"] / cue["length_s"]))
            cue |= {"path": PATH, "target": round(target, 3), "effort": round(gauge.effort, 3) if gauge else 0.0}
        silence = self._engine.silence and f"{self._source.name}: {self._engine.silence}"
        return cue | {"of": self._steps, "waiting": self.waiting or silence}

    def update(self, chunk: Chunk) -> None:
        """Take the next chunk, and write each take that it completes to the engine's recorder, if there is one."""
        source = self._engine.session.source
        if (source.rate_hz, source.channels) != (self._source.rate_hz, self._source.channels):
            if step := self.background_step:
                step.finish()
            elif not self.done:
                self.problem = "The stream came back with another rate or other channels. Start again."
        if self.problem or self.done:
            return
        was_waiting, self.waiting = self.waiting, self._lost_part(chunk.samples, source)
        if self.waiting:
            return
        after_gap = bool(chunk.after_gap or was_waiting or chunk.arrivals[0] - self._last_arrival > _MAX_SILENCE_S)
        self._last_arrival = float(chunk.arrivals[-1])
        samples = chunk.samples
        if not self._prompter.done:
            if after_gap:
                self._prompter.restart_cue()
            for take, samples_since in self._prompter.feed(samples):
                self._record(take, samples_since)
                samples = chunk.samples[len(chunk.samples) - samples_since :]
        if step := self.background_step:
            step.feed(samples, after_gap=after_gap)
        elif not self.done and (cue := self._prompter.cue).kind == "follow":
            self._gauge(cue.label).feed(samples)
        if arms := simulated_arms(self._engine.source):
            self._follow_cue(arms)

    def _lost_part(self, samples: Floats, source: SourceInfo) -> str | None:
        """Return what is wrong if one of several sources has stopped. Its channels are NaN, while the others go on."""
        lost = None
        for index, part in enumerate(source.parts):
            columns = [source.channels.index(name) for name in part.channels]
            present = np.flatnonzero(np.isfinite(samples[:, columns]).any(axis=1))
            since = len(samples) - 1 - present[-1] if len(present) else self._missing.get(index, 0) + len(samples)
            self._missing[index] = since
            if columns and since > _MAX_MISSING_S * (source.rate_hz or 0.0):
                lost = f"{part.name}: {part.problem or 'its samples are missing'}"
        return lost

    def _gauge(self, label: str) -> EffortGauge:
        """Return the gauge of a gesture, which measures against the newest holds of that gesture and of rest."""
        if label not in self._gauges:
            holds = {take.cue: take for take in (*self._earlier, *self.takes) if take.cue.kind == "hold"}
            rest, held = (
                [take.samples[take.labelled.start :] for cue, take in holds.items() if cue.label == name]
                for name in (REST, label)
            )
            self._gauges[label] = EffortGauge(rest, held, self._source.rate_hz or 0.0)
        return self._gauges[label]

    def _record(self, take: CuedTake, samples_since: int) -> None:
        if (recorder := self._engine.recorder) and take.labelled:
            shown_began_ended = take.shown, take.labelled.start, take.labelled.stop
            samples_ago = tuple(samples_since + len(take.samples) - index for index in shown_began_ended)
            recorder.record_cue(take.cue.label, take.cue.repetition, samples_ago)

    def _follow_cue(self, arms: Sequence[SimulatedArm]) -> None:
        """Make the simulated arm do what a person with a typical reaction time would be doing."""
        cue = None if self.done else self.prompt()
        had_reacted, gesture, effort = self._simulated_has_reacted, RELAXED, 1.0
        self._simulated_has_reacted = bool(cue and cue["holding"] and cue["elapsed_s"] >= _SIMULATED_REACTION_S)
        if cue and self._simulated_has_reacted:
            if cue["kind"] in ("hold", "follow") and cue["label"] != REST:
                gesture, effort = cue["label"], cue.get("target", 1.0)
            elif cue["kind"] == "trigger" and not had_reacted:
                for arm in arms:
                    arm.make_trigger(cue["label"])
        pose_simulated_arm(self._engine, gesture, effort, activity=self.background_step is not None)


def simulated_arms(source: Source) -> list[SimulatedArm]:
    """Return the simulated arms that a source is, or is made of."""
    if isinstance(source, AccompaniedSource):
        return simulated_arms(source.source)
    if isinstance(source, MergedSource):
        return [arm for part in source.sources for arm in simulated_arms(part)]
    return [source] if isinstance(source, SimulatedArm) else []


def pose_simulated_arm(engine: Engine, gesture: str | None, effort: float = 1.0, *, activity: bool = False) -> None:
    """If the source is the simulated arm, make it hold a gesture with this share of its effort."""
    for arm in simulated_arms(engine.source):
        arm.controls, arm.cued_effort = replace(arm.controls, gesture=gesture, activity=activity), effort
