"""Runs cues on a live engine, for a guided calibration or a recording."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from myorelay.stream.engine import Engine
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.simulator import RELAXED, SimulatedArm
from myorelay.training.calibration.cues import REST, CuedHold, CuePlan, Prompter

_MAX_SILENCE_S = 1.0  # After a longer silence, the person has probably released the gesture.
_SIMULATED_REACTION_S = 0.4


class CueRunner:
    """Steps through a plan's cues as an engine's chunks arrive. A cue begins again if the signal fails during it.

    It is not thread-safe, so use it only from the engine's taps and commands. `only` limits the cues to those labels.
    """

    def __init__(self, engine: Engine, plan: CuePlan, only: Collection[str] | None, source: SourceInfo) -> None:
        self._engine, self._source = engine, source
        self._prompter = Prompter(plan, plan.cues(only), self._source.rate_hz or 0.0)
        self._last_arrival = 0.0
        self.problem: str | None = None

    @property
    def done(self) -> bool:
        return self._prompter.done

    @property
    def holds(self) -> list[CuedHold]:
        return self._prompter.holds

    def prompt(self) -> dict[str, Any]:
        return self._prompter.prompt()

    def update(self, chunk: Chunk) -> None:
        """Take the next chunk, and write each hold that it completes to the engine's recorder, if there is one."""
        source, prompter = self._engine.session.source, self._prompter
        if (source.rate_hz, source.channels) != (self._source.rate_hz, self._source.channels):
            self.problem = "The stream came back with another rate or other channels. Start again."
        if self.problem or self.done:
            return
        if chunk.after_gap or chunk.arrivals[0] - self._last_arrival > _MAX_SILENCE_S:
            prompter.restart_cue()
        self._last_arrival = float(chunk.arrivals[-1])
        for hold, samples_since in prompter.feed(chunk.samples):
            if recorder := self._engine.recorder:
                shown_began_ended = prompter.pause_samples, hold.start, len(hold.samples)
                samples_ago = tuple(samples_since + len(hold.samples) - index for index in shown_began_ended)
                recorder.record_cue(hold.cue.label, hold.cue.repetition, samples_ago)
        pose_simulated_arm(self._engine, self._expected_gesture())

    def _expected_gesture(self) -> str:
        """Return the gesture that a person with a typical reaction time would be making."""
        if self.done:
            return RELAXED
        cue = self.prompt()
        has_reacted = cue["holding"] and cue["length_s"] - cue["left_s"] >= _SIMULATED_REACTION_S
        return str(cue["label"]) if has_reacted and cue["label"] != REST else RELAXED


def pose_simulated_arm(engine: Engine, gesture: str | None) -> None:
    """Make the source hold a gesture if it is the simulated arm, which thus follows the cues as a person would."""
    if isinstance(arm := engine.source, SimulatedArm):
        arm.controls = replace(arm.controls, gesture=gesture)
