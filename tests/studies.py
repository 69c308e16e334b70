"""Figures for the docs: python -m tests.studies turn|strength|stranger|caution|hold

They take minutes, so pytest does not run them. MYORELAY_DATA names the folder of recordings.
"""

import os
import signal
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from myorelay import Pipeline, calibrate, read_recording
from myorelay.training.data.clips import runs
from myorelay.training.evaluation.stream_metrics import stream_metrics
from tests.clients.bridges.peers import Bridge, Tello
from tests.support import Service

DATA = Path(os.environ.get("MYORELAY_DATA", "."))


def table(path):
    return np.loadtxt(path, delimiter=",")


def by_label(clips):
    return {label: [x for x, other in clips if other == label] for _, label in clips}


def ciil_clips(folder):
    names = ["close", "open", "rest", "extension", "flexion"]
    clips = [(table(path), names[int(path.stem[-1])]) for path in sorted(folder.rglob("R_*_C_*.csv"))]
    return [clips[i] for i in np.random.default_rng(0).permutation(len(clips))]


def accuracy_after(pipeline, clips, active_s):
    """Balanced accuracy on the windows within a clip that come after so many seconds of gestures."""
    truth = np.concatenate([[label] * len(x) for x, label in clips])
    clip_at = np.repeat(np.arange(len(clips)), [len(x) for x, _ in clips])
    active, start, hits = np.cumsum(truth != "rest") / 200, pipeline.received, {}
    for prediction in pipeline.push(np.vstack([x for x, _ in clips])):
        end = prediction.sample - start
        if end >= 39 and active[end] >= active_s and clip_at[end] == clip_at[end - 39]:
            hits.setdefault(truth[end], []).append(prediction.label == truth[end])
    return 100 * np.mean([np.mean(each) for each in hits.values()])


def turn():
    """The band moves between the training clips and a trial. Settled is a second pass over the same trial."""
    rows = []
    for person in sorted(DATA.glob("ciil/ElectrodeShift/subject*")):
        before = ciil_clips(person / "training")
        model = calibrate(by_label(before), rate_hz=200, layout="ring")
        for trial in sorted(person.glob("trial_*")):
            pipeline, after = Pipeline(model), ciil_clips(trial)
            pipeline.push(np.vstack([x for x, _ in before]))
            rows.append([accuracy_after(pipeline, after, 10) for _ in range(2)])
    early, settled = np.transpose(rows)
    print(f"after 10 s of activity: {early.mean():.1f} %; settled: {settled.mean():.1f} %")
    print(f"{np.sum(settled - early <= 5)} of {len(rows)} trials are within 5 points")


def strength():
    """Calibrated on two repetitions at half effort, and scored on the other two at 20, 50 and 80 %."""

    def clip(effort, number, repetition):
        return table(DATA / f"intensity/S1/S1_{effort}P_C{number}_R{repetition}.csv")

    names = dict(enumerate(["rest", "flexion", "extension", "pronation", "supination", "chuck", "open"], 1))
    model = calibrate({name: [clip(50, n, r) for r in (1, 2)] for n, name in names.items()}, rate_hz=1000)
    pipeline, holds = Pipeline(model), []
    for repetition in 3, 4:
        for effort in 20, 50, 80:
            for number in range(2, 8):
                pipeline.push(clip(effort, 1, repetition))
                settled = pipeline.push(clip(effort, number, repetition))[40:]
                holds.append((effort, number, np.mean([prediction.strength for prediction in settled])))
    efforts, numbers, strengths = np.transpose(holds)
    print("mean strength:", {effort: round(float(strengths[efforts == effort].mean()), 2) for effort in (20, 50, 80)})
    print(f"rank correlation over all {len(holds)} holds: {spearmanr(efforts, strengths).statistic:.3f}")
    each = [spearmanr(efforts[numbers == n], strengths[numbers == n]).statistic for n in range(2, 8)]
    print("for each gesture:", np.round(each, 2))

    pipeline, right, wrong = Pipeline(model), 0, 0
    for repetition in 1, 2, 3, 4:
        for effort in 20, 50, 80:
            for number in range(2, 8):
                pipeline.push(clip(effort, 1, repetition))
                commanded = {prediction.gesture for prediction in pipeline.push(clip(effort, number, repetition))}
                right += effort == 20 and names[number] in commanded
                wrong += effort == 20 and bool(commanded - {None, names[number]})
    print(f"of 24 holds at 20 %, {right} were commanded, and {wrong} gave a wrong command")


def myo_clips(folder):
    names = ["rest", "radial", "flexion", "ulnar", "extension", "close", "open"]
    return [(np.fromfile(folder / f"classe_{i}.dat", "<i2").reshape(-1, 8), names[i % 7]) for i in range(28)]


def stranger(axes=None):
    """Each Myo person's model runs on their own later session, and on those of the next two people."""
    people, rows = sorted(DATA.glob("myo/EvaluationDataset/*")), {"own": [], "another's": []}
    for i, person in enumerate(people):
        model = calibrate(by_label(myo_clips(person / "training0")), rate_hz=200, layout="ring", axes=axes)
        for step in range(3):
            pipeline, active_s, told_s, wrong = Pipeline(model), 0, np.inf, []
            for samples, label in myo_clips(people[(i + step) % len(people)] / "Test0"):
                for chunk in np.array_split(samples, 20):
                    wrong += [prediction.gesture not in (None, label) for prediction in pipeline.push(chunk)]
                    active_s += (label != "rest") * len(chunk) / 200
                    told_s = min(told_s, active_s if "does not fit" in (pipeline.adapter.advice or "") else np.inf)
            rows["another's" if step else "own"].append((told_s <= 10, told_s < np.inf, np.mean(wrong)))
    for name, each in rows.items():
        soon, ever, wrong = np.sum(each, axis=0)
        print(f"{name}: of {len(each)}, {soon:.0f} told within 10 s, {ever:.0f} ever; wrong {wrong / len(each):.1%}")


def readings_session(folder):
    """A model from the first half of each gesture's file, the second halves, and the minute of fidgeting."""
    files = [read_recording(folder / f"{gesture}.txt", label_column="9") for gesture in range(8)]
    clips = [
        (file.samples[a + 240 : b], str(file.labels[a]))  # labels follow the cue, so 1.2 s is left out
        for file in files[1:]
        for a, b in runs(file.labels[:6000])
        if b - a > 340
    ]
    model = calibrate(by_label(clips), rate_hz=200, window_ms=150, layout="ring", rest="0")
    later = [np.concatenate([getattr(file, part)[6000:] for file in files[1:]]) for part in ("samples", "labels")]
    return model, later, (files[0].samples, files[0].labels)


def metrics(model, caution, samples, labels):
    commands = [(p.sample, p.gesture) for p in Pipeline(model, caution=caution).push(samples)]
    return stream_metrics(samples, labels, commands, model.card)


def caution():
    """Draws docs/images/caution.svg."""
    import matplotlib.pyplot as plt

    sessions = [readings_session(folder) for folder in sorted(DATA.glob("myo-readings/evaluation/*"))]
    rows = []
    for setting in 0, 0.25, 0.5, 0.75, 1:
        cued = [metrics(model, setting, *later) for model, later, _ in sessions]
        gestures = sum(each["gestures"] for each in cued)
        rows.append(
            (
                setting,
                np.median([each["median_onset_delay_ms"] for each in cued]),
                np.mean([metrics(model, setting, *idle)["false_starts_per_minute"] for model, _, idle in sessions]),
                sum(each["wrong_starts"] for each in cued) / gestures,
                100 * sum(each["missed_gestures"] for each in cued) / gestures,
            )
        )
        print("caution {}: {:.0f} ms, {:.2f} false, {:.2f} wrong, {:.1f} % missed".format(*rows[-1]), flush=True)
    settings, delays_ms, *errors = np.transpose(rows)
    plt.rcParams["svg.fonttype"] = "none"
    figure, plots = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
    titles = "False starts a minute", "Wrong starts a gesture", "Missed gestures, %"
    for plot, values, title in zip(plots, errors, titles, strict=True):
        plot.plot(delays_ms, values, "o-")
        plot.margins(0.15)
        plot.set(title=title, xlabel="Median onset delay, ms", ylim=0)
        for setting, *point in zip(settings, delays_ms, values, strict=True):
            plot.annotate(f"{setting:g}", point, xytext=(5, 5), textcoords="offset points")
    figure.savefig(Path(__file__).parents[1] / "docs/images/caution.svg", metadata={"Date": None})


def hold():
    """From a fault to a Tello's first hold, through the real service and bridge."""
    with tempfile.TemporaryDirectory() as name, closing(Tello()) as tello:
        delays_ms = {}
        for _ in range(5):
            with Service(["demo", "--no-browser"], Path(name)) as service:
                service.post("/v1/arm", {"gesture": "close"})
                flags = tello.target, "--url", service.url, "--map", "close=up", "--arm"
                with closing(Bridge(Path(name), *flags)) as bridge:
                    for fault, delay_ms in times_to_hold(tello, service, bridge):
                        delays_ms.setdefault(fault, []).append(delay_ms)
    for fault, each in delays_ms.items():
        print(f"{fault}: median {np.median(each):.0f} ms, most {max(each):.0f} ms")


def times_to_hold(tello, service, bridge):
    def arm(**changes):
        return lambda: service.post("/v1/arm", changes)

    def signalled(program, number):
        return lambda: program.process.send_signal(number)

    for fault, fail, mend in (
        ("no samples", arm(unplugged=True), arm(unplugged=False)),
        ("frozen service", signalled(service, signal.SIGSTOP), signalled(service, signal.SIGCONT)),
        ("emergency stop", lambda: bridge.type("stop"), lambda: bridge.type("arm")),
        ("lost service", signalled(service, signal.SIGKILL), lambda: None),
    ):
        tello.moves()
        time.sleep(0.5)
        tello.moves()
        began = time.perf_counter()
        fail()
        tello.holds(1)
        yield fault, 1000 * (time.perf_counter() - began)
        mend()


if __name__ == "__main__":
    {"turn": turn, "strength": strength, "stranger": stranger, "caution": caution, "hold": hold}[sys.argv[1]]()
