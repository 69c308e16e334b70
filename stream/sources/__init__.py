"""Where live samples come from."""

from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.formats import read_recording
from myorelay.stream.formats.recording import Recording, checked_rate
from myorelay.stream.model.card import Card
from myorelay.stream.sources.arm import SimulatedArm
from myorelay.stream.sources.replay import Replay
from myorelay.stream.sources.source import Source, SourceInfo


def open_source(
    spec: str,
    card: Card | None,
    *,
    channels: str | None = None,
    rate_hz: float | None = None,
    speed: float = 1.0,
    loops: int | None = 1,
) -> Source:
    """Open `lsl:NAME`, `sim` or a file. A file that does not fit the model is refused here, a stream when it comes."""
    if spec.startswith("lsl:"):
        from myorelay.stream.sources.inlet import Inlet

        return Inlet(spec.removeprefix("lsl:"), channels)
    if spec == "sim":
        return SimulatedArm.like(card) if card else SimulatedArm()
    if not Path(spec).exists():
        raise MyorelayError(f"There is no file {spec}. A source is lsl:NAME, the path of a recording, or sim.")
    recording, info = open_recording(Path(spec), card, channels=channels, rate_hz=rate_hz)
    return Replay(recording.samples, info, chunks=(card.window, card.hop) if card else None, speed=speed, loops=loops)


def open_recording(
    path: Path,
    card: Card | None,
    *,
    channels: str | None = None,
    rate_hz: float | None = None,
    label_column: str | None = None,
) -> tuple[Recording, SourceInfo]:
    """Read a recording that is to be run through a model. If it states no rate, it is taken to have the model's."""
    expected = len(card.channels) if card and not channels else None
    recording = read_recording(path, channels=channels, label_column=label_column, expected_channels=expected)
    if rate_hz is None:
        rate_hz = recording.rate_hz or (card.rate_hz if card else None)
    rate_hz = checked_rate(rate_hz, path)
    if card and (misfit := card.misfit(str(path), rate_hz, len(recording.channels))):
        raise MyorelayError(misfit)
    if card:
        recording = recording.in_order(card.channels)
    return recording, SourceInfo("file", path.name, rate_hz, recording.channels, simulated=recording.simulated)
