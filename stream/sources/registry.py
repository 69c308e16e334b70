"""Where live samples come from."""

from dataclasses import dataclass
from pathlib import Path

from myorelay.stream.channels import reordering
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import open_lazily
from myorelay.stream.io.recording import checked_rate, same_rate
from myorelay.stream.preprocessing.resampling import resampled
from myorelay.stream.sources.base import Source, SourceInfo
from myorelay.stream.sources.channel_order import Reordered
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.replay import ReplaySource
from myorelay.stream.sources.resampling import ResampledSource
from myorelay.stream.sources.simulator import SimulatedArm

KINDS = "lsl:NAME, brainflow:BOARD, serial:PORT, the path of a recording, push or sim"


@dataclass(frozen=True)
class SourceConfig:
    """How to take a source's signal. `rate_hz` is its true rate, and `resample` converts that to the model's."""

    channels: str | None = None
    rate_hz: float | None = None
    resample: bool = False
    label_column: str | None = None
    encoding: str | None = None


def open_source(
    spec: str,
    card: Card | None,
    config: SourceConfig,
    *,
    speed: float = 1.0,
    loops: int | None = 1,
    served: bool = False,
) -> Source:
    """A file that does not fit the model is refused here, and a stream when it comes."""
    if config.resample and not card:
        raise MyorelayError("--resample converts to a model's rate, so it needs --model.")
    if spec == "push" and not served:
        raise MyorelayError("Clients can push samples only to `serve`.")
    if spec == "sim":
        return SimulatedArm.like(card) if card else SimulatedArm()
    if live := _open_live(spec, card, config):
        if config.resample and card:
            live = ResampledSource(live, card.rate_hz, card.filters.envelope)
        return live if spec == "push" else Reordered(live, config.channels)  # Pushed channels have no names.
    if not Path(spec).exists():
        raise MyorelayError(f"There is no file {spec}. A source is {KINDS}.")
    lazy, info = open_recording(Path(spec), card, config)
    return ReplaySource(lazy, info, chunks=(card.window, card.hop) if card else None, speed=speed, loops=loops)


def open_recording(path: Path, card: Card | None, config: SourceConfig) -> tuple[LazyRecording, SourceInfo]:
    """A recording that is to be run through a model. If it states no rate, it is taken to have the model's."""
    expected = len(card.channels) if card and not config.channels else None
    lazy = open_lazily(path, ReadOptions(config.channels, config.label_column, expected, encoding=config.encoding))
    rate_hz = own_hz = checked_rate(config.rate_hz or lazy.metadata.rate_hz or (card.rate_hz if card else None), path)
    if card:
        if order := reordering(lazy.metadata.channels, card.channels, config.channels):
            lazy = lazy.select(order)
        if config.resample and not same_rate(own_hz, card.rate_hz):
            lazy = resampled(lazy, own_hz, rate_hz := card.rate_hz, envelope=card.filters.envelope)
        if incompatibility := card.incompatibility(str(path), rate_hz, len(lazy.metadata.channels)):
            raise MyorelayError(incompatibility)
    about, converted = lazy.metadata, None if rate_hz == own_hz else own_hz
    return lazy, SourceInfo(
        "file", path.name, rate_hz, about.channels, 1.0, about.simulated, resampled_from_hz=converted
    )


def _open_live(spec: str, card: Card | None, config: SourceConfig) -> Source | None:
    kind, colon, name = spec.partition(":")
    rate_hz = config.rate_hz and checked_rate(config.rate_hz, spec)
    if spec == "push":
        if config.channels or rate_hz:
            raise MyorelayError("A client that pushes states its own rate and channels, so leave them out here.")
        return PushedSource()
    if colon and kind == "lsl":
        from myorelay.stream.sources.lsl.inlet import Inlet

        return Inlet(name, config.channels, rate_hz)
    if colon and kind == "serial":
        from myorelay.stream.sources.boards.serial_port import SerialBoard

        return SerialBoard(name, rate_hz or (card.rate_hz if card and not config.resample else None), config.channels)
    if colon and kind == "brainflow":
        from myorelay.stream.sources.boards.brainflow import BrainflowBoard

        return BrainflowBoard(name, rate_hz, config.channels)
    return None
