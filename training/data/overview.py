"""An overview of what would be read from a user's folder. Only a few facts are kept of each file."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from myorelay.stream.io.recording import Recording, same_rate
from myorelay.training.data.clips import NO_LABEL, runs
from myorelay.training.data.file_sets import reason_in
from myorelay.training.data.folders import natural_order, some_of
from myorelay.training.data.listing import Entry, Listing, list_data
from myorelay.training.data.loading import DataConfig, read_listed


class _Facts(NamedTuple):
    rate_hz: float | None
    samples: int
    stretches: list[tuple[str, int]]  # the label and the length of each that the file labels itself


@dataclass(frozen=True)
class Overview:
    """`summary` is what `inspect --json` prints. `examples` is the first file of each label."""

    summary: dict[str, Any]
    examples: list[Entry]


def overview_of(folder: Path, config: DataConfig, progress: Callable[[float, str], None]) -> Overview:
    """Read every file as `calibrate` would. A file that cannot be read is listed, and does not stop the others."""
    listing = list_data(folder, config.read_options(), config.pattern)
    files = read_listed(
        listing,
        config,
        lambda recording, _: _facts_of(recording),
        strict=False,
        on_file=lambda index, path: progress(index / len(listing.entries), f"Reading {path.name}"),
    )
    read = {entry: files.files[entry.path] for entry in listing.entries if entry.path in files.files}
    rates = Counter(file.content.rate_hz for file in read.values() if file.content.rate_hz)
    rate_hz = config.rate_hz or next((hz for hz, _ in rates.most_common()), None)
    channels = next((names for names, _ in Counter(file.channels for file in read.values()).most_common()), ())

    lengths: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    examples: dict[str, Entry] = {}
    problems: dict[str, list[str]] = defaultdict(list)
    for entry, file in read.items():
        facts, name = file.content, entry.path.relative_to(folder).as_posix()
        for label, samples in [(entry.label, facts.samples)] if entry.label else facts.stretches:
            lengths[entry.person, entry.session][label].append(samples)
            examples.setdefault(label, entry)
        if not (entry.label or facts.stretches):
            problems["no labels"].append(name)
        if len(file.channels) != len(channels):
            problems[f"{len(file.channels)} channels, where most have {len(channels)}"].append(name)
        if rate_hz and facts.rate_hz and not same_rate(facts.rate_hz, rate_hz):
            problems[f"a rate other than {rate_hz:g} Hz"].append(name)

    def amount(clips: list[int]) -> dict[str, Any]:
        return {"clips": len(clips), "samples": sum(clips), "seconds": rate_hz and round(sum(clips) / rate_hz, 3)}

    def by_file(reasons: dict[Path, str]) -> dict[str, str]:
        return {path.relative_to(folder).as_posix(): reason for path, reason in reasons.items()}

    labels = sorted(examples, key=natural_order)
    summary = {
        "files": len(read),
        "channels": channels,
        "rate_hz": rate_hz,
        "people": list(dict.fromkeys(entry.person or folder.resolve().name for entry in read)),
        "labels": {label: amount([n for each in lengths.values() for n in each.get(label, ())]) for label in labels},
        "sessions": [
            {
                "person": person or folder.resolve().name,
                "session": session,
                "labels": {label: amount(each[label]) for label in sorted(each, key=natural_order)},
            }
            for (person, session), each in lengths.items()
        ],
        "passed_over": by_file(listing.passed_over | files.passed_over),
        "refused": by_file({path: reason_in(error, path) for path, error in files.refused.items()}),
        "warnings": _warnings(problems, listing),
    }
    return Overview(summary, list(dict.fromkeys(examples.values())) or list(read)[:1])


def _facts_of(recording: Recording) -> _Facts:
    labels = recording.labels
    stretches = (
        [] if labels is None else [(str(labels[start]), end - start) for start, end in runs(labels, recording.gaps)]
    )
    return _Facts(recording.rate_hz, len(recording.samples), [each for each in stretches if each[0] not in NO_LABEL])


def _warnings(problems: dict[str, list[str]], listing: Listing) -> list[str]:
    warnings = [f"{some_of(names)} {'have' if names[1:] else 'has'} {problem}." for problem, names in problems.items()]
    return warnings + ([listing.pattern_advice()] if "no labels" in problems else [])
