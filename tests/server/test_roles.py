"""Who may do what: the operator, a session's own token, a watcher, and a page from another origin."""

import json
import re

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests import in_process
from tests.clients.bridges.peers import Bridge, Osc
from tests.support import PATIENCE_S, until

ALLOWED_SITE = "https://lab.example"


@pytest.fixture
def room(start, model_path):
    """A service with the sessions ana and ben, and the token of each role."""
    flags = "--token", "boss", "--watch-token", "guest", "--allow-origin", ALLOWED_SITE
    service = start("serve", "--model", model_path, "--source", "sim", *flags)
    created = [
        service.request(f"/v1/sessions/{name}?token=boss", "PUT", {"source": "sim"})[1] for name in ("ana", "ben")
    ]
    return service, {session["id"]: session["token"] for session in created}


def first_message(service, path, token, **more):
    try:
        with connect(f"ws://{service.address}{path}?name=x&token={token}", proxy=None, **more) as socket:
            return json.loads(socket.recv(PATIENCE_S))
    except InvalidStatus:
        return None


def test_no_route_lets_a_watcher_another_session_or_another_origin_change_anything(room):
    service, tokens = room
    routes = [
        (method.upper(), re.sub(r"{\w+}", "arm", path.replace("{session_id}", "ana")))
        for path, methods in service.get("/openapi.json")["paths"].items()
        for method in methods
        if path.startswith(("/v1/", "/metrics")) and not path.startswith(("/v1/health", "/v1/schema", "/v1/access"))
    ]
    assert len(routes) >= 70
    for method, path in routes:
        assert service.request(f"{path}?token={tokens['ben']}", method)[0] == 403, path
        assert service.request(f"{path}?token=boss", method, Origin="https://other.example")[0] == 403, path
        is_watching = method == "GET" and not path.endswith("adaptation/model")
        assert service.request(f"{path}?token=guest", method)[0] == (200 if is_watching else 403), path
    for name in "predictions", "scope", "devices", "samples", "bridge":
        path = f"/v1/sessions/ana/{name}"
        assert first_message(service, path, tokens["ana"])
        assert not first_message(service, path, tokens["ben"])
        assert not first_message(service, path, "boss", origin="https://other.example")
        assert bool(first_message(service, path, "guest")) == (name not in ("samples", "bridge"))

    assert service.get(f"/v1/access?token={tokens['ana']}") == {"role": "session", "session": "ana"}
    assert service.request(f"/v1/sessions/ana?token={tokens['ana']}", "DELETE")[0] == 403
    assert service.request(f"/v1/sessions/anabel/health?token={tokens['ana']}")[0] == 403
    seen_by = {token: json.dumps(service.get(f"/v1/room?token={token}")) for token in ("boss", "guest")}
    assert [tokens["ana"] in text for text in seen_by.values()] == [True, False]
    service.request("/v1/sessions/ben?token=boss", "DELETE")
    service.request("/v1/sessions/ben?token=boss", "PUT", {"model": None})
    assert service.request(f"/v1/sessions/ben/health?token={tokens['ben']}")[0] == 401


def test_arming_needs_the_operators_leave_the_present_epoch_and_the_services_own_page(room, own, tmp_path):
    (service, tokens), peer = room, own(Osc())
    ana, own_token = "/v1/sessions/ana", f"?token={tokens['ana']}"
    flags = "--url", f"ws://{service.address}{ana}/predictions", "--token", tokens["ana"], "close=up", "--name", "lamp"
    closed = own(Bridge(tmp_path, own(Osc()).target, *flags))
    until(lambda: service.device(f"{ana}/devices{own_token}"))
    bridge = own(Bridge(tmp_path, peer.target, *flags, "--page-arming"))
    service.post(f"{ana}/arm{own_token}", {"gesture": "close"})

    def devices():
        return {
            each["name"]: each["state"] or each["problem"]
            for each in service.get(f"{ana}/devices{own_token}")["devices"]
        }

    def arm(name, epoch=None, time=None, **headers):
        epoch = epoch or first_message(service, f"{ana}/predictions", "boss")["epoch"]["id"]
        return service.request(
            f"{ana}/devices/arm{own_token}", "POST", {"name": name, "epoch": epoch, "time": time}, **headers
        )[0]

    until(lambda: isinstance(devices().get("lamp (2)"), dict))
    assert [arm("lamp"), arm("lamp (2)", "earlier"), arm("lamp (2)", Origin=ALLOWED_SITE)] == [403, 409, 403]
    assert arm("lamp (2)", time=service.get("/v1/health")["time"] - 2) == 409
    assert not peer.orders
    assert arm("lamp (2)") == 202
    peer.moves()
    service.post(f"/v1/sessions/ben/stop?token={tokens['ben']}")
    peer.moves()
    service.post("/v1/room/stop?token=boss")
    bridge.says("Disarmed: Stop was pressed")
    peer.holds()

    closed.type("quit")
    bridge.process.kill()
    until(lambda: devices() == {"lamp (2)": "it has vanished without ending"})


def test_the_watchers_token_must_be_its_own():
    assert "same as the operator's" in in_process.refused(
        "serve", "--source", "sim", "--token", "a", "--watch-token", "a"
    )
