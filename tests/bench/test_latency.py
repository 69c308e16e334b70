"""`bench latency` on a service that it starts. No verdict here is close enough to depend on speed."""

import getpass
import json
import socket
from itertools import pairwise
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from myorelay import MyorelayError, calibrate
from myorelay.bench.latency import report
from myorelay.bench.latency.histogram import as_text
from myorelay.bench.latency.settings import Settings, Sweep
from myorelay.bench.latency.signals import Stretch, load_signal
from myorelay.bench.latency.sweep import local_runs
from myorelay.bench.latency.timings import Receipts, Timings, pushed_timings
from myorelay.bench.pusher import PushLog
from myorelay.export.model_file import with_card_fields
from myorelay.stream.sources.registry import SourceConfig
from tests.in_process import run
from tests.support import FORMATS, act, error_line, save


@pytest.fixture(scope="module")
def long_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "_$\\long$ [b].onnx"  # Matplotlib and Rich would each act on this name.
    calibrate({g: [act((g, 2))] for g in ("rest", "close")}, rate_hz=200, window_ms=300).save(path)
    return path


def test_a_missed_budget_is_reported_with_every_stage_and_fails(long_model, tmp_path):
    saved, plot = tmp_path / "report.json", tmp_path / "plot.svg"
    flags = "--model", long_model, "--seconds", 1, "--relay", "--threads", 2, "-o", saved, "--plot", plot
    assert "OVER the 300 ms budget" in run("bench", "latency", *flags, status=1).stdout
    figures = json.loads(saved.read_text())
    assert (figures["windows"], figures["within_budget"], figures["simulated"]) == (41, False, True)
    assert (figures["provider"], figures["threads"], figures["settings"]["seconds"]) == ("cpu", 2, 1)
    released, stages = json.loads((FORMATS / "latency-1.json").read_text()), figures["latency_ms"]
    assert set(released) < set(figures)
    assert list(stages) == list(released["latency_ms"])
    assert all(0 <= stage["p50"] <= stage["p99"] <= stage["max"] for stage in stages.values())
    assert stages["model"]["p50"] < stages["push_to_client"]["p50"] <= stages["end_to_end"]["p50"]
    assert "<svg" in plot.read_text()


def test_models_are_compared_in_one_table_and_one_plot(model_path, long_model, tmp_path):
    saved, plot = tmp_path / "report.json", tmp_path / "plot.svg"
    flags = "--model", model_path, "--model", long_model, "--seconds", 1, "--chunk-ms", 100, "--budget-ms", 60_000
    table = run("bench", "latency", *flags, "-o", saved, "--plot", plot).stdout
    whole = json.loads(saved.read_text())
    names = ["model, chunk 100 ms", "_$\\long$ [b], chunk 100 ms"]
    assert [(each["name"], each["window_ms"]) for each in whole["runs"]] == list(zip(names, (200, 300), strict=True))
    assert all(
        line.startswith(name) and "within" in line for line, name in zip(table.splitlines()[1:], names, strict=False)
    )
    assert all(name in plot.read_text() for name in names)
    assert ElementTree.parse(plot).getroot().tag.endswith("svg")
    for each in whole["runs"]:  # A quarter of the windows wait 75 ms for the end of their chunk.
        assert each["p99_ms"] >= 75
        assert (each["budget_ms"], each["within_budget"], each["windows"]) == (60_000, True, 41)
    assert {*json.loads((FORMATS / "latency-2.json").read_text())["runs"][0]} <= {*whole["runs"][0]}


def test_rounds_alternate_and_are_pooled():
    order = []

    def timed_run(name, delay_ms):
        def time_round(index):
            order.append(f"{name}{index}")
            delays = np.full(10, delay_ms + index)
            return Timings({"end_to_end": delays}, [{"state": "rest"}] * 9, delays[:9], 1, 3.0)

        return SimpleNamespace(description={"name": name, "window_ms": 200}, signal=None, time_round=time_round)

    runs, _ = report.measure([timed_run("a", 45), timed_run("b", 46)], Settings(rounds=3, budget_ms=250))
    assert order == ["a0", "b0", "a1", "b1", "a2", "b2"]
    assert [each["p50"] for each in runs[0]["rounds"]] == [45, 46, 47]
    assert (runs[0]["windows"], runs[0]["skipped"], runs[0]["latency_ms"]["end_to_end"]["p50"]) == (30, 3, 46)
    # These runs only listen, so the clock's 3 ms count against them.
    assert [(each["total_ms"], each["within_budget"]) for each in runs] == [(250, True), (251, False)]
    assert report.whole_report({}, runs) == {"within_budget": False, "runs": runs}


@pytest.mark.parametrize("rounds", [1, 2, 7])
def test_the_rounds_time_each_window_once(model, rounds):
    signal = load_signal(model.card, Settings(seconds=4, rounds=rounds))
    stretches = [signal.stretch(index, rounds) for index in range(rounds)]
    assert [end + each.first for each in stretches for end in each.ends] == list(range(39, 840, 5))
    for each in stretches:
        np.testing.assert_array_equal(each.samples, signal.samples[each.first : each.first + each.ends[-1] + 1])
        assert each.first % 5 == 0
        assert each.first == 0 or each.ends[0] == 239  # after a lead-in of a second


def test_a_skipped_window_counts_until_the_next_answer():
    stretch, pushes = Stretch(np.empty(0), 100, np.array([9, 19, 29])), PushLog(0, 100, [10, 20, 30], [0.1, 0.2, 0.31])
    inside = {"queue": 1, "filter": 1, "model": 3, "total": 5}
    receipts = Receipts([{"sample": sample, "latency_ms": inside} for sample in (9, 29)], np.array([0.11, 0.32]))
    timings = pushed_timings(stretch, pushes, receipts, np.array([0.102, 0.312]), "lsl")
    assert timings.delays_ms["end_to_end"] == pytest.approx([10, 120, 20])
    assert [*timings.delays_ms["lsl"], *timings.delays_ms["websocket"]] == pytest.approx([2, 2, 3, 3])
    assert (timings.skipped, [message["sample"] for message in timings.predictions]) == (1, [109, 129])


def test_a_sweep_makes_each_combination_once(model_path):
    runs = local_runs([str(model_path)], Sweep((100, 150), (10, 12), (5, 50)), Settings(seconds=1))
    described = [each.description for each in runs]
    expected = [(window, 10, chunk) for window in (100, 150) for chunk in (5, 50)]  # 12 ms are two samples too.
    assert [(each["window_ms"], each["hop_ms"], each["chunk_ms"]) for each in described] == expected
    assert (described[0]["name"], described[0]["refitted_on"]) == (
        "model, window 100 ms, hop 10 ms, chunk 5 ms",
        "the simulated arm",
    )
    assert all(a.model.card.labels == b.model.card.labels for a, b in pairwise(runs))


def test_a_window_is_refitted_on_a_recording_that_has_every_class(long_model, model_path, labelled):
    settings = Settings(str(labelled), SourceConfig(rate_hz=200), seconds=1)
    runs = local_runs([str(long_model), str(model_path)], Sweep(windows_ms=(100,)), settings)
    assert [each.refitted_on for each in runs] == ["the recording", "the simulated arm"]
    assert [each.signal.labels is None for each in runs] == [False, True]


def test_only_the_hop_of_another_family_can_be_swept(model, tmp_path):
    with_card_fields(model, family="svm").save(path := tmp_path / "svm.onnx")
    (only,) = local_runs([str(path)], Sweep(hops_ms=(50,)), Settings(seconds=1))
    assert (only.model.card.hop, only.model.card.window, only.refitted_on) == (10, 40, None)
    with pytest.raises(MyorelayError, match="window of svm is fixed in its graph"):
        local_runs([str(path)], Sweep(windows_ms=(100,)), Settings())


@pytest.mark.slow
def test_the_hop_of_a_memory_cannot_be_swept(memory_model, tmp_path):
    memory_model.save(path := tmp_path / "everyday.onnx")
    with pytest.raises(MyorelayError, match="everyday has a memory"):
        local_runs([str(path)], Sweep(hops_ms=(50,)), Settings())


def test_every_model_gets_a_name_of_its_own():
    assert report.short_names(["a/m.onnx", "b/m.onnx", "n.onnx", "n.onnx"]) == ["a/m.onnx", "b/m.onnx", "n", "n (2)"]


def test_a_report_names_neither_the_machine_nor_its_user(model, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "ana"))
    model.save(home / "me.onnx")
    settings = Settings(str(save(home / "rest.csv", act(("rest", 1)))), seconds=1)
    (only,) = local_runs([str(home / "me.onnx")], Sweep(), settings)
    heading = report.header(settings, Sweep())
    assert (only.description["model"], only.description["source"]) == ("~/me.onnx", "~/rest.csv")
    assert {"python", "myorelay", "onnxruntime"} <= set(heading["versions"])
    assert not {socket.gethostname(), getpass.getuser()} & {*heading["machine"].values()}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--window-ms 100,abc", "--window-ms takes numbers above 0"),
        ("--chunk-ms nan", "--chunk-ms takes numbers above 0"),
        ("--chunk-ms 1", "from one sample at 200 Hz"),
        ("--hop-ms 300", "would pass over samples"),
        ("--threads 1.5", "whole numbers"),
        ("--provider nothing", "no execution provider 'nothing'"),
        ("--seconds 1 --rounds 50", "too few windows"),
        ("--source lsl:Armband", "give --url"),
        ("--source {labelled} --rate 1000", "--resample"),
        ("--listen", "name a running service with --url"),
        ("--url 127.0.0.1:1 --relay", "Leave out --relay"),
        ("--tolerance-percent 5", "needs --baseline"),
        ("--baseline {baseline} -o {baseline}", "is an input"),
        ("--baseline {labelled}", "is not JSON"),
    ],
)
def test_a_mistake_is_named_before_anything_is_timed(flags, cause, model_path, labelled, tmp_path, monkeypatch):
    monkeypatch.delattr(report, "measure")
    (baseline := tmp_path / "baseline.json").write_bytes((FORMATS / "latency-1.json").read_bytes())
    words = flags.format(labelled=labelled, baseline=baseline).split()
    assert cause in error_line(run("bench", "latency", "--model", model_path, *words, status=2))


def test_the_histogram_puts_each_delay_on_its_side_of_the_budget():
    parts = as_text(np.array([1, 1.5, 39, 41, 700]), window_ms=110, budget_ms=150).split("budget")
    assert [sum(int(line.split()[-1]) for line in part.splitlines() if "#" in line) for part in parts] == [3, 2]
