"""A real outlet, the real command and a real socket."""

import json
import subprocess
import time

import numpy as np
import pytest

from myorelay import Pipeline, read_recording
from myorelay.stream.sources.lsl.discovery import load_pylsl
from tests import in_process
from tests.support import COMMAND, PATIENCE_S, Outlet, act, cli, save, until

FIST = act(("close", 1.5))


def in_step(outlet, client, samples, window=40):
    """Push each hop when the last has been answered, so that the machine's speed cannot matter."""
    for end in range(window, len(samples) + 1, 5):
        outlet.push(samples[0 if end == window else end - 5 : end])
        client.wait("prediction", sample=end - 1)
    return client.predictions


def timeless(messages):
    predictions = [m for m in messages if m["type"] == "prediction"]
    return [{key: value for key, value in m.items() if key not in ("time", "latency_ms")} for m in predictions]


def test_a_real_recording_is_the_same_live_as_offline_and_survives_faults(data, serve, tmp_path):
    person, model = data / "myo/EvaluationDataset/Male0", tmp_path / "model.onnx"
    in_process.run("calibrate", person / "training0", "-o", model, "--ring")
    tour = np.vstack([read_recording(person / f"Test0/classe_{i}.dat").samples[:200] for i in range(7)])
    offline = map(json.loads, in_process.run("predict", model, save(tmp_path / "tour.csv", tour)).stdout.splitlines())
    outlet = Outlet()
    _, client = serve(outlet.name, "--stall-ms", 2000, model=model)
    live = in_step(outlet.wait(), client, tour)
    assert timeless(live) == timeless(offline)
    assert len({message["gesture"] for message in live}) == 7

    fist = read_recording(person / "training0/classe_12.dat").samples[:400]
    client.wait_for_reason("no samples for 2000 ms")
    outlet.push(np.full((10, 8), np.nan))
    client.wait("prediction", state="no_signal", label=None)
    outlet.play_until(fist, client, gesture="close")
    outlet.close()
    client.wait_for_reason("lost")
    outlet = Outlet(outlet.name).wait()
    outlet.play_until(fist, client, gesture="close")


def test_an_outlet_that_returns_in_another_shape_is_refused_with_both_values(serve):
    outlet = Outlet('Anna\'s "arm" <&>')
    service, client = serve(outlet.name, "--stall-ms", 20_000)
    outlet.wait().play_until(FIST, client, "event", event="start")
    for shape, words in ({"rate_hz": 250}, ("250 Hz", "200 Hz")), ({"channels": 4}, ("4 channels", "takes 8")):
        outlet.close()
        client.wait_for_reason("lost")
        outlet = Outlet(outlet.name, **shape).wait()
        count = len(client.predictions)
        outlet.play(FIST[:50, : shape.get("channels", 8)])
        client.wait_for_reason(*words)
        assert len(client.predictions) == count
        until(lambda words=words: service.log.count(words[0] + ", but") == 1)
    outlet.close()
    outlet = Outlet(outlet.name).wait()
    outlet.play_until(FIST, client, gesture="close")
    samples = [message["sample"] for message in client.predictions]
    assert samples == sorted(set(samples))


def test_silence_ends_the_command_and_a_successor_to_a_frozen_outlet_is_found(serve):
    frozen = Outlet()
    _, client = serve(frozen.name)
    frozen.wait().play_until(FIST, client, "event", event="start")
    client.wait("event", event="end")
    client.wait_for_reason("no samples for 200 ms")
    successor = Outlet(frozen.name).wait()
    successor.play_until(FIST, client, gesture="close")


def test_picked_channels_equal_the_plain_run(serve, model):
    order = [15, 2, 4, 9, 0, 7, 11, 5]
    wide = np.random.default_rng(0).standard_normal((len(FIST), 16))
    wide[:, order] = FIST
    outlet = Outlet(channels=16, labels=[f"E{i}" for i in range(16)])
    _, client = serve(outlet.name, "--channels", "16,3,E4,E9,1,8,12,6", "--stall-ms", 20_000)
    live = in_step(outlet.wait(), client, wide)
    plain = Pipeline(model).push(FIST.astype(np.float32))
    assert [(m["label"], m["gesture"]) for m in live] == [(p.label, p.gesture) for p in plain]
    assert [m["strength"] for m in live] == pytest.approx([p.strength for p in plain], abs=1e-4)


def test_shared_stamps_lose_nothing_and_repeats_and_holes_are_counted(serve):
    outlet = Outlet()
    service, client = serve(outlet.name, "--stall-ms", 20_000)
    outlet.wait()
    for part in np.split(FIST, 15):
        outlet.push(part, [outlet.clock + 0.1] * 20)
    stamps = outlet.push(FIST[:20])
    outlet.push(FIST[:20], stamps)
    outlet.clock += 1
    outlet.push(FIST[:40])
    client.wait("prediction", sample=359)
    assert {"samples": 360, "repeats": 1, "gaps": 1}.items() <= service.get("/v1/health")["counts"].items()


def test_a_stream_that_delivers_less_than_it_declares_gets_a_warning(serve):
    outlet = Outlet()
    service, client = serve(outlet.name, "--stall-ms", 20_000)
    outlet.wait().play(act(("rest", 2)), pause_s=5 / 110)
    status = client.wait("status", lambda message: message["warnings"])
    assert status["source"]["rate_hz"] == 200
    assert status["source"]["measured_rate_hz"] < 125
    assert service.log.count("declares 200 Hz, but delivers") == 1


def test_streams_are_chosen_by_name_or_type_and_listed_when_ambiguous(serve):
    left = Outlet(source_id="left", kind="Myo")
    right = Outlet(left.name, source_id="right")
    markers = Outlet(left.name, 1, 0, "Markers", "string", source_id="right")
    serve(left.name)[1].wait_for_reason("2 streams match", "id=left", "id=right")
    serve(f"name={markers.name},type=Markers")[1].wait_for_reason("cannot be EMG")
    serve("nobody")[1].wait_for_reason("waiting for lsl:nobody", left.name)
    for selector, outlet in ("id=right", right), ("type=myo", left):
        _, client = serve(selector)
        outlet.wait().play_until(FIST, client, gesture="close")
    listed = [stream for stream in json.loads(cli("streams", "--json").stdout) if stream["name"] == left.name]
    assert sorted(stream["type"] for stream in listed) == ["EMG", "Markers", "Myo"]


def test_a_looped_replay_delivers_every_sample_once(tmp_path):
    samples, lsl = act(("close", 5.015)).astype(np.float32), load_pylsl()
    flags = ["--rate", "200", "--loops", "3", "--chunk", "10", "--speed", "20", "--name", "looped"]
    command = [*COMMAND, "replay", save(tmp_path / "x.csv", samples), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replay:
        inlet, parts = lsl.StreamInlet(lsl.resolve_byprop("name", "looped", timeout=PATIENCE_S)[0], recover=False), []
        inlet.open_stream(PATIENCE_S)
        with pytest.raises(lsl.util.LostError):  # noqa: PT012
            while True:
                parts.append(inlet.pull_chunk(0.01, as_numpy=True)[0])
        assert replay.stdout.read() == "Pushed 3009 samples.\n"
    np.testing.assert_array_equal(np.concatenate(parts), np.tile(samples, (3, 1)))


def test_the_simulated_arm_is_still_shown_as_simulated_over_lsl(serve):
    name = f"arm-{time.time_ns()}"
    with subprocess.Popen([*COMMAND, "replay", "sim", "--name", name]) as replay:
        try:
            assert serve(name)[1].wait("status", state="active")["source"]["simulated"]
        finally:
            replay.kill()
