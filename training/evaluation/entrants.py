"""The models in a comparison, and making each one's file for a fold."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from myorelay.export.precision import checked_precision
from myorelay.models.families import find_preset
from myorelay.stream.errors import MyorelayError
from myorelay.stream.model.runtime import Model, load_model
from myorelay.training.clips import Clips
from myorelay.training.corpus import Reading, open_corpus
from myorelay.training.evaluation.splits import Fold
from myorelay.training.recipe import Recipe, Wishes, parse_options
from myorelay.training.shrinking import shrink
from myorelay.training.trainer import Job

log = logging.getLogger(__name__)

OTHERS = "others"


@dataclass(frozen=True)
class Workshop:
    """What all entrants share. Trained models are kept in `folder`, so a second run trains only what is missing."""

    folder: Path
    reading: Reading
    wishes: Wishes
    seed: int
    progress: Callable[[float, str], None]

    def trained(self, clips: Clips, recipe: Recipe) -> Model:
        job = Job(clips, recipe)
        path = self.folder / f"{recipe.family}-{job.fingerprint}.onnx"
        return load_model(path) if path.exists() else job.run(path, self.progress)


@dataclass(frozen=True)
class Finished:
    """A model file, which is tested as it is."""

    name: str
    model: Model

    def model_for(self, fold: Fold) -> Model:
        return self.model


@dataclass(frozen=True)
class Trainee:
    name: str
    recipe: Recipe
    pretraining: str | None  # DATA, or OTHERS
    precision: str
    workshop: Workshop

    def model_for(self, fold: Fold) -> Model:
        recipe = self.recipe
        if self.pretraining:
            origin = self._pretrain(fold.others()) if self.pretraining == OTHERS else self._pretrained
            recipe = replace(recipe, origin=origin)
        model = self.workshop.trained(fold.train, recipe)
        return model if self.precision == "fp32" else shrink(model, fold.train, self.precision)

    @cached_property
    def _pretrained(self) -> Model:
        reading = self.workshop.reading
        return self._pretrain(open_corpus(self.pretraining or "", reading).everyone("all"))

    def _pretrain(self, clips: Clips) -> Model:
        log.info("%s: pretraining on %s.", self.name, clips.name)
        method = self.recipe.preset.method.for_pretraining()
        return self.workshop.trained(clips, replace(self.recipe, preset=replace(self.recipe.preset, method=method)))


def enter(
    spec: str, workshop: Workshop, preset: str | None, origin: Path | None, pretraining: str | None
) -> Finished | Trainee:
    """From a model file's path, or from a family and its options, as in `similarity head=svm precision=int8`.

    The words `preset`, `from` and `pretrain` override the arguments, of which the last two are only for networks.
    """
    if spec.lower().endswith(".onnx") and "=" not in spec:
        return Finished(spec, load_model(spec))
    family, *words = spec.split() or [""]
    options = parse_options(words)
    if find_preset(family, "live").schedule is None or options.keys() & {"from", "pretrain"}:
        origin, pretraining = None, None
    start, pretraining = options.pop("from", origin), options.pop("pretrain", pretraining)
    if start and pretraining:
        raise MyorelayError("Give either a model to start from or data to pretrain on, not both.")
    preset, precision = options.pop("preset", preset), checked_precision(options.pop("precision", "fp32"))
    recipe = Recipe.of(family, preset, options, workshop.wishes, workshop.seed, load_model(start) if start else None)
    if recipe.preset.schedule is None and (pretraining or precision != "fp32"):
        raise MyorelayError(f"{family} has no network, so it cannot be pretrained or given another precision.")
    return Trainee(spec, recipe, pretraining or None, precision, workshop)
