"""`bench latency --url`, on a real service with tokens and TLS, whose own session must never notice it."""

import json
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest

from myorelay.bench.latency.clock import ClockOffset, on_our_clock
from myorelay.bench.latency.connection import Service as Connection
from myorelay.bench.latency.remote import _card_of
from myorelay.bench.latency.settings import Settings
from myorelay.bench.latency.signals import load_signal
from tests.in_process import run
from tests.support import COMMAND, FORMATS, PATIENCE_S, Service, error_line, until, write_certificate

TOKEN, WATCH_TOKEN = "operator-secret", "watcher-secret"
AMPLE = "--budget-ms", 60_000


@pytest.fixture(scope="module")
def served(model, tmp_path_factory):
    """A service on the simulated arm, which also offers the model `spare`."""
    folder = tmp_path_factory.mktemp("served")
    model.save(folder / "spare.onnx")
    write_certificate(folder)
    flags = f"--models . --tls-cert cert.pem --tls-key key.pem --token {TOKEN} --watch-token {WATCH_TOKEN}".split()
    with Service(["serve", "--model", "spare.onnx", "--source", "sim", *flags], folder) as service:
        service.certificate = folder / "cert.pem"
        service.flags = "--url", f"https://{service.address}", "--tls-cert", service.certificate
        service.operator = Connection.at(service.url, None, service.certificate)
        until(lambda: service.operator.request("GET", "/health")["counts"]["predictions"])
        yield service


@pytest.fixture(autouse=True)
def _the_service_is_left_as_it_was(request):
    if "served" not in request.fixturenames:
        yield
        return
    operator = request.getfixturevalue("served").operator

    def state():
        with operator.socket("/predictions") as client:
            hello = json.loads(client.recv(PATIENCE_S))
        return hello["epoch"], hello["model"], [each["id"] for each in operator.request("GET", "/sessions")]

    before = state()
    yield
    assert state() == before


@contextmanager
def started(*arguments):
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_session_of_its_own_gives_every_stage_and_the_delay_from_onset(served, labelled):
    flags = "--url", served.url, "--tls-cert", served.certificate, "--model", "spare", "--source", labelled
    done = run("bench", "latency", *flags, "--rate", 200, "--seconds", 2, "--rounds", 2, *AMPLE, "--json")
    figures = json.loads(done.stdout)
    assert (figures["mode"], figures["windows"], len(figures["rounds"])) == ("own_session", 81, 2)
    stages = figures["latency_ms"]
    assert list(stages) == ["upload", "queue", "filter", "model", "websocket", "push_to_client", "end_to_end"]
    assert stages["model"]["p50"] < stages["push_to_client"]["p50"] <= stages["end_to_end"]["p50"]
    assert (figures["clock_uncertainty_ms"] > 0, figures["service"]["tls"]) == (True, True)
    # The first round ends 1.2 s into the recording, when the hand has just closed.
    assert (figures["gestures"], figures["missed_gestures"]) == (1, 0)
    assert 50 < figures["onset_delay_ms"] < figures["onset_to_client_ms"]
    assert not [secret for secret in (TOKEN, "127.0.0.1") if secret in done.stdout + done.stderr]


def test_a_watcher_only_listens_and_a_regression_fails(served, tmp_path):
    earlier = json.loads((FORMATS / "latency-1.json").read_text()) | {"window_ms": 100}
    (baseline := tmp_path / "baseline.json").write_text(json.dumps(earlier))
    flags = "--token", WATCH_TOKEN, "--seconds", 1, "--baseline", baseline, "-o", tmp_path / "report.json"
    done = run("bench", "latency", *served.flags, *flags, *AMPLE, status=1)
    assert "only listens" in done.stderr
    assert "clock is known to within" in done.stdout
    assert "REGRESSION in default: The window was 100 ms" in done.stdout
    figures = json.loads((tmp_path / "report.json").read_text())
    assert (figures["mode"], figures["source"], figures["within_budget"]) == ("listening", "sim", True)
    assert figures["total_ms"] == pytest.approx(200 + figures["p99_ms"] + figures["clock_uncertainty_ms"])


@pytest.mark.slow
def test_its_session_is_deleted_when_it_is_terminated(served):
    def is_pushing():
        time.sleep(0.1)
        return any(each["status"]["counts"]["samples"] for each in served.operator.request("GET", "/sessions")[1:])

    with started("bench", "latency", *served.flags, "--token", TOKEN, "--seconds", 600) as process:
        until(is_pushing)
        process.terminate()
        assert process.wait(PATIENCE_S) == 128 + signal.SIGTERM


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--url wss://{address} --token {token}", "give its file with --tls-cert"),
        ("--url ws://{address}?token={token}", "without TLS?"),
        ("--url wss://{address} {trust}", "--token"),
        ("--url wss://{address} {trust} --token {token} --model spar", "Did you mean 'spare'"),
        ("--url wss://{address}/v1/sessions/ana {trust} --token {token}", "There is no session 'ana'"),
        ("--url wss://{address} {trust} --token {token} --listen --no-adapt", "leave out --no-adapt"),
        ("--url ftp://{address}?token={token}", "--url takes a service's address"),
    ],
)
def test_a_mistake_is_named_without_the_token(served, flags, cause):
    words = flags.format(address=served.address, token=TOKEN, trust=f"--tls-cert {served.certificate}").split()
    done = run("bench", "latency", *words, status=2)
    assert cause in error_line(done)
    assert TOKEN not in done.stderr


def test_a_service_that_is_not_running_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = run("bench", "latency", "--url", f"127.0.0.1:{unused.getsockname()[1]}", status=2)
    assert "Cannot reach 127.0.0.1" in error_line(done)


def test_a_waiting_session_is_not_started_and_nothing_is_pushed_beside_an_armed_bridge(start, model_path):
    service = start("serve", "--model", model_path, "--source", "sim", "--wait-for-client", "--max-sessions", 0)
    assert "nothing to time" in error_line(run("bench", "latency", "--url", service.url, status=2))
    assert service.get("/v1/health")["counts"]["samples"] == 0
    with started("bridge", "sim:hand", "--map", "close=close", "--arm", "--url", service.url):
        until(lambda: service.device().get("armed"))
        done = run("bench", "latency", "--url", service.url, "--chunk-ms", 50, status=2)
    assert "A bridge of the session default is armed" in error_line(done)


@pytest.mark.parametrize(
    ("url", "root", "session", "token"),
    [
        ("lab:8765", "/v1", None, "given"),
        ("ws://lab:8765/v1/predictions?token=own", "/v1", None, "own"),
        ("http://lab:8765/?session=ana#live", "/v1", "ana", "given"),
        ("ws://lab:8765/emg/v1/sessions/ana/predictions", "/emg/v1", "ana", "given"),
    ],
)
def test_any_address_that_a_service_shows_is_understood(url, root, session, token):
    assert Connection.at(url, "given", None) == Connection("lab:8765", root, session, None, token)


@pytest.mark.parametrize("kind", ["axes_model", "targets_model", pytest.param("memory_model", marks=pytest.mark.slow)])
def test_a_signal_can_be_made_for_any_model_that_a_service_describes(kind, request):
    card = request.getfixturevalue(kind).card
    described = _card_of(card.summary())
    assert described.filters.sections == card.filters.sections
    assert load_signal(described, Settings(seconds=1)).samples.shape == (card.window + 200, len(card.channels))


def test_the_true_time_is_within_the_stated_uncertainty():
    """The other clock is far ahead and runs fast, and the way there takes ten times as long as the way back."""
    random = np.random.default_rng(0)

    def their_clock(ours):
        return 5000 + ours * (1 + 1e-4)

    def offset_at(start):
        sent = start + 0.05 * np.arange(15)
        read = sent + 0.010 + random.exponential(0.01, 15)
        return ClockOffset.of(np.c_[sent, their_clock(read), read + 0.001 + random.exponential(0.01, 15)])

    true_times = np.linspace(1, 600, 50)
    estimated, uncertainty_ms = on_our_clock(their_clock(true_times), offset_at(0), offset_at(601))
    assert 3 < 1000 * np.abs(estimated - true_times).max() <= uncertainty_ms < 8
