"""Makes labelled data from the simulated arm, for the demo and the benchmarks."""

from myorelay.stream.inference.model import Model
from myorelay.stream.sources.simulator import GESTURES, Controls, SimulatedArm
from myorelay.training.calibration.fitting import CalibrationSettings, fit
from myorelay.training.data.clips import Clip, Clips

_EFFORTS = (0.7, 1.3, 1.0)
_HOLD_S = 2.0


def simulated_clips() -> Clips:
    """Return one repetition of each gesture at each effort, without the transitions."""
    arm, items = SimulatedArm(seed=1), []
    rate_hz = arm.info.rate_hz or 0.0
    for effort in _EFFORTS:
        for gesture in GESTURES:
            arm.controls = Controls(gesture, effort)
            arm.generate(round(rate_hz / 2))
            items.append(Clip(arm.generate(round(_HOLD_S * rate_hz)), gesture))
    return Clips("simulated arm", rate_hz, arm.info.channels, tuple(items), simulated=True)


def demo_model() -> Model:
    """Return the default recogniser, calibrated on the simulated arm."""
    return fit(simulated_clips(), CalibrationSettings(layout="ring"))
