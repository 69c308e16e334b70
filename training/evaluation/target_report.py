"""Gathers a regression's scores over people and seeds."""

from collections.abc import Iterable, Sequence
from statistics import fmean, stdev
from typing import Any

from myorelay.training.evaluation.study import Results

_OVERALL = ("r2", "pooled_r2", "rmse", "lag_ms")
_OF_EACH_TARGET = ("r2", "rmse", "mae")


def target_scores(results: Results) -> dict[str, Any]:
    """Return one model's scores as means over people, each of whom has the mean over the seeds."""
    people = []
    for person in dict.fromkeys(run.person for run in results):
        summaries = [result["summary"] for run, result in results.items() if run.person == person]
        people.append({"person": person} | summaries[0] | _mean_scores(summaries))
    by_seed = [
        {"seed": seed} | overall_means([result["summary"] for run, result in results.items() if run.seed == seed])
        for seed in dict.fromkeys(run.seed for run in results)
    ]
    r_squared = [person["r2"] for person in people if person["r2"] is not None]
    first_run, first_result = next(iter(results.items()))
    return _mean_scores(people) | {
        "r2_sd": round(stdev(r_squared), 4) if len(r_squared) > 1 else None,
        "by_seed": by_seed,
        "people": people,
        "trace": {"person": first_run.person} | first_result["trace"],
    }


def overall_means(summaries: Sequence[dict[str, Any]]) -> dict[str, float | None]:
    return _means(summaries, _OVERALL)


def _mean_scores(summaries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    targets = {
        name: _means([summary["targets"][name] for summary in summaries if name in summary["targets"]], _OF_EACH_TARGET)
        for name in dict.fromkeys(name for summary in summaries for name in summary["targets"])
    }
    return {**overall_means(summaries), "targets": targets}


def _means(scores: Sequence[dict[str, Any]], names: Iterable[str]) -> dict[str, float | None]:
    """Return the mean of each named score, over those in which it was measured."""
    measured = {name: [each[name] for each in scores if each[name] is not None] for name in names}
    return {name: float(f"{fmean(values):.4g}") if values else None for name, values in measured.items()}
