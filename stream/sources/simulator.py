"""A simulated forearm under a ring of electrodes. It is for demos and tests, and is no evidence of accuracy."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.axes import parts_of
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.filters import CausalFilter
from myorelay.stream.preprocessing.quality.structure import calibrated_colour
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.bursts import Activity, Burst, muscle_gains, trigger_bursts
from myorelay.stream.sources.pacing import Pacer, default_chunks

# For each gesture, the muscles that it uses: (degrees round the arm, amplitude in units of the resting noise).
# As on a real arm, no gesture is a rotation of another.
_MUSCLES = {
    "rest": (),
    "close": ((20, 16), (110, 9), (200, 13), (300, 6)),
    "open": ((170, 15), (265, 8), (60, 3)),
    "flexion": ((10, 22), (65, 9)),
    "extension": ((185, 20), (225, 19), (130, 5)),
    "pronation": ((315, 14), (90, 4)),
    "supination": ((120, 12), (250, 10)),
}
GESTURES = tuple(_MUSCLES)
RELAXED = ""  # the gesture that relaxes the arm, whatever the rest class is named
_RISE_S = 0.05
_SHARE_IN_PAIR = 0.65
_TINY = 1e-30  # stands in for the amplitude of a flat channel
_HOLD_S, _PAUSE_S = 2.0, 1.0
_BETWEEN_TRIGGERS_S = 0.5
_MAX_WAITING_TRIGGERS = 10


@dataclass(frozen=True)
class Controls:
    """The settings of the simulated arm: what it does, and which faults its band has."""

    gesture: str | None = None  # With None, the arm makes each of its gestures in turn.
    effort: float = 1.0
    turn_deg: float = 0.0
    dead: tuple[int, ...] = ()  # channels, counted from 1
    hum: tuple[int, ...] = ()
    unplugged: bool = False
    activity: bool = False  # Whether the arm is restless while it makes no gesture. It then makes none in turn.


class SimulatedArm:
    """Generates noise whose amplitude on each channel follows the gesture.

    `profiles` gives each gesture's amplitude on each channel. `smoothness` is the correlation of each sample with the
    one before it. `chunks` is the `first_end` and `chunk_size` of its `Pacer`.
    """

    def __init__(
        self,
        profiles: Mapping[str, Floats] | None = None,
        *,
        rest: str | None = "rest",
        rate_hz: float = 200.0,
        envelope: bool = False,
        smoothness: float = 0.0,
        chunks: tuple[int, int] | None = None,
        seed: int = 0,
    ) -> None:
        self._profiles = dict(profiles or default_profiles(8))
        self._rest_amplitudes = self._profiles[rest] if rest else 0.2 * np.min(list(self._profiles.values()), axis=0)
        self._rest, self._rate_hz, self._envelope = rest, rate_hz, envelope
        self._level: Floats = self._rest_amplitudes
        self._random = np.random.default_rng(seed)
        self._pacer = Pacer(rate_hz, *(chunks or default_chunks(rate_hz)))
        smoothing = math.sqrt(1 - smoothness**2), 0.0, 0.0, 1.0, -smoothness, 0.0
        self._smoothing_filter = CausalFilter([smoothing] if smoothness else [], len(self._rest_amplitudes))
        self._samples_made = 0
        self._was_unplugged = False
        self.gestures = tuple(name for name in self._profiles if name != rest)
        self._bursts: list[Burst] = []
        self._triggers: list[tuple[str, float, float]] = []  # Each that is not over: its name, start and end.
        gains = [self._profiles[name] / np.maximum(self._rest_amplitudes, _TINY) for name in self.gestures]
        self._activity = Activity(gains, len(self._rest_amplitudes), seed)
        self.controls = Controls()
        self.cued_effort = 1.0  # the share of the controls' effort that a cue asks for
        channels = channel_names([""] * len(self._rest_amplitudes))
        self.info = SourceInfo("sim", "simulated arm", rate_hz, channels, simulated=True)
        self.problem: str | None = None

    @classmethod
    def for_model(cls, card: Card) -> Self:
        """Return an arm that suits a model.

        It is the default arm if the model was calibrated on that, and otherwise one with the calibration's amplitudes.
        """
        arm = cls(chunks=(card.window, card.hop))
        is_default = card.provenance.simulated and not card.targets
        if is_default and not card.incompatibility("", arm._rate_hz, len(arm._rest_amplitudes)):
            arm.gestures = tuple(sorted(card.gestures, key=lambda name: (*GESTURES, name).index(name)))
            return arm
        arm = cls(
            dict(zip(card.labels, card.levels.amplitude, strict=True)),
            rest=card.rest,
            rate_hz=card.rate_hz,
            envelope=card.filters.envelope,
            # At a high rate EMG is smooth, and a white signal would be rejected as noise.
            smoothness=max(0.0, -math.tanh(calibrated_colour(card))),
            chunks=(card.window, card.hop),
        )
        if not card.targets:  # For a model of targets, it goes between the quietest and the most active levels.
            arm.gestures = card.gestures
        return arm

    @property
    def present_label(self) -> str | None:
        """The label of what the arm is doing at present."""
        return next((name for name, start_s, _ in self._triggers if start_s <= self._now_s), self._held_label)

    def make_trigger(self, name: str) -> float:
        """Make a short gesture once, after any that are still to be made. Return the seconds until it is over."""
        if len(self._triggers) >= _MAX_WAITING_TRIGGERS:
            raise MyorelayError(f"The simulated arm has {len(self._triggers)} triggers still to make.")
        start_s = self._triggers[-1][2] + _BETWEEN_TRIGGERS_S if self._triggers else self._now_s
        bursts = trigger_bursts(name, start_s, len(self._rest_amplitudes))
        end_s = max(burst.end_s for burst in bursts)
        self._bursts += bursts
        self._triggers.append((name, start_s, end_s))
        return end_s - self._now_s

    def generate(self, count: int) -> Floats:
        """Return the next samples x channels, without waiting for them to be due."""
        controls, channels = self.controls, len(self._rest_amplitudes)
        target = self._as_worn(self._amplitudes(self._held_label))
        seconds = np.arange(1, count + 1)[:, None] / self._rate_hz
        levels = target + (self._level - target) * np.exp(-seconds / _RISE_S)
        self._level = levels[-1]
        seconds += self._now_s
        levels = levels + self._burst_levels(seconds)
        self._samples_made += count

        noise = self._smoothing_filter.process(self._random.standard_normal((count, channels)))
        noise = (noise + 0.3 * np.roll(noise, 1, axis=1)) / np.hypot(1, 0.3)  # crosstalk between neighbours
        wavering = 1 + 0.1 * np.sin(2 * np.pi * 0.7 * seconds)
        samples = levels * wavering * (np.abs(1 + 0.2 * noise) if self._envelope else np.sqrt(np.pi / 2) * noise)
        hum = 60 * self._rest_amplitudes.mean() * np.sin(100 * np.pi * seconds)
        samples[:, [channel - 1 for channel in controls.hum]] += hum
        samples[:, [channel - 1 for channel in controls.dead]] = 0
        return np.asarray(samples)

    def generate_labelled(self, count: int) -> tuple[Floats, Labels]:
        """Return the next samples, and for each the label of what the arm was doing."""
        step = default_chunks(self._rate_hz)[0]
        labels, parts = zip(
            *[(self.present_label or "", self.generate(step)) for _ in range(0, count, step)], strict=True
        )
        return np.concatenate(parts)[:count], np.repeat(labels, step)[:count]

    def read(self, timeout_s: float) -> Chunk | None:
        due = self._pacer.wait(timeout_s, round(self._rate_hz) + 1)
        if self.controls.unplugged:
            self._was_unplugged = True
            return None
        if not len(due):
            return None
        after_gap, self._was_unplugged = self._was_unplugged, False
        return Chunk(self.generate(len(due)), due, after_gap)

    def close(self) -> None:
        """Do nothing, since there is nothing to release."""

    @property
    def _now_s(self) -> float:
        return self._samples_made / self._rate_hz

    @property
    def _held_label(self) -> str | None:
        if self.controls.gesture is not None:
            return self.controls.gesture
        if self.controls.activity:
            return RELAXED
        cycle, into_cycle_s = divmod(self._now_s, _PAUSE_S + _HOLD_S)
        if into_cycle_s < _PAUSE_S or not self.gestures:
            return self._rest
        return self.gestures[int(cycle) % len(self.gestures)]

    def _as_worn(self, amplitudes: Floats) -> Floats:
        """Return what the band picks up of these amplitudes, at the present effort and turn."""
        controls, channels = self.controls, len(amplitudes)
        amplitudes = self._rest_amplitudes + controls.effort * self.cued_effort * (amplitudes - self._rest_amplitudes)
        positions = np.arange(channels)
        turned = positions + controls.turn_deg / 360 * channels
        return np.asarray(np.exp(np.interp(turned, positions, np.log(np.maximum(amplitudes, _TINY)), period=channels)))

    def _burst_levels(self, seconds: Floats) -> Floats | float:
        """Return what triggers and everyday activity add to the amplitudes at the times of the next samples."""
        until_s, rest = float(seconds[-1, 0]), self._rest_amplitudes
        if self.controls.activity and self._held_label in (RELAXED, self._rest):
            self._bursts += self._activity.bursts(self._triggers[-1][2] if self._triggers else self._now_s, until_s)
        levels: Floats | float = 0.0
        for burst in self._bursts:
            levels += burst.envelope(seconds) * (self._as_worn(rest * burst.gains) - self._as_worn(rest))
        self._bursts = [burst for burst in self._bursts if burst.end_s > until_s]
        self._triggers = [trigger for trigger in self._triggers if trigger[2] > until_s]
        return levels

    def _amplitudes(self, gesture: str | None) -> Floats:
        """Return a gesture's amplitudes. An unknown name gets a random profile, which is the same each time."""
        if not gesture:
            return self._rest_amplitudes
        if gesture in self._profiles:
            return self._profiles[gesture]
        if len(parts := parts_of(gesture)) > 1:  # Neither gesture of a pair is made as firmly as it is alone.
            return np.asarray(_SHARE_IN_PAIR * np.sum([self._amplitudes(part) for part in parts], axis=0))
        random = np.random.default_rng(zlib.crc32(gesture.encode(errors="replace")))
        activations = random.permutation(np.linspace(0, 1, len(self._rest_amplitudes)))
        return np.asarray(self._rest_amplitudes * (1 + 24 * activations**2))


def default_profiles(channels: int) -> dict[str, Floats]:
    """Return the default arm's amplitude on each channel, for each label."""
    return {name: muscle_gains(muscles, channels) for name, muscles in _MUSCLES.items()}
