"""One service whose sessions are spread over several processes."""

import os
import signal
from contextlib import ExitStack

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from myorelay import Pipeline, read_recording
from tests.in_process import refused
from tests.server.test_sessions import FIST, play
from tests.support import PATIENCE_S, Listener, Service, has_ended, until

OPERATOR = {"Authorization": "Bearer operator"}


class Room:
    """A service with two workers, and what its operator does."""

    def __init__(self, service, stack):
        self.service, self._stack = service, stack

    def request(self, path, method="GET", body=None):
        return self.service.request(path, method, body, **OPERATOR)

    def create(self, name, **wanted):
        status, answer = self.request(f"/v1/sessions/{name}", "PUT", {"stall_ms": 60_000} | wanted)
        assert status == 201, answer
        return answer["token"]

    def join(self, name, route="samples", token="operator", **options):
        address = f"ws://{self.service.address}/v1/sessions/{name}/{route}?token={token}"
        client = self._stack.enter_context(connect(address, proxy=None, max_queue=None, **options))
        return client, Listener(client)

    def metric(self, name, label="session"):
        families = text_string_to_metric_families(self.request("/metrics")[1].decode())
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return {sample.labels.get(label): sample.value for sample in samples}

    def worker(self):
        children = psutil.Process(self.service.process.pid).children()
        return next(child for child in children if "spawn_main" in " ".join(child.cmdline()))


@pytest.fixture
def room(model_path, tmp_path):
    flags = "--model", model_path, "--source", "push", "--token", "operator", "--watch-token", "watcher"
    with Service(("serve", *flags, "--workers", 2, "--folder", "kept"), tmp_path) as service, ExitStack() as stack:
        yield Room(service, stack)


def test_sessions_are_spread_and_every_list_and_rule_covers_them_all(room, model, tmp_path):
    names = "abcd"
    tokens = {name: room.create(name) for name in names}
    assert room.metric("myorelay_worker") == {"default": 0, "a": 1, "b": 0, "c": 1, "d": 0}
    assert room.request("/v1/offers")[1]["limits"]["sessions"] == 2 * 96
    assert room.request("/v1/sessions/a", "PUT")[0] == 409
    assert room.request("/v1/sessions/e", "PUT", {"wake": "wave"})[0] == 400
    assert room.request("/v1/sessions/a/model", "PUT", {"model": "x" * 70_000})[0] == 413
    assert room.request("/v1/sessions/a/model", "PUT", {"model": "default"})[0] == 200

    # The answers are those of a pipeline alone, in either process.
    pushers = {name: room.join(name, token=tokens[name]) for name in "bc"}
    expected = [each.gesture for each in Pipeline(model).push(FIST)]
    for client, heard in pushers.values():
        play(client, heard, FIST)
        assert [message["gesture"] for message in heard.predictions] == expected
    assert room.metric("myorelay_predictions_total") == {"default": 0, "a": 0, "b": 33, "c": 33, "d": 0}
    assert room.metric("process_cpu_seconds_total", "worker").keys() == {None, "1"}
    assert {each["id"] for each in room.request("/v1/sessions")[1]} == {"default", *names}
    shown = {each["id"]: each for each in room.request("/v1/room")[1]["sessions"]}
    assert (shown["c"]["gesture"], shown["c"]["token"]) == ("close", tokens["c"])

    # A worker keeps the rules of access.
    assert room.service.get(f"/v1/access?token={tokens['c']}") == {"role": "session", "session": "c"}
    for token in "watcher", tokens["a"], tokens["b"], "":
        assert room.service.request(f"/v1/sessions/c/adaptation/reset?token={token}", "POST")[0] in (401, 403)
        with pytest.raises(InvalidStatus):
            room.join("c", token=token)
    with pytest.raises(InvalidStatus):
        room.join("c", "predictions", origin="http://other.example")

    assert set(room.request("/v1/room/stop", "POST")[1]["stopped"]) == {"default", *names}
    for _, heard in pushers.values():
        heard.wait("hello", lambda hello: hello["epoch"]["cause"] == "Stop was pressed")
    assert room.request("/v1/sessions/a", "DELETE")[0] == 204
    assert room.request("/v1/sessions/a")[0] == 404
    room.create("a")

    # Ctrl-C reaches every process of a terminal. The workers end, and leave their recordings whole.
    assert room.request("/v1/sessions/c/recording/start", "POST")[0] == 200
    play(*pushers["c"], FIST, first=len(FIST))
    (worker := room.worker()).send_signal(signal.SIGINT)
    room.service.process.send_signal(signal.SIGINT)
    assert room.service.process.wait(PATIENCE_S) == 0
    assert not worker.is_running()
    recording = read_recording(next((tmp_path / "kept/sessions/c/recordings").iterdir()))
    assert (len(recording.samples), recording.notes) == (len(FIST), ())
    assert "Worker" not in room.service.log


def test_no_device_stays_armed_when_one_process_dies_or_freezes(room):
    room.create("first")
    room.create("kept")
    client, _ = room.join("first")
    room.worker().kill()
    until(lambda: client.protocol.close_code)
    until(lambda: "Sessions lost: first." in room.service.log)
    assert [each["id"] for each in room.request("/v1/sessions")[1]] == ["default", "kept"]
    until(lambda: "1" in room.metric("process_cpu_seconds_total", "worker"))
    room.create("second")
    assert room.metric("myorelay_worker")["second"] == 1

    # Stop comes through the main process, so a worker disarms its bridges while that is frozen, and ends with it.
    (client, heard), worker = room.join("second"), room.worker()
    heard.wait("hello")
    os.kill(room.service.process.pid, signal.SIGSTOP)
    heard.wait("hello", lambda hello: hello["epoch"]["cause"] == "the service's main process does not answer")
    room.service.process.kill()
    until(lambda: client.protocol.close_code)
    until(lambda: has_ended(worker))


def test_workers_are_refused_together_with_tls(tmp_path, monkeypatch):
    monkeypatch.setattr("myorelay.server.service.Tls.__post_init__", lambda self: None)
    line = refused("serve", "--source", "push", "--workers", 2, "--tls-cert", "lab.pem", "--folder", tmp_path)
    assert "let a proxy do TLS" in line
