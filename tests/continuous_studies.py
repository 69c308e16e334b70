"""Figures for docs/continuous.md: python -m tests.continuous_studies targets|axes|singles|stranger|bands|step

They take minutes, so pytest does not run them. MYORELAY_DATA names the folder of recordings.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.io import loadmat

from myorelay import Pipeline, calibrate
from myorelay.export.model_file import with_card_fields
from myorelay.stream.channels import channel_names
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.data.clips import Clip, Clips, runs
from myorelay.training.evaluation.target_scoring import score_targets
from myorelay.training.regression.fitting import fit_regressor
from tests.studies import DATA, accuracy_after, by_label, myo_clips, stranger, table

MOTIONS = ["rest", "flexion", "extension", "radial", "ulnar", "pronation", "supination", "fist"]
MOTIONS += [f"{first}+{second}" for first in MOTIONS[5:] for second in MOTIONS[1:5]]
MOTIONS += ["fist+pronation", "fist+supination"]
AXES = {"wrist": MOTIONS[1:3], "deviation": MOTIONS[3:5], "turn": MOTIONS[5:7], "grip": ["fist"]}
MYO_AXES = {"wrist": MOTIONS[1:3], "deviation": MOTIONS[3:5], "grip": ["close", "open"]}


def ninapro(path, tested_repetitions):
    """The file's variables, and whether each sample is a test. A rest belongs to the movement before it."""
    file = loadmat(path)
    length = min(len(file[name]) for name in ("emg", "glove", "rerepetition"))
    repetitions = file["rerepetition"][:length, 0]
    latest = np.maximum.accumulate(np.arange(length) * (repetitions > 0))
    return file, np.isin(repetitions[latest], tested_repetitions)


def stretches(path):
    """The rate, and the training and test stretches of EMG with their targets."""
    if path.parent.name == "force":
        file, rate_hz = loadmat(path), 200
        truth = file["Force"].reshape(-1, 1)
        is_test = np.arange(len(truth)) >= int(0.6 * len(truth))
    else:
        rate_hz, tested = (100, (2, 5, 7)) if "db1" in path.parent.name else (200, (2, 5))
        file, is_test = ninapro(path, tested)
        glove = file["glove"][: len(is_test)]
        truth = np.clip(glove, *np.percentile(glove, [1, 99], axis=0))
    parts = [(is_test[a], file["emg"][a:b].astype(float), truth[a:b].astype(float)) for a, b in runs(is_test)]
    return rate_hz, *([part[1:] for part in parts if part[0] == side] for side in (False, True))


def score_regression(path):
    """R² and lag at three smoothings, and then at the default with one channel dead."""
    rate_hz, train, test = stretches(path)
    samples, truth = map(np.vstack, zip(*test, strict=True))
    channels, names = channel_names([""] * samples.shape[1]), tuple(map(str, range(truth.shape[1])))
    items = tuple(Clip(x, "", targets=y, gap_s=0.0) for x, y in train)
    clips = Clips(path.name, rate_hz, channels, items, target_names=names)
    model, figures = fit_regressor(clips, CalibrationSettings(hop_ms=50)), []
    for smoothing_ms, gains in (0, 1), (40, 1), (200, 1), (40, np.arange(len(channels)) != 2):
        regression = model.card.regression.model_copy(update={"smoothing_ms": smoothing_ms})
        stream = replace(clips, items=(Clip(samples * gains, "", targets=truth),))
        summary = score_targets(Pipeline(with_card_fields(model, regression=regression)), stream).summary()
        figures.append((summary["pooled_r2"], summary["lag_ms"]))
    return np.array(figures, dtype=float)


def targets():
    for pattern in "ninapro-db5/s*/*_E1_A1.mat", "ninapro-db1/*_A1_E1.mat", "force/*.mat":
        with ProcessPoolExecutor(2) as pool:
            people = np.array(list(pool.map(score_regression, sorted(DATA.glob(pattern)))))
        print(f"{pattern}, {len(people)} recordings")
        for name, (r2, lag) in zip(("0 ms", "40 ms", "200 ms", "dead"), people.transpose(1, 2, 0), strict=True):
            print(f"  {name}: R² mean {r2.mean():.3f}, median {np.median(r2):.3f}, worst {r2.min():.3f}; ", end="")
            print(f"lag median {np.nanmedian(lag):.0f} ms, longest two {np.sort(lag[~np.isnan(lag)])[-2:]}")


def motion_clips(person, motions, trials):
    return [(table(person / f"day1/D1M{MOTIONS.index(m) + 1}T{trial}.csv"), m) for m in motions for trial in trials]


def score_axes(person, recorded):
    """Per cent of single and double motions that are right, and of doubles with a wrong axis, and the release in ms."""
    model = calibrate(by_label(motion_clips(person, recorded, (1, 2))), rate_hz=200, layout="ring", axes=AXES)
    pipeline, rest = Pipeline(model), motion_clips(person, ["rest"], [3])[0][0][:150]
    right, wrong, releases = {False: [], True: []}, [], []
    pipeline.push(rest)
    for samples, motion in motion_clips(person, MOTIONS, (3, 4)):
        parts = motion.split("+")
        truth = [(ends[0] in parts) - any(end in parts for end in ends[1:]) for ends in AXES.values()]
        signs = np.sign([list(p.values.values()) for p in pipeline.push(samples)[-40:]])
        right["+" in motion] += list((signs == truth).all(axis=1))
        wrong += list(((signs != truth) & (signs != 0)).any(axis=1)) if "+" in motion else []
        moving = [any(p.values.values()) for p in pipeline.push(rest)]
        releases += [(moving.index(False) + 1) * model.card.hop_ms] if moving[0] else []
    return *(100 * np.mean(each) for each in (*right.values(), wrong)), np.median(releases), max(releases)


def axes():
    print("single %, double %, wrong axis %, median and longest release in ms")
    for name, recorded in ("singles recorded", MOTIONS[:8]), ("pairs recorded too", MOTIONS):
        people = np.array([score_axes(person, recorded) for person in sorted(DATA.glob("longterm/sub*"))])
        print(f"{name}: mean {people.mean(axis=0).round(1)}, each person\n{people.round(1)}")


def singles():
    """In a later session of single gestures, the share of commanded windows in which a second axis moves too."""
    shares = []
    for person in sorted(DATA.glob("myo/EvaluationDataset/*")):
        model = calibrate(by_label(myo_clips(person / "training0")), rate_hz=200, layout="ring", axes=MYO_AXES)
        predictions = Pipeline(model).push(np.vstack([x for x, _ in myo_clips(person / "Test0")]))
        shares.append(100 * np.mean([p.gesture in model.card.pairs for p in predictions if p.gesture]))
    print(f"a second axis moves in {np.mean(shares):.1f} %, and for the worst person in {max(shares):.1f} %")


def score_bands(path):
    """Balanced accuracy for each layout, with the second band as it was, turned by 90 degrees, and lost."""
    file, is_test = ninapro(path, (2, 5))
    labels, sides = file["restimulus"][: len(is_test), 0], {False: [], True: []}
    for a, b in runs(labels):
        sides[is_test[a]].append((file["emg"][a:b].astype(float), f"g{labels[a]}" if labels[a] else "rest"))
    test = [sides[True][i] for i in np.random.default_rng(0).permutation(len(sides[True]))]
    changes = lambda x: x, lambda x: np.roll(x, 2, axis=1), lambda x: x * np.nan
    streams = [[(np.hstack((x[:, :8], change(x[:, 8:]))), label) for x, label in test] for change in changes]
    layouts = "ring:2x8", "bands:2x8"
    models = [calibrate(by_label(sides[False]), rate_hz=200, hop_ms=50, layout=layout) for layout in layouts]
    return [[accuracy_after(Pipeline(model), stream, 0) for stream in streams] for model in models]


def bands():
    with ProcessPoolExecutor(2) as pool:
        people = np.array(list(pool.map(score_bands, sorted(DATA.glob("ninapro-db5/s*/*_E1_A1.mat")))))
    print("rows: ring:2x8, bands:2x8; columns: as it was, turned, lost")
    print(f"mean\n{people.mean(axis=0).round(1)}\nworst person\n{people.min(axis=0).round(1)}")


def step():
    """Each model takes the same 8 channels, in alternating rounds. The regressor's 22 targets are arbitrary."""
    person = min(DATA.glob("longterm/sub*"))
    data, common = by_label(motion_clips(person, MOTIONS[:8], (1, 2))), {"rate_hz": 200, "layout": "ring"}
    samples = np.vstack([x for x, _ in motion_clips(person, MOTIONS, [3])])
    models = {"gestures": calibrate(data, **common), "axes": calibrate(data, axes=AXES, **common)}
    clip = Clip(samples, "", targets=np.abs(samples) @ np.random.default_rng(0).random((8, 22)))
    clips = Clips("", 200, models["axes"].card.channels, (clip,), target_names=tuple(map(str, range(22))))
    models["targets"] = fit_regressor(clips, CalibrationSettings())
    pipelines, chunks = [Pipeline(model) for model in models.values()], np.array_split(samples, len(samples) // 5)

    def step_ms(pipeline):
        began = time.perf_counter()
        steps = sum(len(pipeline.push(chunk)) for chunk in chunks)
        return 1000 * (time.perf_counter() - began) / steps

    medians = np.median([[step_ms(pipeline) for pipeline in pipelines] for _ in range(9)], axis=0)
    for name, ms in zip(models, medians, strict=True):
        print(f"{name}: {ms:.3f} ms, {ms / medians[0]:.2f} times that of gestures")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (targets, axes, singles, bands, step)}
    (studies | {"stranger": partial(stranger, MYO_AXES)})[sys.argv[1]]()
