"""What `inspect` shows of a folder."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from myorelay.cli.groups import DataFlags
from myorelay.cli.output import say, show_json, show_table
from myorelay.viz.plots import save_plot

if TYPE_CHECKING:
    from myorelay.training.data.listing import Entry

log = logging.getLogger(__name__)

_MAX_FILES_DRAWN = 16


def inspect_folder(folder: Path, data_flags: DataFlags, plot: Path | None, as_json: bool) -> None:
    from myorelay.cli.progress import progress_bar
    from myorelay.training.data.overview import overview_of

    with progress_bar() as progress:
        overview = overview_of(folder, data_flags.data_config(), progress)
    summary = overview.summary
    if plot and overview.examples:
        _plot(folder, overview.examples[:_MAX_FILES_DRAWN], summary, data_flags, plot)
    if as_json:
        show_json(summary)
        return
    rate_hz, channels = summary["rate_hz"], summary["channels"]
    rows = {
        "recordings": summary["files"],
        "channels": f"{len(channels)}: {', '.join(channels)}",
        "rate": f"{rate_hz:.7g} Hz" if rate_hz else "not stated; give it with --rate",
        "people": ", ".join(summary["people"]),
        "labels": _amounts(summary["labels"]) or "none",
    }
    show_table(rows.items())
    if len(summary["sessions"]) > 1:
        say("")
        sessions = [(each["person"], each["session"] or "-", _amounts(each["labels"])) for each in summary["sessions"]]
        show_table(sessions, ("person", "session", "labels"))
    for heading, reasons in ("passed over", summary["passed_over"]), ("cannot be read", summary["refused"]):
        if reasons:
            say("")
            show_table(reasons.items(), (heading, "why"))
    for warning in summary["warnings"]:
        log.warning("%s", warning)


def _amounts(labels: dict[str, dict[str, Any]]) -> str:
    def length(amount: dict[str, Any]) -> str:
        return f"{amount['seconds']:.1f} s" if amount["seconds"] else f"{amount['samples']} samples"

    return ", ".join(f"{label} ({length(amount)} in {amount['clips']})" for label, amount in labels.items())


def _plot(folder: Path, examples: "list[Entry]", summary: dict[str, Any], data_flags: DataFlags, plot: Path) -> None:
    """Draw the first file of each label, one after the other."""
    import numpy as np

    from myorelay.stream.io.reading import read_whole
    from myorelay.stream.io.recording import Recording
    from myorelay.viz.traces import traces

    channels = summary["channels"]
    options = replace(data_flags.read_options(), expected_channels=len(channels), remark=lambda *_: None)
    samples, labels = [], []
    for entry in examples:
        recording = read_whole(entry.path, options).in_order(channels)
        if len(recording.channels) == len(channels):
            own = None if entry.label else recording.labels
            samples.append(recording.samples)
            labels.append(np.full(len(recording.samples), entry.label or "") if own is None else own)
    if samples:
        gaps = tuple(np.cumsum([len(each) for each in samples[:-1]], dtype=int).tolist())
        joined = Recording(np.concatenate(samples), channels, summary["rate_hz"], np.concatenate(labels), gaps=gaps)
        save_plot(traces(f"{folder.resolve().name}: the first file of each label", joined, {}), plot)
        log.info("Wrote %s.", plot)
