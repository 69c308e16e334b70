"""Figures for docs/results.md that `evaluate` would take much longer to give.

    python -m tests.paper_studies ablations PRETRAINED.onnx FOLDER CYCLES
    python -m tests.paper_studies direct DATA MODEL [SPLIT [pooled]]
    python -m tests.paper_studies cost DATA MODEL

pytest does not run them. MYORELAY_DATA names the folder of recordings.
"""

import sys
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from myorelay import load_model
from myorelay.models.graph import GraphBuilder
from myorelay.stream.inference.graph import Graph
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.loading import DataConfig
from myorelay.training.data.splits import Split
from myorelay.training.data.windows import WindowDataset
from myorelay.training.evaluation.candidates import parse_candidate
from myorelay.training.fit.checkpoint import Checkpoint
from myorelay.training.fit.config import Overrides, TrainingConfig
from myorelay.training.fit.loop import run_network, training_device, weights_of
from myorelay.training.fit.train import TrainingJob, fit_stages


def fine_tuned(clips, origin, folder):
    """Yield the network after one pass, and after all six, which go on from it. Both are kept in `folder`."""
    state = None
    for passes in "single", "multi":
        config = TrainingConfig.of("similarity", options={"passes": passes, "head": "softmax"}, origin=origin)
        checkpoint = folder / f"{TrainingJob(clips, config).fingerprint}.checkpoint"
        if state and not checkpoint.exists():
            state.save(checkpoint)
        stages, _, card, dataset = fit_stages(clips, config, checkpoint)
        state = Checkpoint(len(stages.network.tuning_passes()), weights=weights_of(stages.network))
        state.save(checkpoint)
        yield passes, stages, card, dataset


def head_scores(head, codes):
    """Run a head as a model file does, which is far quicker than asking scikit-learn about every pair."""
    graph = GraphBuilder(1, codes.shape[1])
    graph.op("Identity", head.add_to(graph, graph.op("Flatten", "window")), name="scores")
    runnable = Graph(graph.model({"scores": None}).SerializeToString())
    return np.vstack([runnable.run(part[:, None], ["scores"])[0] for part in np.array_split(codes, 40)])


def ablations(pretrained, folder, cycles):
    """Score the similarity network's passes and heads on the Myo set. Each person's heads share two networks."""
    origin, accuracies = load_model(pretrained), defaultdict(list)
    method = TrainingConfig.of("similarity", "paper").preset.method
    as_published = replace(method, compress=False, normalise=False, prune=False)
    heads = {"svm": replace(method, head="svm"), "similarity": method, "similarity, as published": as_published}
    Path(folder).mkdir(exist_ok=True)
    for fold in Split("paper", tuple(range(1, int(cycles) + 1))).folds(open_corpus("myo", DataConfig())):
        for passes, stages, card, dataset in fine_tuned(fold.train, origin, Path(folder)):
            test, stored = WindowDataset.for_model(card, fold.test), stages.head_inputs(dataset)
            softmax, codes = run_network(stages.network, stages.front, test, stages.task)
            scores = {name: head_scores(m.fit_head(stored, dataset.answers, 0), codes) for name, m in heads.items()}
            for head, each in ({"softmax": softmax} | scores).items():
                accuracies[f"passes={passes} head={head}"].append(100 * np.mean(each.argmax(axis=1) == test.answers))
        print(fold.person, *(f"{each[-1]:.2f}" for each in accuracies.values()), flush=True)
    for name, each in accuracies.items():
        print(f"{name}: {np.mean(each):.2f}, worst person {min(each):.2f}")


def direct(data, model, split="paper", pooled=""):
    """Train a `paper` preset, and score it where it was trained. Its file would run on the CPU, a window at a time."""
    config, accuracies, stages = parse_candidate(model, Overrides(), "paper", None, None).config, [], None
    for fold in Split(split, pooled=bool(pooled)).folds(open_corpus(data, DataConfig())):
        if not (stages and pooled):
            stages, _, card, _ = fit_stages(fold.train, config)
            stages.network.to(training_device())
        test = WindowDataset.for_model(card, fold.test)
        accuracies.append(100 * np.mean(stages.scores(test).argmax(axis=1) == test.answers))
        print(fold.person, f"{accuracies[-1]:.2f}", flush=True)
    print(f"{data}, {model}: {np.mean(accuracies):.2f}, worst person {min(accuracies):.2f}")


def cost(data, model):
    """Time two steps of training on all of DATA's training side, and scale that to the whole schedule."""
    readings = []

    def note(done, description):
        readings.append((done, time.process_time()))
        if len(readings) == 3:
            raise KeyboardInterrupt

    config = parse_candidate(model, Overrides(), "paper", None, None).config
    with suppress(KeyboardInterrupt):
        fit_stages(open_corpus(data, DataConfig()).clips("train"), config, progress=note)
    share, seconds = np.subtract(readings[-1], readings[0])
    print(f"{data}, {model}: {seconds / 2:.2f} s a step, and {seconds / share / 3600:.2f} core-hours in all")


if __name__ == "__main__":
    {"ablations": ablations, "direct": direct, "cost": cost}[sys.argv[1]](*sys.argv[2:])
