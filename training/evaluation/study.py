"""Runs every model, with every seed, on every fold: first pretraining, then training, then scoring."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model
from myorelay.stream.io.output import write_atomically
from myorelay.training.data.corpus import Corpus, open_corpus
from myorelay.training.data.loading import DataConfig
from myorelay.training.data.splits import LEAKAGE_WARNING, Fold, Split
from myorelay.training.evaluation.candidates import OTHERS, FinishedModel, ModelToTrain
from myorelay.training.evaluation.parts import ScoringPart, TrainingPart
from myorelay.training.evaluation.workers import Part, Workers
from myorelay.training.fit.config import TrainingConfig
from myorelay.training.fit.train import TrainingJob

log = logging.getLogger(__name__)


class Run(NamedTuple):
    """Identifies one model, with one seed, on one person's fold."""

    model: str
    person: str
    seed: int | None  # None for a finished file
    fold: int = 0


Results: TypeAlias = dict[Run, dict[str, Any]]


class _PlannedPart(NamedTuple):
    part: Part
    path: Path  # where its result is kept
    message: str  # what to log when it is done


@dataclass
class Study:
    """A comparison of models on one split of a corpus. Its models and scores are kept in `folder`.

    Each stage loads the people again, so that only the clips of the parts under way are in memory.
    `run` fills in `folds` and `simulated`, for the report.
    """

    corpus: Corpus
    data_config: DataConfig
    split: Split
    candidates: Sequence[FinishedModel | ModelToTrain]
    seeds: Sequence[int]
    adapt: bool
    folder: Path
    folds: list[dict[str, Any]] = field(default_factory=list)
    simulated: bool = False
    _origins: dict[Run, Path] = field(default_factory=dict)
    _models: dict[Run, Path] = field(default_factory=dict)
    _scores: dict[Run, Path] = field(default_factory=dict)

    def run(self, workers: Workers) -> Results:
        """Do the work that is not yet in `folder`, and return each run's score, ordered by person, model and seed."""
        if len({candidate.name for candidate in self.candidates}) < len(self.candidates):
            raise MyorelayError("A model is named twice. Give each --model once.")
        if self.split.leaks:
            log.warning(LEAKAGE_WARNING)
        for stage in self._pretraining_parts, self._training_parts, self._scoring_parts:
            workers.run(_unfinished(stage()))
        return {run: _read_score(path) for run, path in self._scores.items()}

    def _runs_to_train(self, fold: Fold) -> Iterator[tuple[Run, ModelToTrain, TrainingConfig]]:
        for candidate in self.candidates:
            if isinstance(candidate, ModelToTrain):
                for config in candidate.configs(self.seeds):
                    yield Run(candidate.name, fold.person, config.seed, fold.index), candidate, config

    def _pretraining_parts(self) -> Iterator[_PlannedPart]:
        pretraining_names = {
            each.pretraining for each in self.candidates if isinstance(each, ModelToTrain) and each.pretraining
        }
        if not pretraining_names:
            return
        shared_clips = {data: open_corpus(data, self.data_config).clips("all") for data in pretraining_names - {OTHERS}}
        for fold in self.split.folds(self.corpus):
            for run, candidate, config in self._runs_to_train(fold):
                if candidate.pretraining:
                    clips = shared_clips.get(candidate.pretraining) or fold.others()
                    self._check_unseen(run.model, fold, clips.digests)
                    preset = replace(config.preset, method=config.preset.method.for_pretraining())
                    part = TrainingPart.of(TrainingJob(clips, replace(config, preset=preset)), self.folder)
                    self._origins[run] = part.path
                    yield _PlannedPart(part, part.path, f"{run.model}: pretrained on {clips.name}.")

    def _training_parts(self) -> Iterator[_PlannedPart]:
        for fold in self.split.folds(self.corpus):
            self.folds.append(fold.summary())
            self.simulated |= fold.test.simulated
            for candidate in self.candidates:
                if isinstance(candidate, FinishedModel):
                    fold.test.check_fits(candidate.model.card)
                    self._check_unseen(candidate.name, fold, candidate.model.card.provenance.clips)
                elif origin := candidate.config.origin:
                    self._check_unseen(candidate.name, fold, origin.card.provenance.clips)
            for run, _, config in self._runs_to_train(fold):
                if run in self._origins:
                    config = replace(config, origin=load_model(self._origins[run]))
                part = TrainingPart.of(TrainingJob(fold.train, config), self.folder)
                self._models[run] = part.path
                yield _PlannedPart(part, part.path, f"{self._describe_run(run)}: trained.")

    def _scoring_parts(self) -> Iterator[_PlannedPart]:
        for fold in self.split.folds(self.corpus):
            for candidate in self.candidates:
                if isinstance(candidate, FinishedModel):
                    run = Run(candidate.name, fold.person, None, fold.index)
                    yield self._scoring_part(run, candidate.model, "fp32", fold)
            for run, candidate, _ in self._runs_to_train(fold):
                yield self._scoring_part(run, load_model(self._models[run]), candidate.precision, fold)

    def _scoring_part(self, run: Run, model: Model, precision: str, fold: Fold) -> _PlannedPart:
        train = None if precision == "fp32" else fold.train
        part = ScoringPart(model, precision, train, fold.test, self.adapt, self.split.leaks)
        self._scores[run] = part.path(self.folder)
        return _PlannedPart(part, self._scores[run], f"{self._describe_run(run)}: tested.")

    def _check_unseen(self, name: str, fold: Fold, learned_digests: Iterable[str]) -> None:
        """Refuse a model that has learned from any of the fold's test clips."""
        if not self.split.leaks and not fold.test.digests.isdisjoint(learned_digests):
            raise MyorelayError(
                f"{name} has learned from clips that {fold.person} is to be tested on. "
                "Test it on other data, or pretrain on other people, as --pretrain others does."
            )

    def _describe_run(self, run: Run) -> str:
        people = self.corpus.people
        seed = f", seed {run.seed}" if len(self.seeds) > 1 and run.seed is not None else ""
        fold = f", fold {run.fold + 1}" if self.split.kind == "cross-validation" else ""
        return f"{run.person} ({people.index(run.person) + 1} of {len(people)}){fold}, {run.model}{seed}"


def _unfinished(parts: Iterable[_PlannedPart]) -> Iterator[tuple[Part, Callable[[bytes], None]]]:
    """Yield each part whose file does not exist yet, once, with a function that saves its result."""
    started = set()
    for part, path, message in parts:
        if path not in started and not path.exists():
            started.add(path)
            yield part, partial(_save_result, path, message)


def _save_result(path: Path, message: str, content: bytes) -> None:
    write_atomically(path, content)
    log.info("%s", message)


def _read_score(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise MyorelayError(f"{path} is damaged. Delete it, and it is worked out again.") from error
