"""Running every model, with every seed, on every fold: pretraining first, then training, then the trials."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model
from myorelay.stream.io.output import write_atomically
from myorelay.training.data.corpus import Corpus, DataConfig, open_corpus
from myorelay.training.data.splits import LEAKAGE_WARNING, Fold, Split
from myorelay.training.evaluation.entrants import OTHERS, FinishedModel, ModelToTrain
from myorelay.training.evaluation.parts import ScoringPart, TrainingPart
from myorelay.training.evaluation.workers import Part, Workers
from myorelay.training.fit.config import TrainingConfig
from myorelay.training.fit.train import TrainingJob

log = logging.getLogger(__name__)


class Run(NamedTuple):
    model: str
    person: str
    seed: int | None  # None for a finished file


@dataclass
class Study:
    """Each stage goes through the people afresh, so that only the clips of the parts under way are in memory."""

    corpus: Corpus
    reading: DataConfig
    split: Split
    entrants: Sequence[FinishedModel | ModelToTrain]
    seeds: Sequence[int]
    adapt: bool
    folder: Path
    folds: list[dict[str, Any]] = field(default_factory=list)
    simulated: bool = False
    _origins: dict[Run, Path] = field(default_factory=dict)
    _models: dict[Run, Path] = field(default_factory=dict)
    _scores: dict[Run, Path] = field(default_factory=dict)

    def run(self, workers: Workers) -> dict[Run, dict[str, Any]]:
        """Each trial's result, in the order of the people, the models and the seeds."""
        if len({entrant.name for entrant in self.entrants}) < len(self.entrants):
            raise MyorelayError("A model is named twice. Give each --model once.")
        if self.split.leaks:
            log.warning(LEAKAGE_WARNING)
        for stage in self._pretrainings, self._trainings, self._trials:
            workers.run(_missing(stage()))
        return {run: _read_score(path) for run, path in self._scores.items()}

    def _runs(self, fold: Fold) -> Iterator[tuple[Run, ModelToTrain, TrainingConfig]]:
        for entrant in self.entrants:
            if isinstance(entrant, ModelToTrain):
                for config in entrant.configs(self.seeds):
                    yield Run(entrant.name, fold.person, config.seed), entrant, config

    def _pretrainings(self) -> Iterator[tuple[Part, Path, str]]:
        named = {each.pretraining for each in self.entrants if isinstance(each, ModelToTrain) and each.pretraining}
        shared = {data: open_corpus(data, self.reading).everyone("all") for data in named - {OTHERS}}
        for fold in self.split.folds(self.corpus) if named else ():
            for run, entrant, config in self._runs(fold):
                if entrant.pretraining:
                    clips = shared.get(entrant.pretraining) or fold.others()
                    self._check_unseen(run.model, fold, clips.digests)
                    preset = replace(config.preset, method=config.preset.method.for_pretraining())
                    part = TrainingPart.of(TrainingJob(clips, replace(config, preset=preset)), self.folder)
                    self._origins[run] = part.path
                    yield part, part.path, f"{run.model}: pretrained on {clips.name}."

    def _trainings(self) -> Iterator[tuple[Part, Path, str]]:
        for fold in self.split.folds(self.corpus):
            self.folds.append(fold.summary())
            self.simulated |= fold.test.simulated
            for entrant in self.entrants:
                if isinstance(entrant, FinishedModel):
                    fold.test.check_fits(entrant.model.card)
                if model := entrant.model if isinstance(entrant, FinishedModel) else entrant.config.origin:
                    self._check_unseen(entrant.name, fold, model.card.provenance.clips)
            for run, _, config in self._runs(fold):
                if run in self._origins:
                    config = replace(config, origin=load_model(self._origins[run]))
                part = TrainingPart.of(TrainingJob(fold.train, config), self.folder)
                self._models[run] = part.path
                yield part, part.path, f"{self._place(run)}: trained."

    def _trials(self) -> Iterator[tuple[Part, Path, str]]:
        for fold in self.split.folds(self.corpus):
            for entrant in self.entrants:
                if isinstance(entrant, FinishedModel):
                    yield self._trial(Run(entrant.name, fold.person, None), entrant.model, "fp32", fold)
            for run, entrant, _ in self._runs(fold):
                yield self._trial(run, load_model(self._models[run]), entrant.precision, fold)

    def _trial(self, run: Run, model: Model, precision: str, fold: Fold) -> tuple[Part, Path, str]:
        train = None if precision == "fp32" else fold.train
        trial = ScoringPart(model, precision, train, fold.test, self.adapt, self.split.leaks)
        self._scores[run] = trial.path(self.folder)
        return trial, self._scores[run], f"{self._place(run)}: tested."

    def _check_unseen(self, name: str, fold: Fold, learned: Iterable[str]) -> None:
        if not self.split.leaks and not fold.test.digests.isdisjoint(learned):
            raise MyorelayError(
                f"{name} has learned from clips that {fold.person} is to be tested on. "
                "Test it on other data, or pretrain on other people, as --pretrain others does."
            )

    def _place(self, run: Run) -> str:
        people, seed = self.corpus.people, f", seed {run.seed}" * (len(self.seeds) > 1 and run.seed is not None)
        return f"{run.person} ({people.index(run.person) + 1} of {len(people)}), {run.model}{seed}"


def _missing(parts: Iterable[tuple[Part, Path, str]]) -> Iterator[tuple[Part, Callable[[bytes], None]]]:
    """Those whose file is not there yet, each once, with what keeps its result."""
    asked = set()
    for part, path, news in parts:
        if path not in asked and not path.exists():
            asked.add(path)
            yield part, partial(_keep, path, news)


def _keep(path: Path, news: str, content: bytes) -> None:
    write_atomically(path, content)
    log.info("%s", news)


def _read_score(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise MyorelayError(f"{path} is damaged. Delete it, and it is worked out again.") from error
