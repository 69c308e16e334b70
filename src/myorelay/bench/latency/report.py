"""Times the runs in alternating rounds, and builds the report. docs/benchmark.md describes its fields."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from myorelay.bench.latency.settings import Settings, Sweep
from myorelay.bench.latency.signals import Signal
from myorelay.bench.latency.timings import Run, Timings
from myorelay.bench.machine import describe_machine, versions
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card import Card
from myorelay.stream.timing.latency import percentiles
from myorelay.training.evaluation.stream_metrics import stream_metrics

log = logging.getLogger(__name__)

# Format 1 has no `format_version`. It holds one run, with no name, rounds, machine, versions or settings.
FORMAT_VERSION = 2
_COMPARED_STAGES = "push_to_client", "bare_relay", "with_dashboard"

Report: TypeAlias = dict[str, Any]
Mode: TypeAlias = Literal["local", "own_session", "listening"]


def measure(runs: Sequence[Run], settings: Settings) -> tuple[list[Report], list[Floats]]:
    """Return each run's figures, and each run's end-to-end delays in ms. Every round times each run once, in turn."""
    descriptions = [run.description for run in runs]
    timings: list[list[Timings]] = [[] for _ in runs]
    for index in range(settings.rounds):
        for run, description, own in zip(runs, descriptions, timings, strict=True):
            if len(runs) * settings.rounds > 1:
                log.info("Round %d of %d: %s", index + 1, settings.rounds, description["name"])
            own.append(run.time_round(index))
    figures = [
        summarise(description, own, run.signal, settings.budget_ms)
        for run, description, own in zip(runs, descriptions, timings, strict=True)
    ]
    return figures, [_pooled(own, "end_to_end") for own in timings]


def summarise(description: Report, rounds: Sequence[Timings], signal: Signal | None, budget_ms: float) -> Report:
    """Return one run's part of the report. Its percentiles are over the windows of all rounds."""
    stages = {stage: percentiles(_pooled(rounds, stage)) for stage in rounds[0].delays_ms}
    predictions = [message for each in rounds for message in each.predictions]
    skipped = sum(each.skipped for each in rounds)
    uncertainty_ms = round(max(each.clock_uncertainty_ms for each in rounds), 3)
    p99_ms = stages["end_to_end"]["p99"]
    # Only a listener's end-to-end delay spans two clocks, and it gets no benefit of the doubt.
    total_ms = round(description["window_ms"] + p99_ms + (0 if signal else uncertainty_ms), 3)
    pushed, bare, watched = (stages.get(name, {}).get("p50") for name in _COMPARED_STAGES)
    return {
        **description,
        "windows": len(predictions) + skipped,
        "skipped": skipped,
        "without_signal": sum(message["state"] == "no_signal" for message in predictions),
        "latency_ms": stages,
        "rounds": [percentiles(each.delays_ms["end_to_end"]) for each in rounds],
        "relay_ratio": round(pushed / bare, 2) if pushed and bare else None,
        "dashboard_adds_ms": round(watched - pushed, 3) if pushed and watched else None,
        "clock_uncertainty_ms": uncertainty_ms,
        **_onset_figures(signal, rounds),
        "p99_ms": p99_ms,
        "total_ms": total_ms,
        "budget_ms": budget_ms,
        "within_budget": total_ms <= budget_ms,
    }


def header(settings: Settings, sweep: Sweep) -> Report:
    """Return the fields that say when, where and how the runs are timed."""
    shared = {name: getattr(settings, name) for name in ("seconds", "rounds", "budget_ms", "adapt", "relay")}
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": describe_machine(),
        "versions": versions(),
        "settings": shared
        | {"dashboard": bool(settings.browser), "reading": asdict(settings.reading), "sweep": asdict(sweep)},
    }


def whole_report(heading: Report, runs: Sequence[Report]) -> Report:
    """Return the report as it is printed and stored. The fields of a single run are at its top level."""
    if len(runs) == 1:
        return heading | runs[0]
    return heading | {"within_budget": all(run["within_budget"] for run in runs), "runs": list(runs)}


def describe_run(name: str, model: str | None, mode: Mode, card: Card, chunk: int | None, settings: Settings) -> Report:
    """Return the fields that describe a run of any mode. Those that a mode cannot know are None."""
    return {
        "name": name,
        "mode": mode,
        "model": model and _without_home(model),
        "model_sha256": None,
        "family": card.family,
        "precision": card.training.precision if card.training else "fp32",
        "refitted_on": None,
        "source": _without_home(settings.source),
        "simulated": None,
        "adapt": settings.adapt,
        "provider": None,
        "threads": None,
        "channels": len(card.channels),
        "rate_hz": card.rate_hz,
        "window_ms": card.window_ms,
        "hop_ms": card.hop_ms,
        "chunk_ms": chunk and 1000 * chunk / card.rate_hz,
        "filter_delay_ms": card.filters.delay_ms,
    }


def short_names(models: Sequence[str]) -> list[str]:
    """Return a different name for each model: its file's stem, or else its path, with a number if that repeats too."""
    stems = {model: Path(model).name.removesuffix(".onnx") for model in models}
    names, seen = [], Counter[str]()
    for model in models:
        name = stems[model] if [*stems.values()].count(stems[model]) == 1 else _without_home(model)
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def run_name(model: str, card: Card, chunk: int | None, threads: int, sweep: Sweep) -> str:
    """Return the model's name, with each value that is swept."""
    parts = [model]
    parts += [f"window {card.window_ms:.4g} ms"] if sweep.windows_ms else []
    parts += [f"hop {card.hop_ms:.4g} ms"] if sweep.hops_ms else []
    parts += [f"chunk {1000 * chunk / card.rate_hz:.4g} ms"] if chunk else []
    parts += [f"{threads} thread{'s' * (threads > 1)}"] if sweep.threads else []
    return ", ".join(parts)


def _onset_figures(signal: Signal | None, rounds: Sequence[Timings]) -> Report:
    """Return the gestures, and their median delay from muscle onset: in the signal, and as far as the client."""
    gestures = missed = onset_ms = to_client_ms = None
    if signal and signal.labels is not None:
        commands = [(message["sample"], message["gesture"]) for each in rounds for message in each.predictions]
        metrics = stream_metrics(signal.samples, signal.labels, commands, signal.card)
        gestures, missed, onset_ms = metrics["gestures"], metrics["missed_gestures"], metrics["median_onset_delay_ms"]
    if onset_ms is not None:
        to_client_ms = round(onset_ms + float(np.median(np.concatenate([each.delivery_ms for each in rounds]))), 1)
    return {
        "gestures": gestures,
        "missed_gestures": missed,
        "onset_delay_ms": onset_ms,
        "onset_to_client_ms": to_client_ms,
    }


def _pooled(rounds: Sequence[Timings], stage: str) -> Floats:
    return np.concatenate([each.delays_ms[stage] for each in rounds])


def _without_home(path: str) -> str:
    """Return a path with ~ for the home folder, whose name is usually the user's."""
    home = Path("~").expanduser()
    return str("~" / Path(path).relative_to(home)) if home.name and Path(path).is_relative_to(home) else path
