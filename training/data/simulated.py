"""Makes labelled data from the simulated arm, for the demo and the benchmarks."""

from collections.abc import Sequence

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.inference.axes import Axes
from myorelay.stream.inference.model import Model
from myorelay.stream.sources.bursts import TRIGGERS
from myorelay.stream.sources.simulator import GESTURES, RELAXED, Controls, SimulatedArm
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.recogniser import calibrate_recogniser
from myorelay.training.data.clips import Clip, Clips

DEMO_AXES: Axes = {"wrist": ("extension", "flexion"), "grip": ("close", "open"), "turn": ("pronation", "supination")}

_EFFORTS = (0.7, 1.3, 1.0)
_HOLD_S = 2.0
_ONSET_S = 0.25
_RELAXED_S = 1.5  # on either side of a movement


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


def simulated_movements(
    gestures: Sequence[str] = GESTURES,
    triggers: Sequence[str] = TRIGGERS,
    *,
    repetitions: int = 3,
    trigger_repetitions: int = 10,
    seed: int = 1,
) -> Clips:
    """Return held gestures and triggers at varied efforts, each from rest and back, with its `before` and `after`.

    `gestures` should include rest. A hold's clip begins once it is steady, and a trigger's clip is its movement.
    """
    arm, items = SimulatedArm(seed=seed), []
    rate_hz = arm.info.rate_hz or 0.0

    def generate(gesture: str, effort: float, seconds: float) -> Floats:
        arm.controls = Controls(gesture, effort)
        return arm.generate(round(seconds * rate_hz))

    for repetition in range(max(repetitions, trigger_repetitions)):
        effort = _EFFORTS[repetition % len(_EFFORTS)]
        for name in (*gestures, *triggers):
            if repetition >= (trigger_repetitions if name in triggers else repetitions):
                continue
            before = generate(RELAXED, effort, _RELAXED_S)
            if name in triggers:
                samples = generate(RELAXED, effort, arm.make_trigger(name))
            else:
                before = np.concatenate([before, generate(name, effort, _ONSET_S)])
                samples = generate(name, effort, _HOLD_S)
            after = generate(RELAXED, effort, _RELAXED_S)
            items.append(Clip(samples, name, repetition=repetition + 1, before=before, after=after))
    return Clips("simulated arm", rate_hz, arm.info.channels, tuple(items), simulated=True)


def simulated_background(seconds: float = 30.0, *, seed: int = 2) -> Floats:
    """Return samples x channels of the arm's everyday activity."""
    arm = SimulatedArm(seed=seed)
    arm.controls = Controls(activity=True)
    # Each burst is computed over the whole of a chunk, so short chunks are quicker.
    return arm.generate_labelled(round(seconds * (arm.info.rate_hz or 0.0)))[0]


def demo_model(*, axes: bool = False) -> Model:
    """Return the default recogniser, calibrated on the simulated arm. With `axes`, its gestures drive three."""
    settings = CalibrationSettings(layout="ring", axes=DEMO_AXES if axes else {})
    return calibrate_recogniser(simulated_clips(), settings, score=False).model
