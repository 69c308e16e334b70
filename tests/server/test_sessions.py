"""Many sessions on one service, and clients that push their samples."""

import json
import shutil
import struct
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from myorelay import Client, Model, MyorelayError, Pipeline, calibrate
from myorelay.server.access import Access
from myorelay.server.ingest import read_frame
from myorelay.server.limits import Limits, Refusal
from myorelay.server.registry import ModelRegistry
from myorelay.server.service import create_app, listen, make_server
from myorelay.server.sessions import ServedSession, SessionManager
from myorelay.stream.engine import Engine
from myorelay.stream.sources.pushed import PushedSource
from tests.support import PATIENCE_S, ROOT, Listener, Outlet, Service, act, save, until

FIST = act(("close", 1)).astype("<f4")


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    model.save(folder / "models/ana.onnx")
    calibrate({"rest": [act(("rest", 2))], "grip": [act(("close", 2))]}, rate_hz=200).save(folder / "models/ben.onnx")
    (folder / "models/broken.onnx").write_bytes(b"no model")
    model.save(folder / "private.onnx")
    save(folder / "recordings/fist.csv", FIST)
    save(folder / "private.csv", FIST)
    return folder


@pytest.fixture(scope="module")
def lab(folder):
    flags = "--models", "models", "--allow-source", "recordings", "--allow-source", "lsl:*"
    with Service(("serve", "--model", "private.onnx", "--source", "sim", *flags), folder) as service:
        yield service


def create(service, **wanted):
    status, answer = service.request("/v1/sessions", "POST", {"stall_ms": 60_000} | wanted)
    assert status == 201, answer
    return f"/v1/sessions/{answer['id']}"


@contextmanager
def pushing(service, session, query=""):
    with connect(f"ws://{service.address}{session}/samples{query}", proxy=None, max_queue=None) as client:
        yield client, Listener(client)


def play(client, heard, samples, first=0, encode=np.ndarray.tobytes):
    """A hop at a time, each after the last one's answer, so that no load on this machine makes one late."""
    for at in range(0, len(samples), 5):
        client.send(encode(samples[at : at + 5]))
        if at >= 35:
            last = heard.wait("prediction", sample=first + at + 4)
    return last


def test_binary_text_and_fragmented_frames_keep_their_order(lab, model):
    """Only a whole binary frame takes the short cut past ASGI, so it must not overtake the others."""
    samples = act(("close", 0.3)).astype("<f4")
    with pushing(lab, create(lab)) as (client, heard):
        for at, part in enumerate(np.split(samples, 30)):
            content = part.tobytes()
            client.send([json.dumps({"samples": part.tolist()}), content, [content[:9], content[9:]], content][at % 4])
        last = heard.wait("prediction", sample=59)
    expected = Pipeline(model).push(samples)[-1]
    assert last["strength"] == pytest.approx(expected.strength, abs=1e-4)
    assert last["scores"] == pytest.approx(expected.scores, abs=1e-4)


def test_each_session_has_its_own_source_model_and_adaptation(lab, model):
    samples = act(("rest", 0.3), ("close", 1), ("open", 1), turn_deg=30).astype("<f4")
    binary, text, other = create(lab, model="ana"), create(lab, adapt=False), create(lab, model="ben")
    with pushing(lab, binary) as first, pushing(lab, text) as second, pushing(lab, other) as third:
        play(*first, samples)
        play(*second, samples, encode=lambda rows: json.dumps({"samples": rows.tolist()}))
        assert play(*third, FIST)["gesture"] == "grip"
    for (_, heard), adapt in (first, True), (second, False):
        offline = Pipeline(model, adapt=adapt).push(samples)
        assert [(m["gesture"], m["strength"]) for m in heard.predictions] == [
            (p.gesture, round(p.strength, 4)) for p in offline
        ]
    assert [bool(lab.get(f"{each}/adaptation")["drift"]) for each in (binary, text)] == [True, False]
    listed = {f"/v1/sessions/{each['id']}": each["model"] for each in lab.get("/v1/sessions")}
    assert listed.items() >= {(binary, "ana"), (other, "ben"), ("/v1/sessions/default", "default")}
    assert lab.get("/v1/health")["source"]["kind"] == "sim"


def test_a_session_may_read_a_recording_or_a_stream_that_the_operator_allows(lab):
    outlet = Outlet()
    for source in "file:fist.csv", f"lsl:{outlet.name}":
        with Client(
            f"ws://{lab.address}{create(lab, source=source, loop=True)}/predictions", max_age_ms=9000
        ) as client:
            if source.startswith("lsl"):
                outlet.wait()
            until(lambda: client.latest().gesture == "close" or outlet.play(act(("close", 1.5))))


def test_no_request_opens_what_the_operator_has_not_allowed(lab, folder):
    offers = lab.get("/v1/offers")
    assert (offers["models"], offers["sources"]) == (
        ["default", "ana", "ben", "broken"],
        ["push", "sim", "file:fist.csv", "lsl:*"],
    )
    for source in (
        "private.csv",
        "file:../private.csv",
        f"file:{folder}/private.csv",
        "recordings",
        "serial:none",
        "brainflow:synthetic",
    ):
        status, answer = lab.request("/v1/sessions", "POST", {"source": source})
        assert (status, "--allow-source" in answer["detail"]) == (400, True)
    for name in "../private", str(folder / "private"), "ana.onnx":
        assert "no model" in lab.request("/v1/sessions", "POST", {"model": name})[1]["detail"]
    assert "damaged" in lab.request("/v1/sessions", "POST", {"model": "broken"})[1]["detail"]
    with pytest.raises(MyorelayError, match="no source 'lsl:x'"):
        ModelRegistry(None, ["lsl:y"]).source("lsl:x")


def test_sessions_share_a_models_runtime_until_its_file_changes(folder, tmp_path):
    shutil.copy(folder / "models/ana.onnx", tmp_path / "me.onnx")
    registry = ModelRegistry(tmp_path)
    first = registry.model("me")
    assert registry.model("me") is first
    shutil.copy(folder / "models/ben.onnx", tmp_path / "me.onnx")
    assert registry.model("me").card.labels == ("grip", "rest")


def test_a_change_of_model_or_the_end_of_a_session_ends_its_command(lab):
    session = "/v1/sessions/desk-1"
    assert lab.request(session, "PUT", {"stall_ms": 60_000})[0] == 201
    assert [lab.request(path, "PUT")[0] for path in (session, "/v1/sessions/a.b")] == [409, 422]
    with pushing(lab, session) as (client, heard):
        play(client, heard, FIST)
        assert lab.request(f"{session}/model", "PUT", {"model": "ben"})[1]["labels"] == ["grip", "rest"]
        heard.wait("event", event="end", gesture="close")
        assert play(client, heard, FIST, first=200)["gesture"] == "grip"
        assert lab.request(session, "DELETE")[0] == 204
        heard.wait("event", event="end", gesture="grip")
        assert heard.wait("closing") == {"type": "closing", "code": 1001, "reason": "the session was ended"}
    assert [lab.request(session)[0], lab.request("/v1/sessions/default", "DELETE")[0]] == [404, 409]
    with pytest.raises(InvalidStatus, match="404"), pushing(lab, session):
        pass


def test_no_model_can_be_put_in_during_a_calibration(lab):
    lab.post("/v1/calibration/start", {})
    assert lab.request("/v1/model", "PUT", {"model": "ana"})[0] == 409
    lab.post("/v1/calibration/cancel")


def test_a_sender_may_reconnect_before_the_service_has_seen_it_close(lab):
    session = create(lab)
    with pushing(lab, session) as (client, heard):
        play(client, heard, FIST[:40])
        threading.Timer(0.05, client.close).start()
        with pushing(lab, session) as (_, again):
            until(lambda: again.messages)
            assert again.messages[0]["type"] == "hello"


def test_silence_a_declared_gap_and_a_new_sender_each_end_the_command(lab):
    session = create(lab, stall_ms=1500)
    with pushing(lab, session) as (client, heard):
        play(client, heard, FIST)
        with pushing(lab, session) as (_, intruder):
            assert "Another client is pushing" in intruder.wait("closing")["reason"]
        client.send('{"gap": true}')
        play(client, heard, FIST, first=200)
        heard.wait("event", event="end")
        assert heard.wait_for_reason("no samples for 1500 ms")["counts"]["gaps"] == 1
        assert [m["sample"] for m in heard.messages if m.get("event") == "end"] == [199, 399]
        assert not {m["sample"] for m in heard.predictions} & set(range(200, 239))

        def taken_over():
            with pushing(lab, session) as (_, successor):
                until(lambda: successor.messages)
                return successor.messages[0]["type"] == "hello"

        until(taken_over)
        client.send(FIST.tobytes())
        assert "taken over" in heard.wait("closing")["reason"]


def test_a_sender_at_another_rate_is_refused_or_resampled(lab):
    with pushing(lab, create(lab), "?rate_hz=400&channels=4") as (_, heard):
        assert "4 channels, but the model takes 8. The sender is at 400 Hz" in heard.wait("closing")["reason"]
    with pushing(lab, "/v1") as (_, heard):
        assert "a source of its own" in heard.wait("closing")["reason"]
    with pushing(lab, create(lab, resample=True), "?rate_hz=400") as (client, heard):
        client.send(np.repeat(FIST, 2, axis=0).tobytes())
        heard.wait("prediction", sample=199)


@pytest.mark.parametrize(
    ("frame", "code", "reason"),
    [
        (b"\0" * 33, 1007, "not whole samples of 8"),
        ("[[1,2", 1007, "Invalid JSON"),
        ('{"samples": [[1, 2]]}', 1007, "must have 8 channels"),
        ('{"samples": [["1"]]}', 1007, "valid number"),
        ("[" * 200_000, 1008, "text frame may have"),
        (b"\0" * 32 * 7000, 1008, "2000 samples a second"),
        (b"\0" * (2**20 + 32), 1009, None),
    ],
    ids=lambda value: str(value)[:14],
)
def test_a_bad_frame_ends_only_its_own_connection(lab, frame, code, reason):
    session, witness = create(lab), lab.listen()
    with pushing(lab, session) as (client, heard):
        with suppress(ConnectionClosed):
            client.send(frame)
        assert until(lambda: client.close_code) in (code, code == 1009 and 1006)  # it may hang up on the rest of it
        assert reason is None or reason in heard.wait("closing")["reason"]
    until(lambda: not lab.get(session)["status"]["clients"])
    with pushing(lab, session) as again:
        assert play(*again, FIST)["gesture"] == "close"
    assert not [m for m in witness.messages if m["type"] == "closing"]
    seen = len(witness.predictions)
    until(lambda: len(witness.predictions) > seen)


@pytest.mark.parametrize("route", ["/samples", "/predictions"])
@pytest.mark.parametrize(
    "wire",
    [
        b"\x81\x02hi",
        b"\x81\x82\0\0\0\0\xff\xfe",
        b"\x83\x80\0\0\0\0",
        b"\x80\x80\0\0\0\0",
        b"\x82\xff" + struct.pack(">Q", 1 << 62),
    ],
    ids=["unmasked", "not utf-8", "unknown opcode", "stray continuation", "endless"],
)
def test_a_frame_that_breaks_the_protocol_ends_only_its_own_connection(lab, route, wire):
    session = create(lab)
    with connect(f"ws://{lab.address}{session}{route}", proxy=None) as client:
        client.socket.sendall(wire)
        assert until(lambda: client.close_code) in (1002, 1006, 1007, 1009)
    assert lab.request(session, "DELETE")[0] == 204


@given(st.binary(max_size=40) | st.text('{}[]",:0123e.-samplgtrunN', max_size=40))
def test_any_frame_gives_samples_or_a_refusal(frame):
    with suppress(Refusal):
        assert read_frame(frame, 2)[0].shape[1] == 2


def test_the_limits_are_refused_clearly(start, model_path):
    limits = "--max-sessions", 1, "--max-clients", 2, "--idle-s", 2
    service = start("serve", "--model", model_path, "--source", "push", *limits)
    with pushing(service, session := create(service)), pushing(service, "/v1") as (client, heard):
        assert service.request("/v1/sessions", "POST") == (
            429,
            {"detail": "The limit is 1 sessions. End one, or raise --max-sessions."},
        )
        assert service.listen().wait("closing")["code"] == 1013
        with Client(service.url) as refused:
            assert "The limit is 2 clients" in refused.latest().reason
        assert service.request("/v1/sessions", "POST", {"wake": "x" * 70_000})[0] == 413
        client.socket.sendall(b"\x82\x80\0\0\0\0" * 10_000)  # empty frames
        assert "2500 messages a second" in heard.wait("closing")["reason"]
    until(lambda: service.request(session)[0] == 404)
    create(service)


def test_a_slow_or_failed_session_holds_up_no_other(model, monkeypatch, tmp_path):
    """One session's model is made to hang, and then to fail. The service runs in this process, so that it can be."""
    slow, registry, entered, released = Model(model.content), ModelRegistry(), threading.Event(), threading.Event()

    def hang():
        entered.set()
        released.wait(PATIENCE_S)
        raise RuntimeError("a broken graph")

    slow.run_ms = 50
    monkeypatch.setattr(slow.graph, "bind", lambda *_: hang)
    monkeypatch.setattr(registry, "model", lambda _: slow)
    default = ServedSession("default", Engine(PushedSource(), Pipeline(model), stall_ms=60_000), tmp_path)
    server = make_server(create_app(SessionManager([default], tmp_path, registry, Limits()), Access()), None)
    with listen("127.0.0.1", 0) as listener:
        service = Service.at(listener.getsockname()[1])
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            with pushing(service, session := create(service, model="slow")) as (client, heard):
                client.send(FIST.tobytes())
                assert entered.wait(PATIENCE_S)
                with pushing(service, "/v1") as healthy:
                    assert play(*healthy, FIST)["gesture"] == "close"
                    assert b'myorelay_failed{session="default"} 0' in service.get("/metrics")
                    released.set()
                    heard.wait_for_reason("the engine failed")
                    assert [service.request(path)[0] for path in (f"{session}/health", "/readyz")] == [503, 200]
        finally:
            released.set()
            server.should_exit = True
            thread.join()


def test_the_javascript_example_runs_in_a_browser(lab, browser):
    program = """async ([source, rows]) => {
        const { openSession } = await import(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
        const told = [], session = await openSession(location.origin, (said) => told.push(said), { model: "ben" });
        for (let at = 0; !told.includes("grip"); at = (at + 5) % rows.length) {
            session.push(rows.slice(at, at + 5));
            await new Promise((resolve) => setTimeout(resolve, 25));
        }
        while (told.at(-1)) await new Promise((resolve) => setTimeout(resolve, 25));
        return (await session.close()).status;
    }"""
    with browser.new_page() as page:
        page.goto(f"http://{lab.address}/livez")
        assert page.evaluate(program, [(ROOT / "docs/examples/push.js").read_text(), FIST.tolist()]) == 204
