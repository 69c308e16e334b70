"""Metrics, probes, logs, settings, TLS, and the published descriptions of the API."""

import json
import ssl
import subprocess
import sys
import urllib.request

import jsonschema_rs
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from myorelay.cli.settings import FORMAT_VERSION
from tests import in_process
from tests.support import PATIENCE_S, ROOT, act, save, until, write_certificate


def test_metrics_count_what_happened_and_need_the_token(start, model_path, tmp_path):
    flags = "--source", save(tmp_path / "x.csv", act(("close", 1))), "--wait-for-client", "--token", "secret"
    service = start("serve", "--model", model_path, *flags)
    assert [service.request(path)[0] for path in ("/livez", "/readyz", "/metrics", "/v1/sessions")] == [
        200,
        200,
        401,
        401,
    ]
    client = service.listen()
    client.wait_for_reason("ended")
    families = text_string_to_metric_families(service.get("/metrics?token=secret").decode())
    found = {(s.name.removeprefix("myorelay_"), s.labels.get("le")): s.value for f in families for s in f.samples}
    totals_ms = [message["latency_ms"]["total"] for message in client.predictions]
    assert found["predictions_total", None] == found["latency_seconds_count", None] == len(totals_ms)
    assert found["latency_seconds_bucket", "0.001"] == sum(ms <= 1 for ms in totals_ms)
    assert found["latency_seconds_sum", None] == pytest.approx(sum(totals_ms) / 1000)
    expected = {"samples_total": 200, "skipped_total": 33 - len(totals_ms), "gaps_total": 0, "clients": 1, "signal": 0}
    assert {name: found[name, None] for name in expected} == expected


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_flag_comes_before_the_environment_and_that_before_the_file(version, start, model_path, monkeypatch):
    for name, value in {"MODEL": model_path, "MAX_SESSIONS": 5, "MAX_CLIENTS": 6, "LOG_FORMAT": "json"}.items():
        monkeypatch.setenv(f"MYORELAY_{name}", str(value))
    service = start("serve", "--config", ROOT / f"tests/formats/settings-{version}.toml", "--max-clients", 7)
    assert service.get("/v1/offers")["limits"] == {"sessions": 5, "clients": 7, "idle_s": 600}
    status, health = service.request("/v1/health", Origin="https://lab.example")
    assert (status, health["source"]["kind"], health["adaptation"]["frozen"]) == (200, "sim", True)
    service.request("/v1/sessions/desk", "PUT")
    lines = until(lambda: [entry for entry in map(json.loads, service.log.splitlines()) if entry["session"] == "desk"])
    assert (lines[0]["level"], lines[0]["message"]) == ("info", "Begun, on push with the model default.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prot = 1", "Did you mean 'port'"),
        ("port = ", "not TOML"),
        ("port = [1]", "one word"),
        ("version = 2", "Upgrade"),
    ],
)
def test_bad_settings_are_refused(text, message, tmp_path):
    (tmp_path / "x.toml").write_text(text)
    assert message in in_process.refused("serve", "--config", tmp_path / "x.toml")


def test_tls(start, model_path, tmp_path):
    write_certificate(tmp_path)
    assert "must be PEM" in in_process.refused("serve", "--source", "sim", "--tls-cert", tmp_path / "cert.pem")
    service = start("serve", "--model", model_path, "--source", "sim", "--tls-cert", "cert.pem", "--tls-key", "key.pem")
    trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    with connect(service.url, ssl=trust, proxy=None, origin=f"https://{service.address}") as client:
        assert json.loads(client.recv(PATIENCE_S))["type"] == "hello"
        assert not client.socket.session.has_ticket  # One in a few hundred would hang this client's handshake.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trust))
    assert b"myorelay" in opener.open(f"https://{service.address}/").read()


def test_every_message_fits_the_published_schema_and_has_no_other_field(start, model_path, tmp_path):
    service = start("serve", "--model", model_path, "--source", "sim")
    schema, client = service.get("/v1/schema/messages"), service.listen()
    client.wait("event")
    with connect(service.url.replace("predictions", "samples"), proxy=None) as refused:
        messages = [json.loads(refused.recv(PATIENCE_S)), *client.messages]
    messages += map(
        json.loads,
        in_process.run("predict", model_path, save(tmp_path / "x.csv", act(("close", 1)))).stdout.splitlines(),
    )
    assert {message["type"] for message in messages} == {"hello", "prediction", "event", "status", "closing"}
    for definition in schema["$defs"].values():
        definition["additionalProperties"] = False
    validator = jsonschema_rs.validator_for(schema)
    assert [message for message in messages if not validator.is_valid(message)] == []
    assert not validator.is_valid(client.predictions[0] | {"state": "flying"})
    assert jsonschema_rs.is_valid(service.get("/v1/schema/samples"), {"samples": [[1, None]], "gap": True})


@pytest.mark.parametrize("phases", ["fuzzing", pytest.param("coverage", marks=pytest.mark.slow)])
def test_schemathesis_finds_no_server_error(start, model_path, tmp_path, phases):
    service = start(
        "serve", "--model", model_path, "--source", "sim", "--models", model_path.parent, "--max-sessions", 9
    )
    line = [sys.executable, "-m", "schemathesis.cli", "run", f"http://{service.address}/openapi.json"]
    line += ["--checks", "not_a_server_error", "--seed", "0", "--max-examples", "10", "--phases", phases]
    line += ["--exclude-path-regex", "session_id}/"]  # These are the default session's routes again.
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, env={"NO_PROXY": "*"})
    assert done.returncode == 0, done.stdout
    paths = service.get("/openapi.json")["paths"]
    assert f"Tested: {sum(len(paths[path]) for path in paths if 'session_id}/' not in path)}" in done.stdout
    for body in {"effort": float("nan")}, {"gesture": "\ud800"}:
        assert service.request("/v1/arm", "POST", body)[0] == 422
    assert service.get("/readyz")
