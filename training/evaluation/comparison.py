"""Running every model on every fold, and the report of it."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from myorelay.stream.budget import BUDGET_MS
from myorelay.stream.errors import MyorelayError
from myorelay.stream.latency import percentiles
from myorelay.stream.model.card import Card
from myorelay.stream.pipeline import Pipeline
from myorelay.training.corpus import Corpus
from myorelay.training.evaluation.entrants import Finished, Trainee
from myorelay.training.evaluation.significance import paired_tests
from myorelay.training.evaluation.splits import LEAKS, Fold, Split
from myorelay.training.folders import natural_order
from myorelay.training.scoring import Accuracy, StreamScore, run_stream
from myorelay.training.stream_metrics import pooled

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_SCORES = ("accuracy", "balanced_accuracy", "macro_f1")


@dataclass(frozen=True)
class _Result:
    person: str
    card: Card
    size_kib: float
    score: StreamScore


def compare(corpus: Corpus, split: Split, entrants: Sequence[Finished | Trainee], adapt: bool) -> dict[str, Any]:
    """The report, as docs/evaluation.md describes it."""
    results: dict[str, list[_Result]] = {entrant.name: [] for entrant in entrants}
    if len(results) < len(entrants):
        raise MyorelayError("A model is named twice. Give each --model once.")
    folds, simulated = [], False
    for fold in split.folds(corpus):
        folds.append(fold.summary())
        simulated |= fold.test.simulated
        for entrant in entrants:
            results[entrant.name].append(result := _try(entrant, fold, adapt, split.leaks))
            place = f"{fold.person} ({len(folds)} of {len(corpus.people)})"
            log.info("%s, %s: %.1f %%", place, entrant.name, result.score.accuracy.balanced)
    warnings = [LEAKS] * split.leaks + ["The EMG is simulated, so these figures say nothing of real use."] * simulated
    warnings += [
        f"{name} does not record what it learned from, so it may have seen the test clips."
        for name, each in results.items()
        if not each[0].card.provenance.clips
    ]
    return {
        "format_version": FORMAT_VERSION,
        "myorelay": version("myorelay"),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "data": {"name": corpus.name, "credit": corpus.dataset and corpus.dataset.credit, "simulated": simulated},
        "split": {"kind": split.kind, "description": split.describe(corpus), "seed": split.seed, "folds": folds},
        "adapt": adapt,
        "warnings": warnings,
        "models": [_summary(name, each) for name, each in results.items()],
        "comparisons": paired_tests(
            {name: [r.score.accuracy.balanced for r in each] for name, each in results.items()}
        ),
    }


def _try(entrant: Finished | Trainee, fold: Fold, adapt: bool, leaks: bool) -> _Result:
    model = entrant.model_for(fold)
    card = model.card
    fold.test.check_fits(card)
    if not leaks and fold.test.seen_by(card):
        raise MyorelayError(
            f"{entrant.name} has learned from clips that {fold.person} is to be tested on. "
            "Test it on other data, or pretrain on other people, as --pretrain others does."
        )
    score = run_stream(Pipeline(model, adapt=adapt), fold.test, align=leaks)
    return _Result(fold.person, card, len(model.content) / 1024, score)


def _summary(name: str, results: list[_Result]) -> dict[str, Any]:
    """Each person weighs the same in a score, and each window in the confusion matrix and the latency."""
    card, accuracies = results[0].card, [result.score.accuracy for result in results]
    by_person = np.array([(each.overall, each.balanced, each.macro_f1) for each in accuracies])
    together = Accuracy(sum((each.counts for each in accuracies), Counter()))
    labels = sorted({label for result in results for label in result.card.labels}, key=natural_order)
    step_ms = percentiles(np.concatenate([result.score.steps_ms for result in results]))
    return {
        "name": name,
        "family": card.family,
        "training": card.summary()["training"],
        **dict(zip(_SCORES, by_person.mean(axis=0).round(2).tolist(), strict=True)),
        "balanced_accuracy_sd": round(float(by_person[:, 1].std(ddof=1)), 2) if len(results) > 1 else None,
        "window_ms": card.window_ms,
        "hop_ms": card.hop_ms,
        "step_ms": step_ms,
        "within_budget": card.window_ms + step_ms["p99"] <= BUDGET_MS,
        "size_kib": round(float(np.mean([result.size_kib for result in results])), 1),
        "stood_in_percent": round(100 * float(np.mean([result.score.stood_in for result in results])), 2),
        "commands": pooled([result.score.commands for result in results]),
        "confusion": {"labels": labels, "counts": [[together.counts[a, b] for b in (*labels, None)] for a in labels]},
        "people": [
            {"person": result.person, "filters": str(result.card.filters), "layout": str(result.card.layout)}
            | result.score.summary()
            for result in results
        ],
    }
