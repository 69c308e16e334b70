"""Figures for docs/everyday.md: python -m tests.everyday_studies holds|brief|triggers|axes|left-out

Each fits a memory for each of nine people, so it takes minutes. MYORELAY_DATA names the folder of recordings.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from myorelay import Pipeline, calibrate
from tests.studies import DATA, table

RATE_HZ = 200
HOLDS = {"extension": 1, "flexion": 3, "close": 4, "open": 5}
TRIGGERS = {"snap": 7, "double_tap": 0}
ACTIVITIES = "walk", "type", "write", "phone", "other"


def clips(folder, repetitions, with_triggers):
    classes = HOLDS | {"rest": 9} | (TRIGGERS if with_triggers else {})
    return [
        (table(folder / f"R_{r}_C_{number}_EMG.csv"), name) for r in repetitions for name, number in classes.items()
    ]


def movement(samples):
    """The first and last samples at which the envelope is 40 % of the way from its floor to its peak."""
    envelope = uniform_filter1d(np.abs(samples).mean(axis=1), 20)
    floor = np.percentile(envelope, 5)
    return np.flatnonzero(envelope - floor > 0.4 * (envelope.max() - floor))[[0, -1]]


def activity(person, name):
    return table(DATA / "daily" / person.name / "ADL" / f"{name}_EMG.csv")[:, 1:]


def halves(person, names, half):
    return [np.split(x := activity(person, name), [len(x) // 2])[half] for name in names]


def fit(person, activities, with_triggers=False, axes=None):
    rows = []
    for samples, name in clips(person / "day1", range(10), with_triggers):
        first, last = (0, len(samples)) if name == "rest" else movement(samples)
        rows += [",".join([*map(str, row), name if first <= i <= last else ""]) for i, row in enumerate(samples)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "cued.csv")).write_text("\n".join(["a,b,c,d,e,f,g,h,label", *rows]))
        background = [activity(person, "calibration"), *halves(person, activities, 0)]
        triggers = list(TRIGGERS) if with_triggers else []
        return calibrate(path, rate_hz=RATE_HZ, layout="ring", background=background, triggers=triggers, axes=axes)


def events(pipeline, samples):
    """The sample and name of each trigger or, for a model without triggers, of each start."""
    first, predictions = pipeline.received, pipeline.push(samples)
    if pipeline.model.card.triggers:
        return [(p.sample - first, p.trigger) for p in predictions if p.trigger]
    return [(next(run).sample - first, name) for name, run in groupby(predictions, lambda p: p.gesture) if name]


def caught_percent(pipeline, folder, repetitions, turn=0):
    wanted = pipeline.model.card.triggers or HOLDS
    test = clips(folder, repetitions, bool(pipeline.model.card.triggers))
    test = [test[i] for i in np.random.default_rng(0).permutation(len(test))]
    given = events(pipeline, np.roll(np.vstack([x for x, _ in test]), turn, axis=1))
    edges = np.cumsum([0, *(len(x) for x, _ in test)]) + (0 if wanted is HOLDS else 0.4 * RATE_HZ)
    found = {(np.searchsorted(edges, at, "right") - 1, name) for at, name in given}
    return 100 * np.mean([(i, name) in found for i, (_, name) in enumerate(test) if name in wanted])


def false_an_hour(pipeline, recordings, turn=0):
    samples = np.roll(np.vstack(recordings), turn, axis=1)
    return len(events(pipeline, samples)) * 3600 * RATE_HZ / len(samples)


def everyday(person, activities=ACTIVITIES, with_triggers=False, axes=None):
    model, later = fit(person, activities, with_triggers, axes), halves(person, ACTIVITIES, 1)
    turned = Pipeline(model)
    row = {
        "false": false_an_hour(Pipeline(model), later),
        "same day": caught_percent(Pipeline(model), person / "day1", range(10, 20)),
        "next day": caught_percent(Pipeline(model), person / "day2", range(20)),
        "turned, same day": caught_percent(turned, person / "day1", range(10, 20), turn=2),
        "turned, false": false_an_hour(turned, later, turn=2),
        "turned, next day": caught_percent(Pipeline(model), person / "day2", range(20), turn=2),
        "turned but not found, false": false_an_hour(Pipeline(model), later, turn=2),
    }
    return row | {f"position {n}": caught_percent(Pipeline(model), person / f"positions/{n}", range(5)) for n in "1234"}


def left_out(person):
    """Each activity in turn is kept out of the background, and all of it is the test."""
    return {
        name: false_an_hour(
            Pipeline(fit(person, [each for each in ACTIVITIES if each != name])), [activity(person, name)]
        )
        for name in ACTIVITIES
    }


if __name__ == "__main__":
    studies = {
        "holds": everyday,
        "brief": partial(everyday, activities=()),
        "triggers": partial(everyday, with_triggers=True),
        "axes": partial(everyday, axes={"wrist": ("extension", "flexion"), "grip": ("close", "open")}),
        "left-out": left_out,
    }
    with ProcessPoolExecutor() as pool:
        people = list(pool.map(studies[sys.argv[1]], sorted(DATA.glob("myodisco/S*"))))
    for figure in people[0]:
        values = np.array([person[figure] for person in people])
        print(f"{figure}: {values.mean():.1f}; each person: {', '.join(f'{value:.0f}' for value in values)}")
