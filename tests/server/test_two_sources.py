"""Two bands as two real LSL outlets, through the real command."""

import signal
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from myorelay import Pipeline, calibrate, read_recording
from myorelay.stream.sources.lsl.discovery import load_pylsl
from tests.support import Outlet, until

CHUNKS, CLOCK_OFFSETS_S = (4, 11), (0, 1234.5)


class Rings:
    """Plays 16 channels round and round in real time, as two outlets. The second stamps by a clock of its own."""

    def __init__(self, samples):
        self.outlets = [Outlet(source_id="upper"), Outlet(source_id="lower")]
        self._rings, self._closing = np.hsplit(samples, 2), threading.Event()
        self._thread = threading.Thread(target=self._run)

    def play(self):
        for outlet in self.outlets:
            outlet.wait()
        self._thread.start()

    def close(self):
        self._closing.set()
        if self._thread.ident:
            self._thread.join()

    def _run(self):
        now = load_pylsl().local_clock
        began, sent = now(), [0, 0]
        while not self._closing.is_set():
            ring = min((0, 1), key=lambda ring: sent[ring] + CHUNKS[ring])
            rows = np.arange(sent[ring], sent[ring] + CHUNKS[ring])
            time.sleep(max(0, began + rows[-1] / 200 - now()))
            if outlet := self.outlets[ring]:
                outlet.push(self._rings[ring].take(rows, 0, mode="wrap"), began + rows / 200 + CLOCK_OFFSETS_S[ring])
            sent[ring], outlet = rows[-1] + 1, None


def tour_and_model(data, hold_s):
    """Return a model of DB5's first exercise, and the samples and labels of repetitions that it has not seen."""
    recording = read_recording(data / "ninapro-db5/s1/S1_E1_A1.mat")
    starts = np.flatnonzero(np.append(True, recording.labels[1:] != recording.labels[:-1]))
    taught, seen, shown = {}, dict.fromkeys(recording.labels, 0), []
    for rows in np.split(np.arange(len(recording.labels)), starts[1:]):
        label = recording.labels[rows[0]]
        seen[label] += 1
        if (seen[label] - 1) % 6 + 1 not in (2, 5):
            taught.setdefault(label, []).append(recording.samples[rows])
        elif hold_s is None or seen[label] == 2:
            shown.append(rows if hold_s is None else rows[len(rows) // 2 :][: round(200 * hold_s)])
    rows = np.concatenate(shown)
    return recording.samples[rows], recording.labels[rows], calibrate(taught, rate_hz=200, layout="bands:2x8")


@pytest.mark.parametrize("hold_s", [0.6, pytest.param(None, marks=pytest.mark.slow)])
def test_two_rings_score_as_their_file_does_and_one_may_die_and_return(data, start, tmp_path, hold_s):
    samples, labels, model = tour_and_model(data, hold_s)
    model.save(tmp_path / "model.onnx")
    with closing(Rings(samples)) as rings:
        names = [outlet.name for outlet in rings.outlets]
        sources = [word for name in names for word in ("--source", f"lsl:{name}")]
        flags = "--model", "model.onnx", "--no-adapt", "--stall-ms", 10_000, "--record", "live.xdf"
        service = start("serve", *sources, *flags)
        client = service.listen()
        rings.play()
        for sample in range(0, len(samples) + 400, 400):
            client.wait("prediction", lambda message, sample=sample: message["sample"] >= min(sample, len(samples)))
        toured = [message for message in client.predictions if message["sample"] < len(samples)]
        lower = [f"ch{i}" for i in range(9, 17)]

        def lose_and_restart(source_id):
            rings.outlets[1] = None
            status = client.wait("status", lambda message: message["faults"] == dict.fromkeys(lower, "nan"))
            assert [(part["channels"], part["problem"]) for part in status["source"]["parts"]][1] == (
                lower,
                f"lost lsl:{names[1]}; waiting for it to return",
            )
            client.wait("prediction", lambda message: message["faults"] and message["state"] != "no_signal")
            rings.outlets[1] = Outlet(names[1], source_id=source_id)
            return client.wait("prediction", faults={})["sample"]

        back_at = lose_and_restart("lower")
        client.wait("prediction", lambda message: message["sample"] > back_at + 100)
        assert len({m["epoch"]["id"] for m in client.messages if m["type"] == "hello"}) == 1
        lose_and_restart("someone else's")
        assert [m["epoch"]["cause"] for m in client.messages if m["type"] == "hello"][1:] == [
            "another sender has taken over the source"
        ]
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait() == 0

    heard = read_recording(tmp_path / "live.xdf").samples
    first = next(row for row in range(400) if np.array_equal(samples[row : row + 20, :8], heard[:20, :8]))
    played = samples.take(first + np.arange(len(heard)), 0, mode="wrap")
    offline = {prediction.sample: prediction.label for prediction in Pipeline(model, adapt=False).push(played)}
    truth = labels.take([first + message["sample"] for message in toured], mode="wrap")
    as_file = 100 * np.mean(truth == [offline[message["sample"]] for message in toured])
    as_outlets = 100 * np.mean(truth == [message["label"] for message in toured])
    print(f"{len(toured)} windows: {as_file:.2f} % from the file, and {as_outlets:.2f} % from two outlets")
    assert as_file > 40  # Chance is 8 %.
    assert as_outlets == pytest.approx(as_file, abs=1)
    returned = slice(back_at, back_at + 100)
    nearby = [(np.roll(played, shift, 0)[returned, 8:] == heard[returned, 8:]).all(axis=1) for shift in range(-2, 3)]
    assert np.any(nearby, axis=0).all()


def test_a_session_and_a_settings_file_name_several_sources(start, model_path, tmp_path):
    (tmp_path / "lab.toml").write_text('source = ["sim", "sim"]\nchannels = "5-12"\n')
    service = start("serve", "--config", "lab.toml", "--model", model_path)
    request = {"source": ["sim", "sim"], "channels": "1-4,13-16"}
    assert service.request("/v1/sessions/two", "PUT", request)[0] == 201
    for path, first in ("/v1", 5), ("/v1/sessions/two", 1):
        until(lambda path=path: service.get(f"{path}/health")["counts"]["predictions"])
        source = service.get(f"{path}/health")["source"]
        assert source["parts"][0]["channels"] == [f"ch{i}" for i in range(first, first + 4)]
        assert [channel["name"] for channel in source["auxiliary"]][2:4] == ["yaw", "roll#2"]
    status, body = service.request("/v1/sessions", "POST", {"source": ["sim", "lsl:unoffered"]})
    assert (status, "--allow-source" in body["detail"]) == (400, True)


def test_a_source_in_the_environment_may_have_spaces(start, monkeypatch):
    monkeypatch.setenv("MYORELAY_SOURCE", "lsl:left arm\nlsl:right arm")
    parts = start("serve").get("/v1/health")["source"]["parts"]
    assert [part["name"] for part in parts] == ["left arm", "right arm"]
