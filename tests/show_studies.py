"""Figures for docs/shows.md: python -m tests.show_studies verdicts|contact|timing

They take minutes, so pytest does not run them. MYORELAY_DATA names the folder of recordings.
"""

import logging
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from myorelay import MyorelayError, Pipeline
from myorelay.bench.browser import QUIET_FLAGS, require_browser
from myorelay.bench.rig import write_loopback_config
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
from tests.clients.bridges.peers import Tello
from tests.clients.dashboard.pages import hold_until
from tests.clients.dashboard.show import SHOW, Armband
from tests.studies import DATA
from tests.support import Service, until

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
                    accuracy = score_clips(result.model, replace(clips, items=later)).balanced
                    accuracies.append((accuracy, *commanded(result.model, holds[rest][1], later)))
        print(f"{name}: went live: {dict(passed)}. Accuracy, right and wrong commands in their later holds, %:")
        print(f"  mean {np.mean(accuracies, axis=0).round(1)}, least {np.min(accuracies, axis=0).round(1)}", flush=True)


def commanded(model, rest, holds):
    """The per cent of each hold, after its first 0.4 s, that gives the right command, and that gives a wrong one."""
    pipeline, shares = Pipeline(model), []
    for hold in (hold for hold in holds if hold.label != rest.label):
        pipeline.push(rest.samples)
        said = [each.gesture for each in pipeline.push(hold.samples)[round(400 / model.card.hop_ms) :]]
        shares.append([said.count(hold.label) / len(said), np.mean([each not in (hold.label, None) for each in said])])
    return 100 * np.mean(shares, axis=0)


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


def timing():
    """In a real browser: from Next person to a live model, from Stop to a hold, and from a killed bridge to a hold."""
    times = {"next person, s": [], "stop, ms": [], "killed bridge, ms": []}
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        os.environ["LSLAPICFG"] = str(write_loopback_config(Path(name)))
        browser = playwright.chromium.launch(executable_path=require_browser(), args=QUIET_FLAGS)
        for person in "Male0", "Female0", "Male1":
            with closing(Armband(DATA / "myo/EvaluationDataset" / person)) as armband, closing(Tello()) as tello:
                Path(name, "show.toml").write_text(
                    SHOW.format(stream=armband.outlet.name, target=tello.target, stall_ms=200)
                )
                with Service(["run", "show.toml", "--no-browser"], Path(name)) as show:
                    page = browser.new_page()
                    page.goto(f"http://{show.address}/?token=boss#stage")
                    for what, seconds in time_one_visit(show, page, armband, tello):
                        times[what].append(seconds * (1000 if what.endswith("ms") else 1))
                    page.close()
    for what, each in times.items():
        print(f"{what}: median {np.median(each):.1f}, most {max(each):.1f}, in {len(each)} trials")


def time_one_visit(show, page, armband, tello):
    def click(selector):
        """Press a button, and return when the page saw that."""
        page.hover(selector)
        page.evaluate(
            "addEventListener('pointerdown', event => window.pressed = performance.timeOrigin + event.timeStamp, true)"
        )
        page.mouse.down()
        page.mouse.up()
        return page.evaluate("window.pressed") / 1000

    def time_to_hold(began):
        tello.holds(1)
        return (
            next(at for at, order in zip(tello.times, tello.orders, strict=False) if at > began and not order) - began
        )

    def fly():
        hold_until(page, ".hold", lambda: show.device("/v1/devices?token=boss").get("armed"))
        tello.moves()

    until(lambda: show.get("/v1/health")["source"]["receiving"])
    client, began = show.listen(), click("#next-person")
    client.wait("hello", lambda hello: hello["epoch"]["cause"] == "a calibration is under way")
    armband.play_next(armband.cued_visit())
    client.wait("prediction")
    yield "next person, s", time.time() - began
    armband.gesture = "open"
    for trial in range(7):
        fly()
        if trial < 5:
            yield "stop, ms", time_to_hold(click("#stop"))
        else:
            psutil.Process(show.process.pid).children()[0].kill()
            yield "killed bridge, ms", time_to_hold(time.time())
        page.wait_for_selector(".hold:text('Hold to arm')")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    {"verdicts": verdicts, "contact": contact, "timing": timing}[sys.argv[1]]()
