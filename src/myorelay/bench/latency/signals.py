"""The signal that a run pushes, and the stretch of it that each round plays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from myorelay.bench.latency.settings import SIMULATED, Settings
from myorelay.stream.arrays import Floats, Ints, Labels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.registry import is_device, open_recording
from myorelay.stream.sources.simulator import SimulatedArm, default_profiles
from myorelay.stream.timing.budget import DEFAULT_STALL_MS

_LEAD_IN_MS = 1000.0


@dataclass(frozen=True)
class Stretch:
    """The samples of one round, which begin at the sample `first` of the whole signal.

    `ends` has the last sample of each window that is timed, counted within the stretch. Each round meets a new session,
    so a later round begins with a lead-in that is not timed. A gesture that spans two rounds is then not cut.
    """

    samples: Floats
    first: int
    ends: Ints


@dataclass(frozen=True)
class Signal:
    """The samples of all of a run's rounds, with their labels if there are any."""

    card: Card
    samples: Floats
    labels: Labels | None
    simulated: bool

    def stretch(self, index: int, rounds: int) -> Stretch:
        window, hop = self.card.window, self.card.hop
        ends = np.array_split(np.arange(window - 1, len(self.samples), hop), rounds)[index]
        first = max(0, int(ends[0]) + 1 - window - hop * math.ceil(_LEAD_IN_MS / self.card.hop_ms))
        return Stretch(self.samples[first : ends[-1] + 1], first, ends - first)


def load_signal(card: Card, settings: Settings) -> Signal:
    """Return a signal of one window and then `settings.seconds`. A recording is looped or cut to that length."""
    hops = int(settings.seconds * card.rate_hz) // card.hop
    if hops + 1 < settings.rounds:
        raise MyorelayError(
            f"With a hop of {card.hop_ms:g} ms, {settings.seconds:g} s hold too few windows for {settings.rounds} "
            "rounds. Raise --seconds, or lower --rounds."
        )
    count = card.window + hops * card.hop
    check_size(count, len(card.channels))
    if settings.source == SIMULATED:
        return simulated_signal(card, count)
    recording = read_source(card, settings, count)
    rows = np.arange(count) % len(recording.samples)
    labels = None if recording.labels is None else recording.labels[rows]
    return Signal(card, recording.samples[rows], labels, recording.simulated)


def simulated_signal(card: Card, count: int) -> Signal:
    """Return the model's gestures in turn. If its levels are not known, the gestures are others, and unlabelled."""
    default_arm = SimulatedArm().info
    knows_default_arm = card.provenance.simulated and not (
        card.targets or card.incompatibility("", default_arm.rate_hz or 0.0, len(default_arm.channels))
    )
    if card.levels.measured or knows_default_arm:
        return Signal(card, *SimulatedArm.for_model(card).generate_labelled(count), simulated=True)
    arm = SimulatedArm(default_profiles(len(card.channels)), rate_hz=card.rate_hz, envelope=card.filters.envelope)
    return Signal(card, arm.generate_labelled(count)[0], None, simulated=True)


def read_source(card: Card, settings: Settings, count: int) -> Recording:
    """Return at most `count` samples of the recording, with the channels in the model's order."""
    source, reading = settings.source, settings.reading
    if source == "push" or is_device(source):
        raise MyorelayError(
            "The benchmark pushes its own stream, from a file or sim. To time a live one, serve it and give --url."
        )
    recording = open_recording(Path(source), card, reading)[0]
    if recording.length < card.window:
        raise MyorelayError(f"{source} has {recording.length} samples, and one window takes {card.window}.")
    return recording.first(count).in_order(card.channels, reading.channels)


def chunk_sizes(chunks_ms: Sequence[float], card: Card) -> Sequence[int | None]:
    """Return the number of samples in a chunk of about each length. With no lengths, that is the one default, None."""
    sizes = [round(min(ms, 1e6) * card.rate_hz / 1000) for ms in chunks_ms]
    for ms, size in zip(chunks_ms, sizes, strict=True):
        if not 1 <= size <= card.rate_hz:
            raise MyorelayError(f"A chunk must hold from one sample at {card.rate_hz:g} Hz to 1 s, not {ms:g} ms.")
    return sizes or (None,)


def stall_ms(chunk: int | None, card: Card) -> float:
    """Return a stall timeout under which the wait for the next chunk does not count as a stall."""
    return max(DEFAULT_STALL_MS, 2000 * (chunk or 0) / card.rate_hz)
