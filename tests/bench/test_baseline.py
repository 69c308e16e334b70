"""Reading earlier latency reports, and telling a regression from noise, on given figures."""

import json

import pytest

from myorelay import MyorelayError
from myorelay.bench.latency.baseline import Baseline
from tests.support import FORMATS


def stored(version):
    return json.loads((FORMATS / f"latency-{version}.json").read_text())


def read(tmp_path, fields, encoding="utf-8"):
    (path := tmp_path / "baseline.json").write_text(json.dumps(fields), encoding)
    return Baseline.read(path, 0.5)


def figures(*rounds, name="demo", window_ms=200):
    return {"name": name, "window_ms": window_ms, "rounds": [{"p50": p50, "p99": p99} for p50, p99 in rounds]}


@pytest.mark.parametrize(
    ("now", "regressions"),
    [
        (figures((3.4, 15.9)), []),
        (figures((9, 80), (2.1, 4), (7, 60)), []),  # Other load spoilt two rounds.
        (figures((3.6, 5), (4, 6), (3.7, 5)), ["p50 was 2 ms, and is now 3.6 ms"]),
        (figures((2, 30), (2, 17)), ["p99 was 4 ms, and is now 17 ms"]),
        (figures((2, 4), window_ms=250), ["The window was 200 ms, and is now 250 ms"]),
        (figures((2, 4), window_ms=150), []),
    ],
)
def test_a_regression_is_over_the_limit_in_every_round(now, regressions, tmp_path):
    baseline = read(tmp_path, {"window_ms": 200, "latency_ms": {"end_to_end": {"p50": 2, "p99": 4}}})
    (found,) = (each["baseline"] for each in baseline.compared([now]))
    assert found["limits_ms"] == {"p50": 3.5, "p99": 16}
    assert len(found["regressions"]) == len(regressions)
    assert all(map(str.startswith, found["regressions"], regressions))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])  # PowerShell's > writes the last two.
def test_a_report_of_format_1_stands_for_every_run(encoding, tmp_path):
    baseline = read(tmp_path, stored(1), encoding)
    compared = baseline.compared([figures((1, 2), name="a"), figures((90, 99), name="b")])
    assert [len(each["baseline"]["regressions"]) for each in compared] == [0, 2]
    assert compared[0]["baseline"]["end_to_end_ms"] == {"p50": 1.428, "p99": 6.378}
    assert baseline.warnings(stored(2), [stored(2)["runs"][0] | {"name": "a", "adapt": False}]) == [
        "The baseline does not record its machine, so it may come from another.",
        "The baseline of a has other settings: adapt was True, and is False.",
    ]


def test_the_runs_of_format_2_are_matched_by_name():
    baseline, (first, second) = Baseline.read(FORMATS / "latency-2.json", 0.5), stored(2)["runs"]
    assert baseline.warnings(stored(2), [first, second]) == []
    matched, new = baseline.compared([second, first | {"name": "new"}])
    assert (matched["baseline"]["name"], matched["baseline"]["regressions"]) == (second["name"], [])
    assert new["baseline"] is None
    elsewhere = stored(2) | {"machine": stored(2)["machine"] | {"cores": 64, "load": 9}}
    assert baseline.warnings(elsewhere, [second, first | {"name": "new"}]) == [
        "The baseline comes from another machine: cores was 2, and is 64.",
        "The baseline has no run named new, so that is not compared.",
    ]
    with pytest.raises(MyorelayError, match="has none of these runs"):
        baseline.warnings(stored(2), [first | {"name": "new"}])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ([], "is not a latency report"),
        ({"runs": []}, "runs: List should have at least 1"),
        ({"window_ms": 200, "p99_ms": 3, "within_budget": True}, "report: latency_ms: Field required"),
        ({"window_ms": 200, "latency_ms": {"end_to_end": {"p50": 1, "p99": float("nan")}}}, "p99: Input should be"),
        ({"format_version": 3}, "has the format 3"),
    ],
)
def test_what_is_no_report_is_refused(fields, cause, tmp_path):
    with pytest.raises(MyorelayError, match=cause):
        read(tmp_path, fields)
