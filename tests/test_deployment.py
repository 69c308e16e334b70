"""The commands of docker-compose.yml and the nginx configuration, as plain processes on loopback. No image is built."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import distributed
import pytest
import yaml

from tests import in_process
from tests.server.test_sessions import FIST, play, pushing
from tests.support import COMMAND, ROOT, Outlet, Service, act, cli, lacking, save, until

TOKEN = "for-the-whole-lab"


def services(*profiles, **environment):
    if not shutil.which("docker-compose"):
        lacking("this test needs docker-compose")
    line = ["docker-compose", *(f"--profile={profile}" for profile in profiles), "config"]
    text = subprocess.check_output(line, cwd=ROOT, env={"PATH": os.environ["PATH"]} | environment)
    return yaml.safe_load(text)["services"]


def words(service, **changes):
    """Its command after the program's name, moved to loopback."""
    changes = {"0.0.0.0": "127.0.0.1"} | changes
    return [str(changes.get(word, word)) for word in service["command"][1:]]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as held:
        return held.getsockname()[1]


@contextmanager
def running(*line, **more):
    with subprocess.Popen(list(map(str, line)), start_new_session=True, **more) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_only_the_demo_starts_by_default_and_it_passes_its_health_check(start):
    (demo,) = (service for service in services().values() if not service.get("profiles"))
    assert json.dumps(demo["command"]) in (ROOT / "Dockerfile").read_text()
    service = start(*words(demo))
    service.listen().wait("prediction")
    for address, status in (service.address, 0), (f"127.0.0.1:{free_port()}", 1):
        check = demo["healthcheck"]["test"][-1].replace("127.0.0.1:8765", address)
        assert subprocess.run([sys.executable, "-c", check], capture_output=True).returncode == status


def test_the_lsl_profile_finds_its_stream(start):
    outlet = Outlet()
    lsl = services("lsl", SOURCE=f"lsl:{outlet.name}")["lsl"]
    assert lsl["network_mode"] == "host"
    client = start(*words(lsl)).listen()
    outlet.wait().play(FIST)
    client.wait_for_reason("no model yet")


def test_nginx_keeps_each_session_on_one_replica(start, model_path, tmp_path):
    if not shutil.which("nginx"):
        lacking("this test needs nginx")
    unguarded = cli(*words(services("replicas")["replica-1"], **{"/models": model_path.parent}), status=1)
    assert "token is empty" in json.loads(unguarded.stderr)["message"]
    described, port = services("replicas", MYORELAY_TOKEN=TOKEN), free_port()
    replicas = {
        name: start(*words(described[name], **{"/models": model_path.parent}))
        for name in described
        if "replica-" in name
    }
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    changes = {f"{name}:8765": replica.address for name, replica in replicas.items()} | {
        "listen 8080": f"listen 127.0.0.1:{port}",
        "/dev/stdout": "access.log",
        "http {": "http {" + "".join(f"{kind}_temp_path {kind};" for kind in kinds),
    }
    text = (ROOT / "server/nginx.conf").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "nginx.conf").write_text(text)
    front, query = Service.at(port), f"?token={TOKEN}"

    def is_up():
        with suppress(OSError):
            return front.get("/readyz")

    with running("nginx", "-e", "stderr", "-p", tmp_path, "-c", "nginx.conf", "-g", "daemon off; pid nginx.pid;"):
        until(is_up)
        wanted = {"model": "model", "stall_ms": 60_000}
        assert front.request("/v1/sessions", "POST", wanted)[0] == 401
        ids = [front.request(f"/v1/sessions{query}", "POST", wanted)[1]["id"] for _ in range(30)]
        held = [[each["id"] for each in replica.get(f"/v1/sessions{query}")[1:]] for replica in replicas.values()]
        assert sorted(held[0] + held[1]) == sorted(ids)
        assert {front.get(f"/v1/sessions/{each}{query}")["id"] for each in ids} == set(ids)
        replicas["replica-1"].process.kill()
        until(lambda: front.request(f"/v1/sessions/{held[0][0]}{query}")[0] == 502)
        with pushing(front, f"/v1/sessions/{held[1][0]}", query) as client:
            assert play(*client, FIST)["gesture"] == "close"
    assert TOKEN not in (tmp_path / "access.log").read_text()


def comparable(report):
    return [{k: v for k, v in model.items() if k not in ("step_ms", "within_budget")} for model in report["models"]]


@pytest.mark.parametrize(
    "seeded", ["tree features=mav", pytest.param("similarity epochs=1 steps=5 head=softmax", marks=pytest.mark.slow)]
)
def test_a_study_gives_the_same_on_one_core_on_two_and_on_a_cluster_that_loses_a_worker(tmp_path, seeded):
    for i in range(2 * 3 * 2):
        gesture = ("rest", "close", "open")[i % 3]
        save(tmp_path / f"lab/p{i // 6}/{gesture}/{i}.csv", act((gesture, 1.5), seed=i, effort=0.07))
    study = ["evaluate", tmp_path / "lab", "--rate", 200, "--seeds", "0-1", "--json", "--model", "gaussian"]
    study += ["--model", seeded]
    serial = json.loads(in_process.run(*study, "--jobs", 1, "-o", tmp_path / "serial").stdout)
    assert len({each["macro_f1"] for each in serial["models"][1]["by_seed"]}) == 2
    assert comparable(json.loads(cli(*study, "--jobs", 2, "-o", tmp_path / "local").stdout)) == comparable(serial)

    described, port, dask = services("cluster"), free_port(), Path(sys.executable).with_name("dask")
    (elsewhere := tmp_path / "workers").mkdir()
    address, quiet = f"tcp://127.0.0.1:{port}", {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
    joining = *words(described["worker"], **{"tcp://scheduler:8786": address}), "--host", "127.0.0.1", "--no-nanny"
    with ExitStack() as stack:
        stack.enter_context(running(dask, *words(described["scheduler"], **{"8786": port}), **quiet))
        workers = [stack.enter_context(running(dask, *joining, "--name", f"w{i}", **quiet)) for i in range(2)]
        watcher = stack.enter_context(distributed.Client(address, set_as_default=False))
        watcher.wait_for_workers(2)
        victim = next(at for at, about in watcher.scheduler_info()["workers"].items() if about["name"] == "w0")
        line = *COMMAND, *study, "--cluster", address, "-o", tmp_path / "spread"
        evaluating = stack.enter_context(running(*line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        assert "trained" in evaluating.stderr.readline(), evaluating.stderr.read()
        until(lambda: watcher.processing()[victim])
        workers[0].kill()
        assert comparable(json.loads(evaluating.communicate(timeout=240)[0])) == comparable(serial)

    for lost in [*(tmp_path / "spread/scores").iterdir()][:2]:
        lost.unlink()
    resumed = in_process.run(*study, "--jobs", 1, "-o", tmp_path / "spread")
    assert (resumed.stderr.count("tested"), resumed.stderr.count("trained")) == (2, 0)
    assert comparable(json.loads(resumed.stdout)) == comparable(serial)
