import asyncio
import json
import signal
import socket

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from myorelay import Model, Pipeline, calibrate, load_model
from myorelay.server.access import Access
from myorelay.server.fanout import QUEUE_LENGTH, EncodedMessage, Mailbox
from myorelay.stream.sources.simulator import GESTURES
from tests import in_process
from tests.support import PATIENCE_S, Service, act, save, until


@pytest.fixture(scope="module")
def service(model_path, tmp_path_factory):
    flags = "--source", "sim", "--allow-origin", "https://lab.example", "--allow-host", "rig.example"
    with Service(("serve", "--model", model_path, *flags), tmp_path_factory.mktemp("service")) as running:
        yield running


def test_hello_comes_first_and_the_simulated_arm_says_what_it_is(service):
    client = service.listen()
    prediction = client.wait("prediction", state="active")
    hello = client.messages[0]
    assert (hello["type"], hello["model"]["family"], hello["source"]["simulated"]) == ("hello", "gaussian", True)
    assert set(prediction["latency_ms"]) == {"queue", "filter", "model", "total"}
    assert sum(prediction["scores"].values()) == pytest.approx(1, abs=1e-3)


def test_the_routes_describe_the_service(service):
    service.listen().wait("prediction")
    assert service.get("/v1/health")["ok"]
    assert service.get("/v1/model")["window_ms"] == 200
    total = until(lambda: service.get("/v1/latency")["latency_ms"])["total"]
    assert 0 < total["p50"] <= total["p99"] <= total["max"]


def test_adaptation_is_steered_over_http(service):
    assert service.post("/v1/adaptation/freeze")["frozen"]
    assert service.post("/v1/adaptation/reset")["drift"] == 0
    assert not service.post("/v1/adaptation/resume")["frozen"]
    until(lambda: service.get("/v1/adaptation")["drift"])
    assert Model(service.get("/v1/adaptation/model")).card.adapted.drift.any()


@pytest.mark.parametrize("origin", ["https://elsewhere.example", "null", "http://127.0.0.1:1"])
def test_other_pages_are_refused(service, origin):
    with pytest.raises(InvalidStatus), connect(service.url, origin=origin, proxy=None):
        pass
    assert service.request("/v1/adaptation/reset", "POST", Origin=origin)[0] == 403


def test_its_own_page_and_allowed_ones_are_accepted(service):
    for origin in f"http://{service.address}", "https://lab.example":
        with connect(service.url, origin=origin, proxy=None) as client:
            assert json.loads(client.recv(PATIENCE_S))["type"] == "hello"


@pytest.mark.parametrize(
    ("host", "status"),
    [("evil.example", 403), ("localhost.evil.example", 403), ("rig.example:1", 200), ("[::1]:1", 200)],
)
def test_the_host_is_checked(service, host, status):
    assert service.request("/v1/model", Host=host)[0] == status


def test_a_token_guards_all_but_health(start, model_path):
    assert Access.of("0.0.0.0").token
    assert Access.of("127.0.0.1").token is None
    guarded = start("serve", "--model", model_path, "--source", "sim", "--token", "s3 cret&")
    assert guarded.get("/v1/health")["ok"]
    assert guarded.request("/v1/adaptation/reset", "POST", Authorization="Bearer wrong")[0] == 401
    assert guarded.request("/v1/adaptation/reset", "POST", Authorization="Bearer s3 cret&")[0] == 200
    guarded.listen().wait("prediction")
    with pytest.raises(InvalidStatus), connect(guarded.url.partition("?")[0], proxy=None):
        pass


def test_an_acknowledging_client_gets_only_the_newest(service):
    def next_prediction(client):
        return next(message for message in map(json.loads, client) if message["type"] == "prediction")

    witness = service.listen()
    with connect(f"{service.url}?ack=1", proxy=None) as client:
        first = next_prediction(client)["seq"]
        witness.wait("prediction", lambda message: message["seq"] >= first + 20)
        with pytest.raises(TimeoutError):
            client.recv(0)
        client.send("ok")
        assert next_prediction(client)["seq"] >= first + 20


def test_a_full_mailbox_drops_its_oldest_but_keeps_hello():
    mailbox = Mailbox(acknowledging=False)
    mailbox.put(EncodedMessage("hello", "hello"))
    dropped = sum(mailbox.put(EncodedMessage("prediction", str(i))) for i in range(5000))
    assert (len(mailbox), dropped) == (QUEUE_LENGTH, 5001 - QUEUE_LENGTH)
    assert mailbox.abandoned.is_set()
    assert [asyncio.run(mailbox.take()) for _ in range(2)] == ["hello", str(dropped)]


def test_a_client_that_never_reads_harms_nobody_and_does_not_hold_up_shutdown(start, tmp_path):
    labels = {gesture * 900: [act((gesture, 1))] for gesture in ("close", "open")}  # large messages fill buffers soon
    calibrate(labels, rate_hz=200).save(tmp_path / "wordy.onnx")
    flags = "--source", save(tmp_path / "x.csv", act(("close", 5))), "--loop", "--speed", 5
    service = start("serve", "--model", "wordy.onnx", *flags)
    with connect(service.url, proxy=None, max_queue=1, close_timeout=0):
        healthy = service.listen()
        until(lambda: service.get("/v1/health")["dropped_messages"])
        numbers = [message["seq"] for message in healthy.predictions]
        assert numbers == list(range(numbers[0], numbers[-1] + 1))
        assert service.get("/v1/health")["counts"]["gaps"] == 0
        service.process.terminate()
        assert service.process.wait(PATIENCE_S) == 0


def test_a_replay_ends_with_no_signal_and_what_it_taught_is_saved_on_exit(start, model, model_path, tmp_path):
    samples = act(*[(gesture, 1) for gesture in GESTURES], turn_deg=90)
    flags = "--source", save(tmp_path / "x.csv", samples), "--speed", 4, "--wait-for-client"
    service = start("serve", "--model", model_path, *flags, "--save-adapted", "after.onnx")
    client = service.listen()
    counts = client.wait_for_reason("has ended")["counts"]
    assert counts["predictions"] + counts["skipped"] == len(Pipeline(model).push(samples))
    assert client.messages[0]["source"]["replayed"]
    service.process.send_signal(signal.SIGINT)
    assert service.process.wait(PATIENCE_S) == 0
    assert load_model(tmp_path / "after.onnx").card.adapted.turn == 2


def test_a_model_that_cannot_meet_the_budget_gets_a_warning(start, tmp_path):
    calibrate({g: [act((g, 2))] for g in ("rest", "close")}, rate_hz=200, window_ms=400).save(tmp_path / "long.onnx")
    service = start("serve", "--model", "long.onnx", "--source", "sim")
    assert "cannot meet the 300 ms budget" in service.log
    assert "cannot meet" in service.get("/v1/health")["warnings"][0]


def test_mistakes_at_the_start_give_one_message(model_path, tmp_path):
    serve = "serve", "--model", model_path, "--source"
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "is in use" in in_process.refused(*serve, "sim", "--port", busy.getsockname()[1])
    assert "has 3 channels, but the model takes 8" in in_process.refused(*serve, save(tmp_path / "x.csv", np.eye(3)))
    assert "lsl:NAME" in in_process.refused(*serve, "Myo")
    assert "Did you mean 'type'" in in_process.refused(*serve, "lsl:tpye=EMG")
    assert "never overwritten" in in_process.refused(*serve, "sim", "--save-adapted", model_path)
