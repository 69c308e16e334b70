"""The public functions that train, compare and score models."""

import copy
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from myorelay.api.data import Data, source_of
from myorelay.api.results import Evaluation, Score
from myorelay.models.user.functions import UserFunction
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model, load_model
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.filter_design import FilterChoices
from myorelay.training.data.splits import Split, default_kind, members_under
from myorelay.training.evaluation.candidates import (
    FinishedModel,
    ModelToTrain,
    default_family,
    finished,
    parse_candidate,
)
from myorelay.training.evaluation.report import report_of, tidy_rows
from myorelay.training.evaluation.score_report import for_scoring, score_report
from myorelay.training.evaluation.study import Study
from myorelay.training.evaluation.workers import open_workers
from myorelay.training.fit import train as training
from myorelay.training.fit.config import Overrides, TrainingConfig, parse_options
from myorelay.training.fit.progress import ignore_progress


def train(
    data: Data,
    model: Any = None,
    *,
    rate_hz: float | None = None,
    options: Mapping[str, Any] | None = None,
    preset: str | None = None,
    seed: int = 0,
    window_ms: float | None = None,
    hop_ms: float | None = None,
    layout: str | None = None,
    rest: str | None = None,
    highpass_hz: float | None = None,
    lowpass_hz: float | None = None,
    mains_hz: float | None = None,
) -> Model:
    """Train a published method, a baseline or your own model, as `myorelay train` does, and check its export.

    Args:
        data: A `Dataset`, or anything that `load_dataset` takes. Of a public dataset, the training side is used.
        model: A family's name, which may be followed by options, as in `svm features=hudgins`. Or a scikit-learn
            estimator, which is fitted on features. Or a torch module, from batch x samples x channels to logits. Or a
            function `make(shape)` that returns either, or its name as `my_module:make`. What you give is copied, and
            is never changed. None is the default recogniser, or the default regressor for continuous targets.
        rate_hz: The sampling rate, in Hz. Arrays need it, and so do files that state none.
        options: Changes to the preset, as `--set` makes them, such as `{"epochs": 5}` or `{"features": "mav,wl"}`.
        preset: `live`, which is the default, or `paper`.
        seed: The random seed. The same seed gives the same model.
        window_ms: The length of a window, in ms. None is the preset's, which is 200 for your own model.
        hop_ms: The time from one window to the next, in ms. None is the preset's, which is 25 for your own model.
        layout: Where the electrodes sit, as `calibrate` takes it. Only the rotation of a `ring` can be tracked.
        rest: The label of the rest class. None takes a label such as `rest`, if there is one.
        highpass_hz: The high-pass cutoff in Hz, or 0 for none. None leaves it to the preset and the data.
        lowpass_hz: The low-pass cutoff in Hz, likewise.
        mains_hz: The mains frequency to notch out, in Hz, likewise.

    Returns:
        The model, which `Pipeline` runs and `Model.save` writes as one ONNX file.

    Raises:
        MyorelayError: The data cannot be read, or the model has the wrong shape or cannot be exported.

    Example:
        >>> model = myorelay.train("recordings", RandomForestClassifier(), rate_hz=200, layout="ring")
        >>> model.save("me.onnx")
    """
    source = source_of(data, rate_hz)
    has_targets = bool(source.config.targets)
    model = default_family(has_targets) if model is None else model
    name, *words = (model.split() or [""]) if isinstance(model, str) else [_name_of(model)]
    family = name if isinstance(model, str) else _maker(name, model)
    overrides = Overrides(window_ms, hop_ms, layout, rest, FilterChoices(highpass_hz, lowpass_hz, mains_hz))
    config = TrainingConfig.of(family, preset, parse_options(words) | dict(options or {}), overrides, seed)
    return training.train(source.corpus().clips("train"), config.for_task(has_targets))


def evaluate(
    data: Data,
    models: Any = None,
    *,
    rate_hz: float | None = None,
    split: str | None = None,
    seeds: Sequence[int] = (0,),
    adapt: bool = False,
    window_ms: float | None = None,
    hop_ms: float | None = None,
    layout: str | None = None,
    rest: str | None = None,
    jobs: int = 1,
    folder: str | os.PathLike[str] | None = None,
) -> Evaluation:
    """Train models on one split of each person's data, and test each exported file through the live pipeline.

    Args:
        data: A `Dataset`, or anything that `load_dataset` takes.
        models: A list of models, or a mapping from a name to each. A model is anything that `train` takes, or a
            finished `Model` or its path, which is only tested. A pair of a model and its options works too, as in
            `(RandomForestClassifier(), {"features": "mav,wl"})`. None is the default recogniser alone.
        rate_hz: The sampling rate, in Hz. Arrays need it, and so do files that state none.
        split: `repetition` tests on each person's last third, `cross-validation` on all their repetitions in turn,
            `session` on their later sessions, and `person` on each person after training on the others. None is
            `repetition`, or a public dataset's own split.
        seeds: Each model is trained once with each of these seeds.
        adapt: Whether to test with online adaptation and the tracking of the band's rotation.
        window_ms: The length of a window, in ms. None is each model's own.
        hop_ms: The time from one window to the next, in ms. None is each model's own.
        layout: Where the electrodes sit, as `calibrate` takes it.
        rest: The label of the rest class. None takes a label such as `rest`, if there is one.
        jobs: The number of processes. With more than 1, each model must be given by its name, and a script must call
            this under `if __name__ == "__main__":`.
        folder: Where to keep the trained files and their scores, so that a later call resumes. None keeps nothing.

    Returns:
        The comparison, with a row for each person, model and seed.

    Raises:
        MyorelayError: The data cannot be read or split in this way, or a model cannot be trained or exported.

    Example:
        >>> results = myorelay.evaluate("study", ["gaussian", "svm"], rate_hz=200, split="cross-validation")
        >>> results.to_frame().groupby("model").balanced_accuracy.mean()
        >>> results.plot()
    """
    source, overrides = source_of(data, rate_hz), Overrides(window_ms, hop_ms, layout, rest)
    has_targets, corpus = bool(source.config.targets), source.corpus(members_under(split))
    if not (len(seeds) and jobs >= 1):
        raise MyorelayError("Give at least one seed, and at least one job.")
    named = _named(default_family(has_targets) if models is None else models)
    candidates = [_candidate(name, model, overrides, has_targets) for name, model in named]
    chosen_split = Split(split or default_kind(corpus), seed=int(seeds[0]))
    with (
        nullcontext(folder) if folder else TemporaryDirectory() as kept,
        open_workers(jobs, None, ignore_progress) as workers,
    ):
        study = Study(corpus, source.config, chosen_split, candidates, sorted({*map(int, seeds)}), adapt, Path(kept))
        results = study.run(workers)
    return Evaluation(report_of(study, results) | {"command": "myorelay.evaluate(...)"}, tidy_rows(study, results))


def score(
    model: Model | str | os.PathLike[str], data: Data, *, adapt: bool = True, caution: float = DEFAULT_CAUTION
) -> Score:
    """Run data through a model as one stream, as `myorelay score` does.

    Args:
        model: A model, or the path of its file.
        data: A `Dataset`, or anything that `load_dataset` takes. If it states no rate, it has the model's. Of a public
            dataset, the test side is used. In a recording without labels, every command is a false start.
        adapt: Whether to track the band's rotation and to follow drift.
        caution: From 0, which obeys a gesture quickly, to 1, which waits for more evidence.

    Returns:
        One row with the accuracies in per cent and the stream metrics. For a model of continuous targets, there is a
        row for each target, with its R² and its errors in its own unit.

    Raises:
        MyorelayError: The model or the data cannot be read, or they differ in rate or channels.

    Example:
        >>> myorelay.score("me.onnx", "next-day").report["balanced_accuracy"]
    """
    pipeline = Pipeline(model if isinstance(model, Model) else load_model(model), adapt=adapt, caution=caution)
    source = source_of(data)
    clips = replace(source, config=for_scoring(source.config, pipeline.model.card)).corpus().clips("test")
    report, estimates = score_report(pipeline, clips)
    if estimates:
        return Score(report, [{"target": name} | scores for name, scores in report["targets"].items()])
    accuracies = {
        name: report[name] for name in ("accuracy", "balanced_accuracy", "macro_f1", "windows") if name in report
    }
    return Score(report, [accuracies | report["commands"]])


def _named(models: Any) -> list[tuple[str, Any]]:
    if isinstance(models, Mapping):
        named = [(str(name), model) for name, model in models.items()]
    else:
        is_list = isinstance(models, list | tuple) and not _has_options(models)
        named = [(_name_of(model), model) for model in (models if is_list else [models])]
    if not named or len(dict(named)) < len(named):
        raise MyorelayError(
            "Give one or more models. If two are of one kind, name them in a mapping: {'a': ..., 'b': ...}."
        )
    return named


def _has_options(model: Any) -> bool:
    return isinstance(model, tuple) and len(model) == 2 and isinstance(model[1], Mapping)


def _name_of(model: Any) -> str:
    if _has_options(model):
        return " ".join([_name_of(model[0]), *(f"{name}={value}" for name, value in model[1].items())])
    if isinstance(model, str | os.PathLike):
        return str(model)
    return model.card.family if isinstance(model, Model) else getattr(model, "__name__", type(model).__name__)


def _maker(name: str, model: Any) -> UserFunction:
    """Return `make(shape)` for a function, or for an estimator or a module, which each call copies."""
    is_object = not isinstance(model, type) and (hasattr(model, "get_params") or hasattr(model, "state_dict"))
    if not (is_object or callable(model)):
        raise MyorelayError(
            f"A model is a name, an estimator, a torch module or a function, not a {type(model).__name__}."
        )
    return UserFunction.of(name, (lambda _: copy.deepcopy(model)) if is_object else model)


def _candidate(name: str, model: Any, overrides: Overrides, has_targets: bool) -> FinishedModel | ModelToTrain:
    model, options = model if _has_options(model) else (model, {})
    if isinstance(model, Model | os.PathLike):
        return finished(name, model if isinstance(model, Model) else load_model(model), has_targets)
    if isinstance(model, str):
        words = (
            f"{key}={','.join(map(str, value)) if isinstance(value, list | tuple) else value}"
            for key, value in options.items()
        )
        return replace(
            parse_candidate(" ".join([model, *words]), overrides, None, None, None, has_targets=has_targets), name=name
        )
    config = TrainingConfig.of(_maker(_name_of(model), model), None, dict(options), overrides)
    return ModelToTrain(name, config.for_task(has_targets), None, "fp32")
