"""The kinds of source, and opening one from its name."""

import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from myorelay.stream.channels import is_order_fixed
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import open_lazily
from myorelay.stream.io.recording import checked_rate
from myorelay.stream.plugins import plugins
from myorelay.stream.preprocessing.resampling import Resampler, resample_recording
from myorelay.stream.sources.base import Source, SourceInfo
from myorelay.stream.sources.boards.plugin import PluginBoard
from myorelay.stream.sources.companions import AccompaniedSource
from myorelay.stream.sources.lsl.inlet import Inlet
from myorelay.stream.sources.merging.source import MergedSource
from myorelay.stream.sources.pushed import PushedSource
from myorelay.stream.sources.replay import ReplaySource
from myorelay.stream.sources.resampling import ResampledSource
from myorelay.stream.sources.swaying import SwayingArm
from myorelay.stream.timing.budget import DEFAULT_STALL_MS

MAX_SOURCES = 8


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
    samples_per_row: int = 1


def is_device(spec: str) -> bool:
    scheme, colon, _ = spec.partition(":")
    return bool(colon) and (scheme in DEVICES or scheme in plugins("sources"))


def open_source(
    spec: str,
    card: Card | None,
    config: SourceConfig,
    *,
    speed: float = 1.0,
    loops: int | None = 1,
    served: bool = False,
) -> Source:
    """Open one source, as `open_sources` does."""
    return open_sources([spec], card, config, speed=speed, loops=loops, served=served)


def open_sources(
    specs: Sequence[str],
    card: Card | None,
    config: SourceConfig,
    *,
    speed: float = 1.0,
    loops: int | None = 1,
    served: bool = False,
    stall_ms: float = DEFAULT_STALL_MS,
    auxiliary: Sequence[str] = (),
    corrected: bool = False,
) -> Source:
    """Open what each `--source` names, as one signal.

    A file that does not fit the model is refused here, and a stream when it comes. `speed` and `loops` are for a file,
    and None loops without end. Only a `served` session can take pushed samples. One source waits for another for half
    of `stall_ms`. `auxiliary` names LSL streams that are carried beside the EMG. Set `corrected` if anything else has
    to be lined up with an LSL source.
    """
    if config.resample and not card:
        raise MyorelayError("--resample converts to a model's rate, so it needs --model.")
    _check_combination(specs, auxiliary)
    if specs[0] == "push":
        return _at_model_rate(_open_pushed(config, served), card, config)
    if len(specs) == 1:
        source = _Opener(card, config, speed, loops, corrected or bool(auxiliary), is_whole=True).open(specs[0])
    else:
        opener = _Opener(card, replace(config, channels=None), speed, loops, corrected=True, is_whole=False)
        parts = [opener.open(spec, seed=index) for index, spec in enumerate(specs)]
        source = _checked(MergedSource(parts, config.channels, stall_ms / 2000), card)
    companions = [Inlet(spec.removeprefix("lsl:"), None, None, corrected=True, has_emg=False) for spec in auxiliary]
    return AccompaniedSource(source, companions) if companions else source


def open_recording(
    path: Path, card: Card | None, config: SourceConfig, *, is_whole: bool = True
) -> tuple[LazyRecording, SourceInfo]:
    """Open a recording that is to be run through a session. If it states no rate, it is taken to have the model's.

    Unless `is_whole`, it holds only some of the model's channels.
    """
    expected_channels = len(card.channels) if card and is_whole and not config.channels else None
    options = ReadOptions(config.channels, config.label_column, expected_channels, encoding=config.encoding)
    model_targets = tuple(card.targets) if card else ()
    recording = open_lazily(path, replace(options, model_targets=model_targets, samples_per_row=config.samples_per_row))
    channels, tracks = recording.metadata.channels, recording.auxiliary
    model_hz = card.rate_hz if card else None
    rate_hz = file_hz = checked_rate(config.rate_hz or recording.metadata.rate_hz or model_hz, path)
    if card and config.resample:
        recording, rate_hz = resample_recording(recording, file_hz, card.rate_hz, envelope=card.filters.envelope)
    if card and is_whole and (reason := card.incompatibility(str(path), rate_hz, len(channels))):
        per_row, left_over = divmod(len(channels), len(card.channels))
        if per_row > 1 and left_over <= 1:  # One more column may be a label that never changes.
            reason += f" If it is a table with {per_row} samples in each row, give --samples-per-row {per_row} instead."
        raise MyorelayError(reason)
    delay_s = 0.0 if rate_hz == file_hz else Resampler(file_hz, rate_hz).delay_ms / 1000
    tracks = tuple(track.at_rate(file_hz, rate_hz, delay_s) for track in tracks)
    return replace(recording, auxiliary=tracks), SourceInfo(
        "file",
        path.name,
        rate_hz,
        channels,
        simulated=recording.metadata.simulated,
        resampled_from_hz=None if rate_hz == file_hz else file_hz,
        fixed_order=is_order_fixed(channels, config.channels),
        auxiliary=tuple(track.channels for track in tracks),
        delay_s=delay_s,
    )


@dataclass(frozen=True)
class _Opener:
    """Opens a source that is the whole signal or, unless `is_whole`, a part of it."""

    card: Card | None
    config: SourceConfig
    speed: float
    loops: int | None
    corrected: bool
    is_whole: bool

    def open(self, spec: str, seed: int = 0) -> Source:
        card = self.card
        if spec == "sim":
            return SwayingArm.for_model(card) if card and self.is_whole else SwayingArm(seed=seed)
        if is_device(spec):
            return _at_model_rate(self._open_device(spec), card, self.config)
        if not Path(spec).exists():
            addresses = {scheme: kind.address for scheme, kind in DEVICES.items()}
            devices = ", ".join(
                f"{scheme}:{addresses.get(scheme, 'ADDRESS')}" for scheme in addresses | plugins("sources")
            )
            raise MyorelayError(
                f"There is no file {spec}. A source is {devices}, the path of a recording, push or sim."
            )
        recording, info = open_recording(Path(spec), card, self.config, is_whole=self.is_whole)
        chunks = (card.window, card.hop) if card else None
        return ReplaySource(recording, info, chunks=chunks, speed=self.speed, loops=self.loops)

    def _open_device(self, spec: str) -> Source:
        card, config = self.card, self.config
        scheme, _, address = spec.partition(":")
        rate_hz = config.rate_hz and checked_rate(config.rate_hz, spec)
        if (kind := DEVICES.get(scheme)) is None:
            return PluginBoard(scheme, address, rate_hz, config.channels)
        if card and not (rate_hz or kind.states_rate or config.resample):
            rate_hz = card.rate_hz
        source_class = pkgutil.resolve_name(f"{__package__}.{kind.source_class}")
        if source_class is Inlet:
            expected = len(card.channels) if card and self.is_whole else None
            return Inlet(address, rate_hz, config.channels, expected_channels=expected, corrected=self.corrected)
        source: Source = source_class(address, rate_hz, config.channels)
        return source


def _check_combination(specs: Sequence[str], auxiliary: Sequence[str]) -> None:
    if not 0 < len(specs) <= MAX_SOURCES or len(auxiliary) > MAX_SOURCES:
        raise MyorelayError(f"Give from 1 to {MAX_SOURCES} sources, and at most {MAX_SOURCES} auxiliary streams.")
    if "push" in specs and len(specs) + len(auxiliary) > 1:
        raise MyorelayError("A client that pushes must send all the channels itself, so push takes no other source.")
    if wrong := [spec for spec in auxiliary if not spec.startswith("lsl:") or spec == "lsl:"]:
        raise MyorelayError(f"--auxiliary names an LSL stream, as in lsl:NAME or lsl:type=IMU, and not {wrong[0]!r}.")
    named = [spec for spec in (*specs, *auxiliary) if spec != "sim"]
    if twice := [spec for spec in named if named.count(spec) > 1]:
        raise MyorelayError(f"{twice[0]} is given twice. Name each source once, as in lsl:Left and lsl:Right.")


def _checked(source: MergedSource, card: Card | None) -> Source:
    """Refuse sources that are already known not to fit each other, and files that together do not fit the model."""
    info, reason = source.info, source.mismatch
    if card and info.kind == "file" and info.rate_hz:
        reason = card.incompatibility(info.name, info.rate_hz, len(info.channels))
    if reason:
        source.close()
        raise MyorelayError(reason)
    return source


def _at_model_rate(source: Source, card: Card | None, config: SourceConfig) -> Source:
    return ResampledSource(source, card.rate_hz, card.filters.envelope) if card and config.resample else source


def _open_pushed(config: SourceConfig, served: bool) -> Source:
    if not served:
        raise MyorelayError("Clients can push samples only to `serve`.")
    if config.channels or config.rate_hz:
        raise MyorelayError("A client that pushes states its own rate and channels, so leave them out here.")
    return PushedSource()
