"""Groups of flags that several commands share.

A command takes a group as one parameter, and each field becomes a flag of the same name. Each group builds the
configuration object that its flags stand for. Those classes need NumPy, so they are imported late.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from myorelay.cli import options
from myorelay.stream.errors import MyorelayError

if TYPE_CHECKING:
    from myorelay.stream.inference.card import Card
    from myorelay.stream.io.options import ReadOptions
    from myorelay.stream.preprocessing.filter_design import FilterChoices
    from myorelay.stream.sources.registry import SourceConfig
    from myorelay.training.calibration.cues import CuePlan
    from myorelay.training.calibration.fitting import CalibrationSettings
    from myorelay.training.data.loading import DataConfig
    from myorelay.training.fit.config import Overrides


@dataclass(frozen=True)
class DataFlags:
    """The flags that control how recordings and datasets are read."""

    rate: options.Rate = None
    resample: options.Resample = False
    channels: options.Channels = None
    label_column: options.LabelColumn = None
    encoding: options.Encoding = None
    samples_per_row: options.SamplesPerRow = 1
    pattern: options.Pattern = None
    trim_ms: options.TrimMs = 0
    data_dir: options.DataDir = None

    def data_config(self, card: "Card | None" = None) -> "DataConfig":
        """Return the settings for labelled data. `card` is the card of an existing model that the data must fit."""
        from myorelay.training.data.loading import DataConfig

        return DataConfig(
            rate_hz=self.rate,
            resample=self.resample,
            channels=self.channels,
            label_column=self.label_column,
            encoding=self.encoding,
            trim_ms=self.trim_ms,
            data_dir=self.data_dir,
            card=card,
            pattern=self.pattern,
            samples_per_row=self.samples_per_row,
        )

    def source_config(self) -> "SourceConfig":
        from myorelay.stream.sources.registry import SourceConfig

        return SourceConfig(
            rate_hz=self.rate,
            resample=self.resample,
            channels=self.channels,
            label_column=self.label_column,
            encoding=self.encoding,
            samples_per_row=self.samples_per_row,
        )

    def read_options(self) -> "ReadOptions":
        return self.data_config().read_options()


@dataclass(frozen=True)
class SignalFlags:
    """The flags that describe the electrodes, the rest class and the filters of a model that is to be fitted."""

    ring: Annotated[bool, Option("--ring", help="The channels circle the arm in order.")] = False
    layout: Annotated[
        str | None, Option(help="The electrodes, row by row: ring:2x8 for one band, bands:2x8 for two, grid:16x8.")
    ] = None
    rest: Annotated[
        str | None, Option(metavar="LABEL", help="The label of the rest class, if its name does not show it.")
    ] = None
    highpass: Annotated[
        float | None, Option(metavar="HZ", help="The high-pass cutoff, or 0 for none. Default: chosen from the data.")
    ] = None
    lowpass: Annotated[
        float | None, Option(metavar="HZ", help="The low-pass cutoff, or 0 for none. Default: usually none.")
    ] = None
    mains: Annotated[
        float | None, Option(metavar="HZ", help="The mains frequency to notch, with its harmonics, or 0 for none.")
    ] = None
    signal: Annotated[
        Literal["raw", "envelope"] | None,
        Option(help="Whether the signal is raw EMG or an envelope. Default: detected from the data."),
    ] = None

    @property
    def chosen_layout(self) -> str | None:
        """The layout that `--layout` or `--ring` names, or None if neither was given."""
        return self.layout or ("ring" if self.ring else None)

    def filter_choices(self) -> "FilterChoices":
        from myorelay.stream.preprocessing.filter_design import FilterChoices

        return FilterChoices(self.highpass, self.lowpass, self.mains, self.signal)


@dataclass(frozen=True)
class WindowFlags:
    """The window and the hop of the default recogniser."""

    window_ms: Annotated[float, Option(help="The length of a window, in ms.")] = 200
    hop_ms: Annotated[float, Option(help="The time between windows, in ms.")] = 25

    def calibration_settings(self, signal: SignalFlags, default_layout: str = "free") -> "CalibrationSettings":
        from myorelay.training.calibration.fitting import CalibrationSettings

        layout = signal.chosen_layout or default_layout
        return CalibrationSettings(self.window_ms, self.hop_ms, layout, signal.rest, signal.filter_choices())


@dataclass(frozen=True)
class PresetWindowFlags:
    """The window and the hop of a trained model. None keeps the preset's value."""

    window_ms: Annotated[float | None, Option(help="The length of a window, in ms. Default: the preset's.")] = None
    hop_ms: Annotated[float | None, Option(help="The time between windows, in ms. Default: the preset's.")] = None

    def overrides(self, signal: SignalFlags, targets: "TargetFlags") -> "Overrides":
        from myorelay.training.fit.config import Overrides

        layout, filters = signal.chosen_layout, signal.filter_choices()
        return Overrides(self.window_ms, self.hop_ms, layout, signal.rest, filters, targets.smoothing_ms)


@dataclass(frozen=True)
class TargetFlags:
    """The flags that make a model a regression of continuous targets."""

    targets: Annotated[
        str | None,
        Option(metavar="LIST", help="Estimate these columns, such as 'angle*' or force, in place of gestures."),
    ] = None
    smoothing_ms: Annotated[
        float | None,
        Option(help="The time constant by which targets are smoothed. More is steadier, and lags more. Default: 40."),
    ] = None

    def reading(self, config: "DataConfig") -> "DataConfig":
        """Return the settings for reading DATA, with any targets."""
        patterns = options.names_in(self.targets)
        if self.targets is not None and not (patterns and all(patterns)):
            raise MyorelayError(f"--targets takes names of columns, with commas between them, not {self.targets!r}.")
        if self.smoothing_ms is not None and not patterns:
            raise MyorelayError("Leave out --smoothing-ms: that is for --targets.")
        return replace(config, targets=patterns)


@dataclass(frozen=True)
class CueFlags:
    """The flags that set the number and the timing of cues."""

    repetitions: options.Repetitions = 2
    hold_s: options.HoldS = 3
    pause_s: options.PauseS = 2
    trigger_repetitions: Annotated[int, Option(help="How many times each trigger is cued.")] = 10
    background_s: Annotated[
        float, Option(help="End with this many seconds of everyday activity. With inf, it goes on until Enter.")
    ] = 0

    def plan(self, gestures: str, triggers: str | None = None) -> "CuePlan":
        """Return the plan that cues rest, and the gestures and triggers of two comma-separated lists."""
        from myorelay.training.calibration.cues import REST, CuePlan

        short = options.names_in(triggers)
        held = tuple(name for name in options.names_in(gestures) if name.lower() != REST and name not in short)
        background_s = None if self.background_s == math.inf else self.background_s
        return CuePlan(held, self.repetitions, self.hold_s, self.pause_s, short, self.trigger_repetitions, background_s)
