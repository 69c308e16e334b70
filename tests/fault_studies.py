"""Figures for docs/safety.md: python -m tests.fault_studies healthy|noise|burst

They take minutes, so pytest does not run them. MYORELAY_DATA names the folder of recordings.
"""

import json
import logging
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from websockets.sync.client import connect

from myorelay import MyorelayError, Pipeline, calibrate, read_recording
from myorelay.training.calibration.fitting import CalibrationSettings, fit
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.loading import DataConfig
from myorelay.training.data.simulated import demo_model
from myorelay.training.datasets import DATASETS, folder_of, select_all
from tests.studies import DATA, table
from tests.support import NOISES, Service, act, noise


def people_of(name):
    """Each person's model, from the training side of the set's own split, and each of their sessions as one stream."""
    for person in select_all(name, DATA).people:
        try:
            one = open_corpus(f"{name}:{person}", DataConfig(data_dir=DATA))
            taught, clips = one.clips("train"), one.clips("all").items
        except MyorelayError as error:
            print(f"  {person} is left out: {error}")
            continue
        sessions = dict.fromkeys(clip.session for clip in clips)
        streams = [np.vstack([clip.samples for clip in clips if clip.session == session]) for session in sessions]
        if name == "myo-readings":  # whole files, since its clips leave out the fidgeting
            streams = [read_recording(path).samples for path in DATA.glob(f"{name}/*/{person.split('-')[-1]}-*/*.txt")]
        yield person, fit(taught, CalibrationSettings(hop_ms=50, layout=taught.layout)), streams


def myo_model(clips):
    return calibrate(clips, rate_hz=200, hop_ms=50, layout="ring")


def disco_model(person):
    day = DATA / "myodisco" / person / "day1"
    return myo_model(
        {"rest" if c == 9 else str(c): list(map(table, day.glob(f"R_?_C_{c}_EMG.csv"))) for c in range(10)}
    )


def other_people(name):
    """Sets with no loader. `daily` and `force` have no gestures to calibrate on, so they get a myodisco model."""
    for folder in sorted((DATA / name).glob("[Ssr]*")):
        if name == "longterm":
            taught = {
                "rest" if m == 1 else str(m): list(map(table, folder.glob(f"day1/D1M{m}T*"))) for m in range(1, 9)
            }
            yield (
                folder.name,
                myo_model(taught),
                [np.vstack([*map(table, sorted(d.glob("*.csv")))]) for d in folder.iterdir()],
            )
        elif name == "myodisco":
            yield folder.name, disco_model(folder.name), [np.vstack([*map(table, sorted(folder.rglob("*_EMG.csv")))])]
        elif name == "daily":
            streams = [table(path)[:, 1:] for path in sorted(folder.rglob("*_EMG.csv"))]
            yield folder.name, disco_model(folder.name.replace("S10", "S1")), streams
        else:
            yield folder.name, disco_model("S1"), [loadmat(folder)["emg"].astype(float)]


def healthy():
    """How often `noise` and `repeating` are named in recordings that are meant to have neither."""
    named = [name for name, dataset in DATASETS.items() if dataset.find_people(folder_of(dataset, DATA))]
    for name in sys.argv[2:] or [*named, "longterm", "myodisco", "daily", "force"]:
        windows, faulty = 0, Counter()
        for person, model, streams in people_of(name) if name in named else other_people(name):
            for samples in streams:
                predictions = Pipeline(model, adapt=False).push(samples)
                windows += len(predictions)
                faulty.update((person, f) for p in predictions for f in {"noise", "repeating"} & {*p.faults.values()})
        print(f"{name}: {windows / 1200:.0f} minutes, {windows} windows; faulty: {dict(faulty) or 0}", flush=True)


def noise_after_rest():
    """For each Myo evaluation person: rest, and then 10 s of noise with a deviation of 20 or 40."""
    trials = {}
    for seed, person in enumerate(sorted(DATA.glob("myo/EvaluationDataset/*"))):
        model = fit(
            open_corpus(f"myo:{person.name}", DataConfig(data_dir=DATA)).clips("train"),
            CalibrationSettings(layout="ring"),
        )
        rest = np.vstack([read_recording(person / f"Test0/classe_{i}.dat").samples for i in (0, 7, 14)])
        for deviation in 20, 40:
            signals = {kind: deviation * noise(kind, 2000, 8, seed + deviation) for kind in NOISES}
            for leads in 0, 1, 2, 4:
                loose = (np.arange(8) - seed) % 8 < leads
                signals[f"white on {leads} of 8 leads"] = rest[400:2400] + loose * signals["white"]
            for kind, signal in signals.items():
                told = [p for p in Pipeline(model).push(np.vstack([rest[:400], signal])) if p.sample >= 400]
                named_s = next(((p.sample - 399) / 200 for p in told if p.faults), np.inf)
                trials.setdefault(kind, []).append((any(p.gesture for p in told), named_s))
    for kind, results in trials.items():
        commanded, named_s = np.transpose(results)
        named_s = named_s[np.isfinite(named_s)]
        after = f" after {np.median(named_s):.2f} s, and at most {named_s.max():.2f}" if len(named_s) else ""
        print(f"{kind}: of {len(results)}, {commanded.sum():.0f} command, and {len(named_s)} are named{after}")


def burst():
    """The longest wait for one session's prediction, with and without 7,000 empty frames from another's pusher."""
    samples = act(("close", 60)).astype("<f4")
    with tempfile.TemporaryDirectory() as name:
        demo_model().save(Path(name, "model.onnx"))
        with Service(["serve", "--model", "model.onnx", "--source", "push"], Path(name)) as service:
            service.request("/v1/sessions/other", "PUT", {})
            with connect(f"ws://{service.address}/v1/samples", proxy=None) as client:
                client.send(samples[:35].tobytes())
                hops, longest_ms = iter(np.split(samples[35:-5], len(samples[35:-5]) // 5)), {0: [], 7000: []}
                for frames in [0, 7000] * 7:
                    with connect(f"ws://{service.address}/v1/sessions/other/samples", proxy=None) as other:
                        threading.Timer(0.1, other.socket.sendall, [b"\x82\x80\0\0\0\0" * frames]).start()
                        longest_ms[frames].append(max(round_trip_ms(client, next(hops)) for _ in range(80)))
    for frames, each in longest_ms.items():
        print(f"{frames} frames: the longest wait is {np.median(each):.1f} ms as a median, at most {max(each):.1f}")


def round_trip_ms(client, samples):
    time.sleep(0.005)
    began = time.perf_counter()
    client.send(samples.tobytes())
    while json.loads(client.recv())["type"] != "prediction":
        pass
    return 1000 * (time.perf_counter() - began)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    {"healthy": healthy, "noise": noise_after_rest, "burst": burst}[sys.argv[1]]()
