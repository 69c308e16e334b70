"""Figures for docs/shows.md: python -m tests.show_studies verdicts|contact|timing

They take minutes, so pytest does not run them. MYORELAY_DATA names the folder of recordings.
"""

import logging
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from myorelay import MyorelayError
from myorelay.stream.sources.base import SourceInfo
from myorelay.training.calibration.contact import contact_faults
from myorelay.training.calibration.fitting import CalibrationSettings, find_rest
from myorelay.training.calibration.recogniser import calibrate_recogniser
from myorelay.training.calibration.visitors import alike_classes
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.loading import DataConfig
from myorelay.training.datasets import select_all
from myorelay.training.datasets.dataset import PRETRAINING
from myorelay.training.evaluation.scoring import score_clips
from tests.studies import DATA

SETS = "myo:pretraining", "myo", "myo-readings", "ninapro-db5", "ninapro-db1", "3dc", "ciil"


def people(name):
    """Each person's clips, and the label of rest. The threshold was chosen on the Myo set's pretraining people."""
    name, _, group = name.partition(":")
    for person in select_all(name, DATA).people:
        if name == "myo" and person.startswith(PRETRAINING) != bool(group):
            continue
        try:
            clips = open_corpus(f"{name}:{person}", DataConfig(data_dir=DATA)).clips("all")
        except MyorelayError:
            continue
        if rest := find_rest(clips.labels, None):
            yield clips, rest


def verdicts():
    """How often a visit goes live unreviewed: when it is right, when a gesture is made twice, and when one is not."""
    for name in sys.argv[2:] or SETS:
        passed, accuracies = Counter(), []
        for clips, rest in people(name):
            length, settings = round(1.5 * clips.rate_hz), CalibrationSettings(layout=clips.layout)
            holds = {label: [] for label in clips.labels}
            for clip in clips.items:
                if (start := (len(clip.samples) - length) // 2) >= 0 and clip.session == clips.items[0].session:
                    holds[clip.label].append(clip.part(start, start + length))
            usual = [label for label in ("close", "open", "flexion", "extension") if label in holds]
            labels = [rest, *[label for label in dict.fromkeys([*usual, *holds]) if label != rest][:4]]
            if min(len(holds[label]) for label in labels) < 2:
                continue
            first = {label: holds[label][0] for label in labels}
            for kind, stand_in in ("right", None), ("twice", labels[2]), ("not made", rest):
                taken = first | ({labels[1]: replace(holds[stand_in][1], label=labels[1])} if stand_in else {})
                result = calibrate_recogniser(replace(clips, items=tuple(taken.values())), settings, score=False)
                is_live = not (result.too_quiet or alike_classes(result.model.card))
                passed.update({kind: is_live, "people": kind == "right"})
                if is_live and kind == "right":
                    later = tuple(clip for label in labels for clip in holds[label][1:])
                    accuracies.append(score_clips(result.model, replace(clips, items=later)).balanced)
        scores = f"{np.mean(accuracies):.1f} %, worst {min(accuracies):.1f}" if accuracies else "none"
        print(f"{name}: {dict(passed)}; later holds of those that went live: {scores}", flush=True)


def contact():
    """How often the check of contact names an electrode in 3.4 s of real rest, and in whole holds."""
    for name in sys.argv[2:] or SETS:
        checks, named = 0, Counter()
        for clips, rest in people(name):
            source = SourceInfo("file", name, clips.rate_hz, clips.channels)
            resting = [clip.samples[: round(3.4 * clips.rate_hz)] for clip in clips.items if clip.label == rest][:4]
            checks += len(resting)
            for samples in resting:
                named.update(set(contact_faults(samples, source).values()))
            whole = np.vstack([*{clip.label: clip.samples for clip in clips.items}.values()])
            named.update(f"{fault} in holds" for fault in set(contact_faults(whole, source, at_rest=False).values()))
        print(f"{name}: {checks} stretches of rest; named: {dict(named) or 0}", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    {"verdicts": verdicts, "contact": contact}[sys.argv[1]]()
