"""The benchmarks run, and their figures add up. No test here depends on speed."""

import json

import psutil
import pytest
from typer.testing import CliRunner

from myorelay.bench import footprint, step
from myorelay.cli import app
from tests.in_process import run
from tests.support import COMMAND, cli, has_ended, until


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("latency", "--model", "missing.onnx"), "Cannot read the model"),
        (("latency", "--model", "x" * 300), "File name too long"),
        (("latency", "-o", "x" * 300), "File name too long"),
        (("load", "--model", "missing.onnx"), "Cannot read the model"),
        (("soak", "--minutes", 0), "--minutes"),
    ],
)
def test_a_mistake_gives_the_status_2(arguments, cause):
    assert cause in run("bench", *arguments, status=2).stderr


@pytest.mark.parametrize("command", ["step", "footprint", "files"])
def test_a_crash_gives_the_status_2(command, monkeypatch, caplog):
    monkeypatch.setattr(f"myorelay.bench.{command}.measure", lambda _: 1 / 0)
    assert CliRunner().invoke(app, ["bench", command]).exit_code == 2
    assert "ZeroDivisionError" in caplog.text


def test_a_benchmark_that_is_killed_leaves_no_service_running(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with psutil.Popen([*COMMAND, "bench", "load", "--sessions", "1", "--seconds", "600"]) as benchmark:
        try:
            (service,) = until(benchmark.children)
            until(lambda: any(each.status == psutil.CONN_ESTABLISHED for each in service.net_connections()))
        finally:
            benchmark.kill()
    until(lambda: has_ended(service))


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
