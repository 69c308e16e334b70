"""The soak's verdicts, on given figures, and a short real soak."""

import json

import numpy as np
import pytest

from myorelay.bench.soak.driver import PERIODS
from myorelay.bench.soak.report import judge_trends, silences
from myorelay.bench.soak.sessions import SoakSession
from tests.support import cli


@pytest.mark.parametrize(
    ("service_mib", "bridge_mib", "delay_ms", "grew"),
    [
        (105, 41, 1.1, []),
        (130, 41, 1.1, ["memory of service"]),
        (105, 50, 1.1, ["memory of axes"]),
        (105, 41, 2.0, ["p50", "p99"]),
    ],
)
def test_growth_after_settling_is_named(service_mib, bridge_mib, delay_ms, grew):
    """Each figure goes steadily from its settled value to the given one. The first period is far off, as at a start."""
    service, bridge = np.linspace((100, 40), (service_mib, bridge_mib), PERIODS - 1).T
    memory = [{"service": 50, "axes": 20}, *({"service": a, "axes": b} for a, b in zip(service, bridge, strict=True))]
    delays = [[30.0], *([ms] for ms in np.linspace(1, delay_ms, PERIODS - 1))]
    trends = judge_trends(120, delays, memory)
    assert trends["grew"] == grew
    assert trends["bridge_memory_mib"] == {"axes": {"settled": 40, "final": bridge_mib}}
    assert [period["until_minute"] for period in trends["periods"]] == [20, 40, 60, 80, 100, 120]


def test_a_bridge_or_a_session_that_falls_silent_fails_the_soak():
    sessions = [SoakSession("a", (), np.empty(0), expects=("move", "trigger")), SoakSession("b", (), np.empty(0))]
    last_got = {("a", "prediction"): 599, ("a", "move"): 590, ("a", "trigger"): 300}
    assert silences(sessions, last_got, 600) == [
        "No trigger came from the session a in the last 60 s.",
        "No prediction came from the session b in the last 60 s.",
    ]


@pytest.mark.slow
def test_the_soak_causes_every_fault_and_drives_every_bridge():
    done = cli("bench", "soak", "--minutes", 0.6, "--json", status=None)
    report = json.loads(done.stdout)
    counts = "windows", "merged_windows", "outlet_restarts", "nan_bursts", "deaf_clients", "model_swaps"
    assert all(report[name] for name in counts)
    assert list(report["bridge_orders"]) == list(report["bridge_memory_mib"]) == ["axes", "triggers", "merged"]
    assert all(count for orders in report["bridge_orders"].values() for count in orders.values())
    assert (report["failed_sessions"], report["tracebacks"], report["failures"]) == ([], 0, [])
    assert done.returncode == (0 if report["held"] else 1)
