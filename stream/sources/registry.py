"""The kinds of source, and opening one from its name."""

import pkgutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from myorelay.stream.channels import is_order_fixed
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import open_lazily
from myorelay.stream.io.recording import checked_rate
from myorelay.stream.preprocessing.resampling import resample_recording
from myorelay.stream.sources.base import Source, SourceInfo
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.replay import ReplaySource
from myorelay.stream.sources.resampling import ResampledSource
from myorelay.stream.sources.simulator import SimulatedArm


class DeviceKind(NamedTuple):
    """A source that is named as `SCHEME:ADDRESS`. Its class is imported only when it is used."""

    address: str  # what the help calls the address
    source_class: str  # module:Class in this package. It is given the address, --rate and --channels.
    states_rate: bool = True  # If it does not, the model's rate is assumed.


DEVICES = {
    "lsl": DeviceKind("NAME", "lsl.inlet:Inlet"),
    "brainflow": DeviceKind("BOARD", "boards.brainflow:BrainflowBoard"),
    "serial": DeviceKind("PORT", "boards.serial_port:SerialBoard", states_rate=False),
}


@dataclass(frozen=True)
class SourceConfig:
    """How to take a source's signal. `rate_hz` is its true rate, and `resample` converts that to the model's."""

    channels: str | None = None
    rate_hz: float | None = None
    resample: bool = False
    label_column: str | None = None
    encoding: str | None = None


def is_device(spec: str) -> bool:
    scheme, colon, _ = spec.partition(":")
    return bool(colon) and scheme in DEVICES


def open_source(
    spec: str,
    card: Card | None,
    config: SourceConfig,
    *,
    speed: float = 1.0,
    loops: int | None = 1,
    served: bool = False,
) -> Source:
    """Open what `--source` names. A file that does not fit the model is refused here, and a stream when it comes.

    `speed` and `loops` are for a file, and None loops without end. Only a `served` session can take pushed samples.
    """
    if config.resample and not card:
        raise MyorelayError("--resample converts to a model's rate, so it needs --model.")
    if spec == "sim":
        return SimulatedArm.for_model(card) if card else SimulatedArm()
    if spec == "push" or is_device(spec):
        source = _open_pushed(config, served) if spec == "push" else _open_device(spec, card, config)
        return ResampledSource(source, card.rate_hz, card.filters.envelope) if card and config.resample else source
    if not Path(spec).exists():
        devices = ", ".join(f"{scheme}:{kind.address}" for scheme, kind in DEVICES.items())
        raise MyorelayError(f"There is no file {spec}. A source is {devices}, the path of a recording, push or sim.")
    recording, info = open_recording(Path(spec), card, config)
    return ReplaySource(recording, info, chunks=(card.window, card.hop) if card else None, speed=speed, loops=loops)


def open_recording(path: Path, card: Card | None, config: SourceConfig) -> tuple[LazyRecording, SourceInfo]:
    """Open a recording that is to be run through a session. If it states no rate, it is taken to have the model's."""
    expected_channels = len(card.channels) if card and not config.channels else None
    options = ReadOptions(config.channels, config.label_column, expected_channels, encoding=config.encoding)
    recording = open_lazily(path, options)
    channels = recording.metadata.channels
    model_hz = card.rate_hz if card else None
    rate_hz = file_hz = checked_rate(config.rate_hz or recording.metadata.rate_hz or model_hz, path)
    if card and config.resample:
        recording, rate_hz = resample_recording(recording, file_hz, card.rate_hz, envelope=card.filters.envelope)
    if card and (reason := card.incompatibility(str(path), rate_hz, len(channels))):
        raise MyorelayError(reason)
    return recording, SourceInfo(
        "file",
        path.name,
        rate_hz,
        channels,
        simulated=recording.metadata.simulated,
        resampled_from_hz=None if rate_hz == file_hz else file_hz,
        fixed_order=is_order_fixed(channels, config.channels),
    )


def _open_pushed(config: SourceConfig, served: bool) -> Source:
    if not served:
        raise MyorelayError("Clients can push samples only to `serve`.")
    if config.channels or config.rate_hz:
        raise MyorelayError("A client that pushes states its own rate and channels, so leave them out here.")
    return PushedSource()


def _open_device(spec: str, card: Card | None, config: SourceConfig) -> Source:
    scheme, _, address = spec.partition(":")
    kind, rate_hz = DEVICES[scheme], config.rate_hz and checked_rate(config.rate_hz, spec)
    if card and not (rate_hz or kind.states_rate or config.resample):
        rate_hz = card.rate_hz
    source: Source = pkgutil.resolve_name(f"{__package__}.{kind.source_class}")(address, rate_hz, config.channels)
    return source
