"""Labelled data from the simulated arm, for the demo and the benchmarks."""

from myorelay.stream.model.runtime import Model
from myorelay.stream.sources.arm import GESTURES, Controls, SimulatedArm
from myorelay.training.calibration import Settings, fit
from myorelay.training.clips import Clip, Clips


def simulated_clips(efforts: tuple[float, ...] = (0.7, 1.3, 1.0), hold_s: float = 2.0, seed: int = 1) -> Clips:
    """One repetition of each gesture at each effort, without the transitions."""
    arm, items = SimulatedArm(seed=seed), []
    rate_hz = arm.info.rate_hz or 0.0
    for effort in efforts:
        for gesture in GESTURES:
            arm.controls = Controls(gesture, effort)
            arm.make(round(rate_hz / 2))
            items.append(Clip(arm.make(round(hold_s * rate_hz)), gesture))
    return Clips("simulated arm", rate_hz, arm.info.channels, tuple(items), simulated=True)


def demo_model() -> Model:
    return fit(simulated_clips(), Settings(layout="ring"))
