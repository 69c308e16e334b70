"""Gathers a study's results into one report, which docs/evaluation.md describes."""

from collections import Counter, defaultdict
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Literal

import numpy as np

from myorelay.stream.timing.budget import BUDGET_MS
from myorelay.stream.timing.latency import percentiles
from myorelay.training.data.folders import natural_order
from myorelay.training.data.splits import LEAKAGE_WARNING
from myorelay.training.evaluation.accuracy import Accuracy
from myorelay.training.evaluation.significance import paired_tests
from myorelay.training.evaluation.stream_metrics import pooled
from myorelay.training.evaluation.study import Results, Study
from myorelay.training.evaluation.target_report import overall_means, target_scores

FORMAT_VERSION, FORMAT_VERSION_OF_TARGETS = 1, 2  # A reader of version 1 would look for accuracies in vain.
_SCORES = ("accuracy", "balanced_accuracy", "macro_f1")


def report_of(study: Study, results: Results) -> dict[str, Any]:
    corpus, split, simulated = study.corpus, study.split, study.simulated
    by_model = {
        candidate.name: {run: result for run, result in results.items() if run.model == candidate.name}
        for candidate in study.candidates
    }
    if has_targets := bool(study.data_config.targets):
        models = [_costs(name, results) | target_scores(results) for name, results in by_model.items()]
        comparisons = paired_tests({m["name"]: [each["r2"] or 0 for each in m["people"]] for m in models}, places=4)
    else:
        models = [_costs(name, results) | _gesture_scores(results) for name, results in by_model.items()]
        by_person = {name: _mean_scores(results, "person").values() for name, results in by_model.items()}
        comparisons = paired_tests({name: [balanced for _, balanced, _ in each] for name, each in by_person.items()})
    warnings = []
    if split.leaks:
        warnings.append(LEAKAGE_WARNING)
    if simulated:
        warnings.append("The EMG is simulated, so these figures say nothing of real use.")
    warnings += [
        f"{name} does not record what it learned from, so it may have seen the test clips."
        for name, model_results in by_model.items()
        if not all(result["knows_its_clips"] for result in model_results.values())
    ]
    return {
        "format_version": FORMAT_VERSION_OF_TARGETS if has_targets else FORMAT_VERSION,
        "task": "targets" if has_targets else "classes",
        "myorelay": version("myorelay"),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "data": {"name": corpus.name, "credit": corpus.dataset and corpus.dataset.credit, "simulated": simulated},
        "split": {"kind": split.kind, "description": split.describe(corpus), "seed": split.seed, "folds": study.folds},
        "seeds": list(study.seeds),
        "adapt": study.adapt,
        "warnings": warnings,
        "models": models,
        "comparisons": comparisons,
    }


def tidy_rows(study: Study, results: Results) -> list[dict[str, Any]]:
    """Return a row for each person, model and seed. Its scores are means over that person's folds."""
    groups = defaultdict(list)
    for run, result in results.items():
        groups[run.person, run.model, run.seed].append(result)
    rows = []
    for (person, model, seed), folds in groups.items():
        summaries = [result["summary"] for result in folds]
        if study.data_config.targets:
            scores = overall_means(summaries)
        else:
            accuracies = _rounded(np.mean([_scores(result) for result in folds], axis=0).tolist())
            scores = {**accuracies, **pooled([summary["commands"] for summary in summaries])}
        costs = {
            "windows": sum(summary["windows"] for summary in summaries),
            "window_ms": folds[0]["model"]["window_ms"],
            "step_p99_ms": percentiles(np.concatenate([result["steps_ms"] for result in folds]))["p99"],
        }
        rows.append({"person": person, "model": model, "seed": seed} | scores | costs)
    return rows


def _scores(result: dict[str, Any]) -> tuple[float, float, float]:
    accuracy = _accuracy(result)
    return accuracy.overall, accuracy.balanced, accuracy.macro_f1


def _accuracy(result: dict[str, Any]) -> Accuracy:
    return Accuracy(Counter({(true, predicted): count for true, predicted, count in result["counts"]}))


def _mean_scores(results: Results, by: Literal["person", "seed"]) -> dict[Any, list[float]]:
    """Return the scores in `_SCORES` for each person, averaged over seeds, or for each seed, averaged over people."""
    groups = defaultdict(list)
    for run, result in results.items():
        groups[getattr(run, by)].append(_scores(result))
    return {key: np.mean(scores, axis=0).tolist() for key, scores in groups.items()}


def _rounded(scores: list[float]) -> dict[str, float]:
    return {name: round(score, 2) for name, score in zip(_SCORES, scores, strict=True)}


def _costs(name: str, results: Results) -> dict[str, Any]:
    """Return the part of a model's entry that is the same for every task. Each window has one weight in the latency."""
    all_results = list(results.values())
    model, step_ms = all_results[0]["model"], percentiles(np.concatenate([each["steps_ms"] for each in all_results]))
    return {
        "name": name,
        "family": model["family"],
        "training": model["training"],
        "window_ms": model["window_ms"],
        "hop_ms": model["hop_ms"],
        "step_ms": step_ms,
        "within_budget": model["window_ms"] + step_ms["p99"] <= BUDGET_MS,
        "size_kib": round(float(np.mean([result["size_kib"] for result in all_results])), 1),
        "stood_in_percent": round(100 * float(np.mean([result["stood_in"] for result in all_results])), 2),
    }


def _gesture_scores(results: Results) -> dict[str, Any]:
    """Return a classifier's scores. Each person has one weight in them, and each window in the confusion matrix."""
    all_results, by_person = list(results.values()), _mean_scores(results, "person")
    table = np.array(list(by_person.values()))
    confusion = sum((_accuracy(result).counts for result in all_results), Counter[tuple[str, str | None]]())
    labels = sorted({label for result in all_results for label in result["model"]["labels"]}, key=natural_order)
    # In reverse order, the summary of each person's first seed is the one that stays.
    first_summaries = {run.person: result["summary"] for run, result in reversed(results.items())}
    return {
        **_rounded(table.mean(axis=0).tolist()),
        "balanced_accuracy_sd": round(float(table[:, 1].std(ddof=1)), 2) if len(table) > 1 else None,
        "by_seed": [{"seed": seed} | _rounded(scores) for seed, scores in _mean_scores(results, "seed").items()],
        "commands": pooled([result["summary"]["commands"] for result in all_results]),
        "confusion": {"labels": labels, "counts": [[confusion[a, b] for b in (*labels, None)] for a in labels]},
        "people": [
            {"person": person} | first_summaries[person] | _rounded(scores) for person, scores in by_person.items()
        ],
    }
