"""Runs cues on a live engine, for a guided calibration or a recording."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from myorelay.stream.engine import Engine
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.simulator import RELAXED, SimulatedArm
from myorelay.training.calibration.cues import REST, BackgroundStep, CuedTake, CuePlan, Prompter

_MAX_SILENCE_S = 1.0  # After a longer silence, the person has probably released the gesture.
_SIMULATED_REACTION_S = 0.4


class CueRunner:
    """Steps through a plan's cues as an engine's chunks arrive. A cue begins again if the signal fails during it.

    It is not thread-safe, so use it only from the engine's taps and commands. `only` limits the cues to those labels,
    and leaves out the background step.
    """

    def __init__(self, engine: Engine, plan: CuePlan, only: Collection[str] | None, source: SourceInfo) -> None:
        self._engine, self._source = engine, source
        cues, has_background = plan.cues(only), only is None and plan.background_s != 0
        self._prompter = Prompter(plan, cues, source.rate_hz or 0.0)
        self._background = BackgroundStep(plan.background_s, source) if has_background else None
        self._steps = len(cues) + has_background
        self._last_arrival = 0.0
        self._simulated_has_reacted = False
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
        return {"number": self._steps} | (self.background_step or self._prompter).prompt() | {"of": self._steps}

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
        after_gap = bool(chunk.after_gap or chunk.arrivals[0] - self._last_arrival > _MAX_SILENCE_S)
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
        if isinstance(arm := self._engine.source, SimulatedArm):
            self._follow_cue(arm)

    def _record(self, take: CuedTake, samples_since: int) -> None:
        if (recorder := self._engine.recorder) and take.labelled:
            shown_began_ended = take.shown, take.labelled.start, take.labelled.stop
            samples_ago = tuple(samples_since + len(take.samples) - index for index in shown_began_ended)
            recorder.record_cue(take.cue.label, take.cue.repetition, samples_ago)

    def _follow_cue(self, arm: SimulatedArm) -> None:
        """Make the simulated arm do what a person with a typical reaction time would be doing."""
        cue = None if self.done else self.prompt()
        had_reacted, gesture = self._simulated_has_reacted, RELAXED
        self._simulated_has_reacted = bool(cue and cue["holding"] and cue["elapsed_s"] >= _SIMULATED_REACTION_S)
        if cue and self._simulated_has_reacted:
            if cue["kind"] == "hold" and cue["label"] != REST:
                gesture = cue["label"]
            elif cue["kind"] == "trigger" and not had_reacted:
                arm.make_trigger(cue["label"])
        arm.controls = replace(arm.controls, gesture=gesture, activity=self.background_step is not None)


def pose_simulated_arm(engine: Engine, gesture: str | None) -> None:
    """If the source is the simulated arm, make it hold a gesture, and end any everyday activity."""
    if isinstance(arm := engine.source, SimulatedArm):
        arm.controls = replace(arm.controls, gesture=gesture, activity=False)
