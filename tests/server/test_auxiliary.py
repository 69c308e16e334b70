"""Auxiliary channels through the real service: from LSL, BrainFlow and pushed samples, to clients and recordings."""

import json
import uuid
from itertools import count

import jsonschema_rs
import numpy as np
import pytest
from websockets.sync.client import connect

from myorelay import Client, read_recording
from myorelay.server.ingest import read_frame
from myorelay.server.limits import Refusal
from myorelay.stream.sources.lsl.discovery import load_pylsl
from myorelay.stream.sources.registry import SourceConfig, open_source
from tests.stream.test_recording import predicted, stop, told
from tests.support import Listener, Outlet, act, until


def test_an_imu_on_lsl_steers_reaches_clients_that_ask_is_recorded_and_may_die(model_path, start, tmp_path):
    band, lsl, name = Outlet(channels=9, labels=["battery", *"abcdefgh"]), load_pylsl(), uuid.uuid4().hex
    description = lsl.StreamInfo(name, "Orientation", 1, 0, "float32", name)
    description.set_channel_labels(["roll"])
    description.set_channel_units(["rad"])
    imu, rest, steps = [lsl.StreamOutlet(description)], act(("rest", 10)), count()
    sources = "--source", f"lsl:{band.name}", "--auxiliary", f"lsl:{name}"
    service = start("serve", "--model", model_path, *sources, "--tilt", "steer=-roll", "--record", "x.xdf")
    plain = service.listen()
    band.wait()

    def hold(roll, condition, clock_s=1000):
        """Send both streams in real time. The sensor's clock is wrong."""

        def step():
            while band.clock + 0.025 < lsl.local_clock():
                rows = rest.take(5 * (number := next(steps)) + np.arange(5), 0, mode="wrap")
                band.push(np.c_[np.full(5, 80), rows])
                for outlet in imu:
                    outlet.push_sample([roll + 1e-3 * np.sin(number)], band.clock + clock_s)
            return plain.predictions and condition(plain.predictions[-1]["values"]["steer"])

        until(step)

    def state():
        return service.get("/v1/tilt")["steer"]

    with Client(service.url, auxiliary=True) as client:
        hold(0, lambda _: state()["turn_deg"] is not None)
        hold(1, lambda steer: steer == -1)
        messages = client.read_auxiliary()
        assert [(each["name"], each["kind"], each["unit"], each["rate_hz"]) for each in client.source["auxiliary"]] == [
            ("battery", "other", "", 200),
            ("roll", "orientation", "rad", None),
        ]
    rolls = [row[0] for message in messages if message["channels"] == ["roll"] for row in message["samples"]]
    assert rolls[0] == pytest.approx(0, abs=0.01)
    assert {message["samples"][0][0] for message in messages if message["channels"] == ["battery"]} == {80}
    assert "auxiliary" not in {message["type"] for message in plain.messages}

    hold(0, lambda _: abs(state()["turn_deg"] or 90) < 1, clock_s=-1000)  # Its clock is set back.
    hold(-1, lambda steer: steer == 1, clock_s=-1000)
    imu.clear()
    hold(0, lambda steer: steer == 0 and plain.predictions[-1]["state"] == "rest")
    hold(0, lambda _: state()["problem"] == "its sensor is silent")
    assert service.request("/v1/tilt/neutral", "POST")[0] == 409
    assert service.post("/v1/markers", {"text": "done"})["text"] == "done"
    stop(service)

    recording = read_recording(tmp_path / "x.xdf")
    assert (recording.channels, len(recording.auxiliary)) == (tuple("abcdefgh"), 2)
    assert predicted(tmp_path / "x.xdf") == told(plain.messages)


def test_pushed_rows_steer_a_session_and_come_back_as_the_schema_says(model_path, start):
    service = start("serve", "--model", model_path, "--source", "push")
    assert service.request("/v1/markers", "POST", {"text": "x"})[0] == 409
    assert service.request("/v1/tilt/neutral", "POST")[0] == 409
    assert service.request("/v1/sessions", "POST", {"tilt": ["steer"]})[0] == 400
    assert service.request("/v1/sessions/a", "PUT", {"tilt": ["steer=pitch"], "stall_ms": 10_000})[0] == 201
    address, samples = f"ws://{service.address}/v1/sessions/a", iter(np.split(act(("rest", 10)), 100))
    with (
        connect(f"{address}/samples", proxy=None) as sender,
        connect(f"{address}/predictions?auxiliary=1", proxy=None) as socket,
    ):
        client, sent = Listener(socket), count(1)
        Listener(sender)

        def push(pitch, **more):
            rows = [[pitch + step / 100, None] for step in range(5)]
            group = {"channels": ["pitch", "force"], "rate_hz": 50, "samples": rows} | more
            sender.send(json.dumps({"samples": next(samples).tolist(), "auxiliary": [group]}))
            return 20 * next(sent) - 1

        def steer(pitch):
            last = [push(pitch) for _ in range(3)][-1]
            return client.wait("prediction", sample=last)["values"]["steer"]

        assert (steer(0), steer(60)) == (0, 1)
        service.post("/v1/sessions/a/tilt/neutral")
        assert "neutral pose" in client.wait("hello")["epoch"]["cause"]
        assert (steer(60), steer(0)) == (0, -1)
        assert client.wait("auxiliary")["samples"][-1] == [0.04, None]
        push(0, unit="rad")
        client.wait_for_reason("waiting for a client")
    schema = service.get("/v1/schema/messages")
    for definition in schema["$defs"].values():
        definition["additionalProperties"] = False
    for message in client.messages:
        jsonschema_rs.validate(schema, message)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"samples": [[1, 2]]}, "must have 1 channels"), ({"rate_hz": 0}, "0.rate_hz"), ({"kind": "smell"}, "0.kind")],
)
def test_a_bad_group_of_pushed_rows_is_refused(change, words):
    with pytest.raises(Refusal, match=words):
        read_frame(json.dumps({"auxiliary": [{"channels": ["roll"], "rate_hz": 50, "samples": [[1]]} | change]}), 8)


def test_a_brainflow_board_has_its_motion_sensors_beside_its_emg(own):
    source = own(open_source("brainflow:synthetic", None, SourceConfig("1-4")))
    chunk = until(lambda: source.read(0.05))
    ((channels, rows, positions),) = chunk.auxiliary
    assert [(each.name, each.kind) for each in channels[2:4]] == [
        ("accel_z", "acceleration"),
        ("gyro_x", "angular_velocity"),
    ]
    assert (source.info.auxiliary, chunk.samples.shape[1]) == ((channels,), 4)
    assert positions.tolist() == list(range(len(chunk.samples))) == list(range(len(rows)))
