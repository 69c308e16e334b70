"""Measures latency from a sample's due time to a client's receipt of its prediction.

The pusher, the service and the client are three processes that share one monotonic clock.
"""

import json
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from websockets.sync.client import connect

from myorelay.bench.browser import open_dashboard, require_browser
from myorelay.bench.rig import Child, Rig, open_rig
from myorelay.stream.arrays import Floats, Ints, Labels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.model import load_model
from myorelay.stream.messages import Message
from myorelay.stream.sources.registry import SourceConfig, open_recording
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.stream.timing.latency import percentiles
from myorelay.training.data.simulated import demo_model
from myorelay.training.evaluation.stream_metrics import stream_metrics

_TIMEOUT_S = 10.0


@dataclass(frozen=True)
class _Run:
    """The timings of one run. Each array has one entry for each expected window, and times are in seconds."""

    due: Floats
    pushed: Floats
    received: Floats  # a skipped window counts as received with the next one that was not
    predictions: list[tuple[float, Message]]  # each prediction, with its time of receipt
    ends: Ints  # the index of each window's last sample


def measure(
    model_path: Path | None,
    source: str,
    seconds: float,
    *,
    adapt: bool,
    channels: str | None,
    encoding: str | None = None,
    relay: bool,
    dashboard: bool,
) -> tuple[dict[str, Any], Floats]:
    """Return the report, and each window's end-to-end delay in ms."""
    browser = require_browser() if dashboard else None
    model = load_model(model_path) if model_path else demo_model()
    card = model.card
    count = card.window + int(seconds * card.rate_hz) // card.hop * card.hop
    samples, labels = _load_samples(card, source, count, SourceConfig(channels, encoding=encoding))
    flags = [] if adapt else ["--no-adapt"]
    with open_rig(model, samples) as rig:
        run = _time_run(rig, len(samples), rig.service(*flags))
        with_dashboard = _time_run(rig, len(samples), rig.service(*flags), browser) if browser else None
        bare = _time_run(rig, len(samples), rig.run("myorelay.bench.relay")) if relay else None

    receipts, messages = np.array([at for at, _ in run.predictions]), [message for _, message in run.predictions]
    arrivals = np.array([message["time"] for message in messages])
    service_ms = {stage: np.array([m["latency_ms"][stage] for m in messages]) for stage in messages[0]["latency_ms"]}
    pushed = run.pushed[np.searchsorted(run.ends, [message["sample"] for message in messages])]
    delays_ms = {
        "lsl": 1000 * np.maximum(arrivals - pushed, 0),
        "queue": service_ms["queue"],
        "filter": service_ms["filter"],
        "model": service_ms["model"],
        "websocket": 1000 * (receipts - arrivals) - service_ms["total"],
        "push_to_client": 1000 * (run.received - run.pushed),
        "end_to_end": 1000 * (run.received - run.due),
    }
    if bare:
        delays_ms["bare_relay"] = 1000 * (bare.received - bare.pushed)
    if with_dashboard:
        delays_ms["with_dashboard"] = 1000 * (with_dashboard.received - with_dashboard.pushed)
    stages = {stage: percentiles(each) for stage, each in delays_ms.items()}
    median_ms = stages["push_to_client"]["p50"]
    commands = [(message["sample"], message["gesture"]) for message in messages]
    onset_ms = None if labels is None else stream_metrics(samples, labels, commands, card)["median_onset_delay_ms"]
    report = {
        "source": source,
        "simulated": source == "sim",
        "adapt": adapt,
        "family": card.family,
        "windows": len(run.ends),
        "skipped": len(run.ends) - len(messages),
        "latency_ms": stages,
        "relay_ratio": round(median_ms / stages["bare_relay"]["p50"], 2) if bare else None,
        "dashboard_adds_ms": round(stages["with_dashboard"]["p50"] - median_ms, 3) if with_dashboard else None,
        "filter_delay_ms": card.filters.delay_ms,
        "onset_delay_ms": onset_ms,
        "window_ms": card.window_ms,
        "p99_ms": stages["end_to_end"]["p99"],
        "budget_ms": BUDGET_MS,
        "within_budget": card.window_ms + stages["end_to_end"]["p99"] <= BUDGET_MS,
    }
    return report, delays_ms["end_to_end"]


def _load_samples(card: Card, source: str, count: int, config: SourceConfig) -> tuple[Floats, Labels | None]:
    """Return `count` samples, and their labels if there are any. A recording is looped or cut to that length."""
    if source == "sim":
        return SimulatedArm.for_model(card).generate_labelled(count)
    if source.startswith("lsl:"):
        raise MyorelayError("The benchmark pushes its own stream, from a file or sim. For a live one, see /v1/latency.")
    recording = open_recording(Path(source), card, config)[0].first(count).in_order(card.channels, config.channels)
    rows = np.arange(count) % len(recording.samples)
    return recording.samples[rows], None if recording.labels is None else recording.labels[rows]


def _time_run(rig: Rig, count: int, service: AbstractContextManager[Child], browser: str | None = None) -> _Run:
    card = rig.model.card
    texts: list[tuple[float, str | bytes]] = []
    with (
        rig.pusher() as pusher,
        service as server,
        connect(url := server.url(), proxy=None, compression=None, max_queue=None) as client,
        open_dashboard(browser, url, rig.folder / "browser") if browser else nullcontext(),
    ):
        pusher.read_line()
        time.sleep(0.5)
        pusher.send_line()
        deadline, last_window_text = time.perf_counter() + count / card.rate_hz + _TIMEOUT_S, f'"sample":{count - 1}'
        with suppress(TimeoutError):
            while not texts or last_window_text not in str(texts[-1][1]):
                text = client.recv(max(0, deadline - time.perf_counter()))
                texts.append((time.perf_counter(), text))
        push_log = json.loads(pusher.read_line())

    predictions = [(at, message) for at, text in texts if (message := json.loads(text))["type"] == "prediction"]
    if not predictions or predictions[-1][1]["sample"] != count - 1:
        raise MyorelayError(f"The budget is missed: the last window had not come {_TIMEOUT_S:g} s after its samples.")
    ends = np.arange(card.window - 1, count, card.hop)
    counts, push_times = np.array(push_log["pushes"]).T
    receipts = np.array([at for at, _ in predictions])[np.searchsorted([m["sample"] for _, m in predictions], ends)]
    due = push_log["began"] + (ends + 1) / card.rate_hz
    return _Run(due, push_times[np.searchsorted(counts, ends + 1)], receipts, predictions, ends)
