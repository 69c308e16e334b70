"""The soak's sessions: each one's model, signal, streams and bridge."""

from dataclasses import dataclass

import numpy as np

from myorelay.bench.step import simulated_model
from myorelay.stream.arrays import Floats
from myorelay.stream.channels import channel_names
from myorelay.stream.inference.model import Model
from myorelay.stream.sources.bursts import TRIGGERS
from myorelay.stream.sources.simulator import RELAXED, Controls, SimulatedArm, default_profiles
from myorelay.training.calibration.fitting import CalibrationSettings, fit
from myorelay.training.calibration.recogniser import calibrate_recogniser
from myorelay.training.data.clips import Clip, Clips, runs
from myorelay.training.data.simulated import demo_model, simulated_background, simulated_movements

RATE_HZ, HOP = 200, 5
PLAIN_MODEL = "model"  # the name under which the rig's own model is offered

_TOUR = 18 * RATE_HZ  # In this many samples the simulated arm makes each of its gestures once.
_PUSHED_SESSIONS = 6


@dataclass(frozen=True)
class SoakSession:
    """One session of the soak.

    Attributes:
        name: Its id.
        models: The offered models through which it changes, beginning with the first.
        signal: The samples that it gets again and again.
        streams: The LSL streams among which the channels are divided. With none, the samples are pushed.
        bridge: The scheme of its bridge's target and then that bridge's flags, or nothing if it has no bridge.
        expects: What that bridge's device must keep getting: `move`, `trigger` or `value`.
    """

    name: str
    models: tuple[str, ...]
    signal: Floats
    streams: tuple[str, ...] = ()
    bridge: tuple[str, ...] = ()
    expects: tuple[str, ...] = ()


def offered_models() -> dict[str, Model]:
    settings = CalibrationSettings(layout="ring")
    background = [simulated_background()]
    triggers = calibrate_recogniser(
        simulated_movements(), settings, triggers=TRIGGERS, background=background, score=False
    )
    samples, labels = _two_bands().generate_labelled(2 * _TOUR)
    items = tuple(Clip(samples[start:end], str(labels[start])) for start, end in runs(labels))
    clips = Clips("simulated arm", RATE_HZ, channel_names([""] * 16), items, simulated=True).trimmed(250)
    return {
        "other": simulated_model(8, RATE_HZ),
        "axes": demo_model(axes=True),
        "triggers": triggers.model,
        "bands": fit(clips, CalibrationSettings(layout="bands:2x8")),
    }


def soak_sessions() -> list[SoakSession]:
    tour, plain = SimulatedArm().generate_labelled(_TOUR)[0], (PLAIN_MODEL, "other")
    steering = "udp", "--axis", "wrist=forward", "--axis", "grip=up", "--axis", "turn=left"
    both_bands = _two_bands().generate_labelled(_TOUR)[0]
    return [
        *(SoakSession(name, plain, tour, (name,)) for name in ("default", "lsl")),
        *(SoakSession(f"push{i}", plain, np.roll(tour, 3 * RATE_HZ * i, axis=0)) for i in range(_PUSHED_SESSIONS)),
        SoakSession("axes", ("axes",), tour, bridge=steering, expects=("move", "value")),
        SoakSession("triggers", ("triggers",), _with_triggers(), bridge=("udp",), expects=("move", "trigger")),
        SoakSession("merged", ("bands",), both_bands, ("upper", "lower"), bridge=("osc",), expects=("move",)),
    ]


def _two_bands() -> SimulatedArm:
    return SimulatedArm({name: np.r_[gains, np.roll(gains, 1)] for name, gains in default_profiles(8).items()})


def _with_triggers() -> Floats:
    """Return each trigger and then a held gesture, with rest around them."""
    arm, parts = SimulatedArm(), []
    for name in (*TRIGGERS, "close"):
        arm.controls = Controls(RELAXED)
        parts.append(arm.generate(3 * RATE_HZ // 2))
        if name in TRIGGERS:
            arm.make_trigger(name)
        else:
            arm.controls = Controls(name)
        parts.append(arm.generate(3 * RATE_HZ // 2))
    return np.concatenate(parts)
