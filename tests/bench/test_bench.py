"""The benchmarks run, and their figures add up. No test here depends on speed."""

import json

import numpy as np
import pytest

from myorelay import calibrate
from myorelay.bench import footprint, step
from myorelay.bench.histogram import as_text
from tests.in_process import run
from tests.support import act, cli


def test_a_missed_budget_is_reported_with_every_stage_and_fails(tmp_path):
    model, report, plot = (tmp_path / name for name in ("long.onnx", "report.json", "plot.svg"))
    calibrate({g: [act((g, 2))] for g in ("rest", "close")}, rate_hz=200, window_ms=300).save(model)
    flags = "--model", model, "--seconds", 2, "--relay", "-o", report, "--plot", plot
    assert "OVER the 300 ms budget" in run("bench", "latency", *flags, status=1).stdout
    figures = json.loads(report.read_text())
    assert (figures["windows"], figures["within_budget"], figures["simulated"]) == (81, False, True)
    stages = figures["latency_ms"]
    assert {"lsl", "queue", "filter", "model", "websocket", "end_to_end", "bare_relay"} < set(stages)
    assert all(0 <= stage["p50"] <= stage["p99"] <= stage["max"] for stage in stages.values())
    assert stages["model"]["p50"] < stages["push_to_client"]["p50"] <= stages["end_to_end"]["p50"]
    assert "<svg" in plot.read_text()


def test_the_histogram_puts_each_delay_on_its_side_of_the_budget():
    within, over = as_text(np.array([1, 1.5, 39, 41, 700]), window_ms=260).split("budget")
    assert [sum(int(line.split()[-1]) for line in part.splitlines() if "#" in line) for part in (within, over)] == [
        3,
        2,
    ]


def test_the_step_benchmark_times_both_shapes(monkeypatch):
    monkeypatch.setattr(step, "_ROUNDS", 2)
    assert [row["shape"] for row in json.loads(run("bench", "step", "--json").stdout)] == ["8 x 52", "128 x 250"]


def test_the_footprint_benchmark_measures_three_states(monkeypatch):
    monkeypatch.setattr(footprint, "_SETTLE_S", 0.2)
    assert len(json.loads(run("bench", "footprint", "--seconds", 1, "--json").stdout)) == 3


@pytest.mark.slow
def test_the_files_benchmark_runs_each_command_on_each_input():
    rows = json.loads(run("bench", "files", "--minutes", 0.1, "--json").stdout)
    runs = ["predictcsv", "replaycsv", "predictxdf", "replayxdf", "inspectfolder"]
    assert [row["command"] + row["file"] for row in rows] == runs


def test_the_load_benchmark_accounts_for_every_window():
    report = json.loads(cli("bench", "load", "--sessions", 3, "--seconds", 1, "--json", status=None).stdout)
    assert (report["windows"], report["channels"], report["hop_ms"], report["adapt"]) == (3 * 41, 8, 25, True)
    assert 0 <= report["lost"] < report["windows"]
    assert 0 < report["p50_ms"] <= report["p99_ms"] <= report["max_ms"]


@pytest.mark.slow
def test_the_soak_causes_every_fault():
    report = json.loads(cli("bench", "soak", "--minutes", 0.15, "--json", status=None).stdout)
    assert all(report[name] for name in ("windows", "outlet_restarts", "nan_bursts", "deaf_clients", "model_swaps"))
    assert (report["failed_sessions"], report["tracebacks"]) == ([], 0)
