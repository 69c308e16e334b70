"""Whose samples they are, how old they are, and which settings they meet: a real outlet, service and socket."""

import time

import numpy as np
import pytest

from myorelay import Pipeline, load_model
from tests.server.test_lsl import FIST, in_step
from tests.server.test_sessions import pushing
from tests.stream.test_recording import predicted, stop, told
from tests.support import Outlet, act, until

ENDED_FIST = act(("rest", 1), ("close", 1.5), ("rest", 1.5))


def flow(outlet, client, test):
    """Send a fist with true stamps until a prediction passes the test."""
    fist, seen = iter(np.split(act(("close", 60), seed=time.time_ns()), 2400)), len(client.predictions)
    until(lambda: outlet.push_now(next(fist)) or time.sleep(0.025) or any(map(test, client.predictions[seen:])))


def is_fist(prediction):
    return prediction["gesture"] == "close"


@pytest.mark.parametrize("clock_error_s", [0, -3600])
def test_a_backlog_with_true_stamps_commands_nothing_and_is_counted(serve, tmp_path, clock_error_s):
    outlet, path = Outlet(), tmp_path / "session.xdf"
    service, client = serve(outlet.name, "--record", path)
    outlet.wait().clock += clock_error_s
    outlet.push(act(("rest", 0.5), seed=1))
    client.wait("prediction", sample=99)
    time.sleep(2.6)  # The sender stalls for longer than its fist lasts.
    outlet.play(ENDED_FIST[200:600], pause_s=0.001)
    client.wait("prediction", sample=499)
    assert "close" in {prediction["label"] for prediction in client.predictions}
    assert not [message for message in client.messages if message.get("gesture")]
    client.wait_for_reason("")
    assert any("too old" in (message.get("reason") or "") for message in client.messages)
    assert service.get("/v1/health")["counts"]["late"] >= 80
    outlet.play(act(("close", 4)), pause_s=0.001)
    client.wait("prediction", gesture="close")
    client.wait("prediction", sample=1299)
    stop(service)
    assert [m for m in predicted(path) if m["type"] == "prediction"] == told(client.predictions)


def test_a_pushers_backlog_after_a_stall_commands_nothing(start, model_path):
    service = start("serve", "--model", model_path, "--source", "push")
    with pushing(service, "/v1") as (client, heard):
        client.send(act(("rest", 0.2)).astype("<f4").tobytes())
        heard.wait_for_reason("no samples")
        client.send(ENDED_FIST.astype("<f4").tobytes())
        assert heard.wait("prediction", sample=839)["state"] == "rest"
    assert not [message for message in heard.messages if message.get("gesture")]


@pytest.mark.parametrize("flags", [(), ("--channels", "1-8")])
def test_channels_with_the_models_names_are_put_in_its_order(serve, model, flags):
    order = [3, 0, 7, 1, 6, 2, 5, 4]
    outlet = Outlet(labels=[f"CH{i + 1}" for i in order])
    service, client = serve(outlet.name, "--stall-ms", 20_000, *flags)
    live = in_step(outlet.wait(), client, FIST[:, order])
    assert [m["label"] for m in live] == [p.label for p in Pipeline(model).push(FIST.astype(np.float32))]
    assert service.get("/v1/health")["source"]["channels"] == [f"CH{i}" for i in range(1, 9)]


def test_stamps_in_milliseconds_work(serve):
    outlet = Outlet()
    service, client = serve(outlet.name, "--stall-ms", 20_000)
    outlet.wait()
    for i, part in enumerate(np.split(act(("close", 3)), 120)):
        outlet.push(part, 1e6 + 5.0 * np.arange(5 * i, 5 * i + 5))
    client.wait("prediction", gesture="close")
    assert "units of 0.001 s" in service.log


def test_a_stream_that_declares_no_rate_takes_the_one_that_is_given(serve):
    outlet = Outlet(rate_hz=0)
    serve(outlet.name)[1].wait_for_reason("declares no regular rate", "--rate")
    _, client = serve(outlet.name, "--rate", 200)
    outlet.wait().push(FIST, outlet.clock + np.arange(len(FIST)) / 200)
    outlet.push(act(("close", 0.5), seed=1), outlet.clock + np.arange(1, 101) / 200)
    assert client.wait("prediction", sample=399)["label"] == "close"


def test_an_id_that_was_given_is_never_ignored(serve):
    ana = Outlet(source_id="ana")
    ben = Outlet(ana.name, source_id="ben")
    service, client = serve(f"name={ana.name},id=ana")
    flow(ana.wait(), client, is_fist)
    client.wait_for_reason("no samples")
    time.sleep(4)  # A successor is sought after two seconds of silence.
    assert not ben.has_consumers
    flow(ana, client, is_fist)
    assert service.log.count("Connected to") == 1


def epochs(client):
    return [message["epoch"]["id"] for message in client.messages if message["type"] == "hello"]


def test_another_outlet_begins_an_epoch_and_the_same_device_returning_does_not(serve):
    outlet = Outlet(source_id="ana")
    _, client = serve(outlet.name)
    flow(outlet.wait(), client, is_fist)
    for source_id, count in ("ana", 1), ("ben", 2):
        outlet.close()
        client.wait_for_reason("lost")
        outlet = Outlet(outlet.name, source_id=source_id).wait()
        flow(outlet, client, is_fist)
        assert len(set(epochs(client))) == len(epochs(client)) == count


def test_another_pusher_begins_an_epoch_before_its_first_prediction(start, model_path):
    service = start("serve", "--model", model_path, "--source", "push")
    client = service.listen()
    for sender in 1, 2:
        with pushing(service, "/v1") as (pusher, _):
            pusher.send(FIST.astype("<f4").tobytes())
            client.wait("hello")
            client.wait("prediction", sample=300 * sender - 1)
        client.wait_for_reason("waiting for a client")
    assert len(set(epochs(client))) == 2


def test_a_long_loss_of_signal_puts_the_wake_lock_to_sleep(serve, tmp_path):
    outlet, path = Outlet(), tmp_path / "session.xdf"
    service, client = serve(outlet.name, "--wake", "open", "--stall-ms", 20_000, "--record", path)
    in_step(outlet.wait(), client, act(("open", 1.5), ("rest", 0.5)))
    for lost_s, sample, awake in (5, 699, True), (45, 999, False):
        outlet.clock += lost_s
        outlet.play(FIST)
        assert client.wait("prediction", sample=sample)["awake"] == awake
    stop(service)
    assert [m for m in predicted(path) if m["type"] == "prediction"] == told(client.predictions)


def test_the_operators_settings_outlive_every_change_of_model(start, model, tmp_path):
    model.save(tmp_path / "models/ana.onnx")
    model.save(tmp_path / "kept/2026-01-01T00-00-00Z/model.onnx")
    flags = "--wake", "flexion", "--caution", 1, "--no-adapt", "--record", tmp_path / "x.xdf"
    service = start("serve", "--source", "sim", "--models", "models", "--folder", "kept", *flags)
    client = service.listen()
    service.request("/v1/model", "PUT", {"model": "ana"})
    assert (client.wait("prediction")["awake"], service.get("/v1/adaptation")["frozen"]) == (False, True)
    for action in "resume", "freeze":
        service.post(f"/v1/adaptation/{action}")
        service.post("/v1/calibration/restore")
        assert service.get("/v1/adaptation")["frozen"] == (action == "freeze")
    stop(service)
    assert (tmp_path / "x.xdf").read_bytes().count(b'"caution": 1.0, "wake": "flexion"') == 3


def test_saving_while_the_band_is_in_doubt_warns_and_keeps_the_trusted_placement(start, model_path, tmp_path):
    service = start("serve", "--model", model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": "flexion", "turn_deg": 180})
    band = service.listen().wait("status", lambda m: not m["adaptation"]["band"]["settled"])["adaptation"]["band"]
    (tmp_path / "saved.onnx").write_bytes(service.get("/v1/adaptation/model"))
    assert band["turn_deg"] == load_model(tmp_path / "saved.onnx").card.adapted.turn == 0
    assert "placement is in doubt" in service.log
