"""Cues on a running engine, for a guided calibration or a recording."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from myorelay.stream.engine import Engine
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.simulator import RELAXED, SimulatedArm
from myorelay.training.calibration.cues import REST, CuedHold, CuePlan, Prompter

_LAPSE_S = 1.0  # after so long a silence, the person has surely let go
_SIMULATED_REACTION_S = 0.4


class CueRunner:
    """Only the engine's turns and commands may use it. A cue that the signal fails in begins again."""

    def __init__(self, engine: Engine, plan: CuePlan, only: Collection[str] | None, source: SourceInfo) -> None:
        self._engine, self._source = engine, source
        self._prompter = Prompter(plan, plan.cues(only), self._source.rate_hz or 0.0)
        self._last_arrival = 0.0
        self.problem: str | None = None

    @property
    def done(self) -> bool:
        return self._prompter.done

    @property
    def takes(self) -> list[CuedHold]:
        return self._prompter.takes

    def prompt(self) -> dict[str, Any]:
        return self._prompter.prompt()

    def update(self, chunk: Chunk) -> None:
        source, prompter = self._engine.session.source, self._prompter
        if (source.rate_hz, source.channels) != (self._source.rate_hz, self._source.channels):
            self.problem = "The stream came back with another rate or other channels. Start again."
        if self.problem or self.done:
            return
        if chunk.after_gap or chunk.arrivals[0] - self._last_arrival > _LAPSE_S:
            prompter.again()
        self._last_arrival = float(chunk.arrivals[-1])
        for take, since in prompter.feed(chunk.samples):
            if recorder := self._engine.recorder:
                ago = (since + len(take.samples) - at for at in (prompter.pause, take.start, len(take.samples)))
                recorder.cue(take.cue.label, take.cue.repetition, tuple(ago))
        cue = None if self.done else prompter.prompt()
        reacted = cue and cue["holding"] and cue["length_s"] - cue["left_s"] >= _SIMULATED_REACTION_S
        pose(self._engine, cue["label"] if cue and reacted and cue["label"] != REST else RELAXED)


def pose(engine: Engine, gesture: str | None) -> None:
    """The simulated arm follows the cues, as a person would."""
    if isinstance(arm := engine.source, SimulatedArm):
        arm.controls = replace(arm.controls, gesture=gesture)
