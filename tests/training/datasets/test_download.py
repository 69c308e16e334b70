"""`datasets download`, always from a server on this machine."""

import hashlib
import io
import json
import signal
import subprocess
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from myorelay import MyorelayError
from myorelay.training.datasets import DATASETS, select
from myorelay.training.datasets.download import download
from tests.support import COMMAND, PATIENCE_S, cli, refusal, until
from tests.training.datasets.stand_ins import write_ninapro

RECORD = "Session1/session1_participant1/session1_participant1_gesture1_trial1"


class Mirror(BaseHTTPRequestHandler):
    """Serves `files`. The one named by `breaks` stops halfway, and the connection ends once `hang_up` is set."""

    def do_GET(self):
        name = self.path[1:]
        self.server.asked.append(name)
        if (content := self.server.files.get(name)) is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if name == self.server.breaks else content)
        if name == self.server.breaks:
            self.server.hang_up.wait(PATIENCE_S)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.asked, server.breaks, server.hang_up = {}, [], None, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.hang_up.set()
        server.shutdown()


@pytest.fixture
def db5(mirror, tmp_path_factory):
    content = write_ninapro(tmp_path_factory.mktemp("db5") / "x.mat").read_bytes()
    mirror.files |= {f"s{n}.zip": zipped({f"s{n}/S{n}_E1_A1.mat": content}) for n in range(1, 11)}
    return mirror


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_a_download_gives_a_copy_that_loads(db5, tmp_path):
    done = cli("datasets", "download", "ninapro-db5", "--mirror", db5.url, "--data-dir", tmp_path)
    assert "holds 10 people" in done.stdout
    assert "Pizzolato" in done.stdout
    assert "s7.zip, file 7 of 10" in done.stderr
    assert "No checksum" in done.stderr
    assert files_in(tmp_path) == {f"ninapro-db5/s{n}/S{n}_E1_A1.mat" for n in range(1, 11)}
    assert len(select("ninapro-db5", tmp_path).load("10").labels) == 13
    with pytest.raises(MyorelayError, match="never overwritten"):
        download(DATASETS["ninapro-db5"], tmp_path / "ninapro-db5", db5.url)
    assert len(db5.asked) == 10


def test_an_interrupted_download_leaves_no_copy_and_goes_on_where_it_stopped(db5, tmp_path):
    db5.breaks = "s3.zip"
    line = [*COMMAND, "datasets", "download", "ninapro-db5", "--mirror", db5.url, "--data-dir", tmp_path]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        until(lambda: "s3.zip" in db5.asked)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode
    assert not (tmp_path / "ninapro-db5").exists()
    db5.breaks, db5.asked = None, []
    download(DATASETS["ninapro-db5"], tmp_path / "ninapro-db5", db5.url)
    assert db5.asked == [f"s{n}.zip" for n in range(3, 11)]
    assert len(files_in(tmp_path)) == 10


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda server: server.files.pop("s2.zip"), r"s2\.zip: the server answers 404"),
        (lambda server: setattr(server, "breaks", "s2.zip"), r"s2\.zip: .*broke off"),
        (lambda server: server.files.update({"s2.zip": b"<html>Sign in</html>"}), r"s2\.zip is damaged"),
    ],
)
def test_a_failed_download_leaves_no_copy_and_can_be_tried_again(db5, tmp_path, fault, message):
    sound, folder = db5.files.copy(), tmp_path / "ninapro-db5"
    db5.hang_up.set()
    fault(db5)
    with pytest.raises(MyorelayError, match=message):
        download(DATASETS["ninapro-db5"], folder, db5.url)
    assert not folder.exists()
    db5.files, db5.breaks = sound, None
    download(DATASETS["ninapro-db5"], folder, db5.url)
    assert len(files_in(folder)) == 10


def test_physionets_checksums_are_held_to(mirror, tmp_path):
    files = {f"{RECORD}.hea": b"header", f"{RECORD}.dat": b"signal", "notes.pdf": b"not needed"}
    sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
    mirror.files = files | {"SHA256SUMS.txt": sums.encode(), f"{RECORD}.dat": b"signaL"}
    with pytest.raises(MyorelayError, match=r"trial1\.dat does not have its published checksum"):
        download(DATASETS["grabmyo"], tmp_path / "grabmyo", mirror.url)
    assert not (tmp_path / "grabmyo").exists()
    mirror.files |= files
    download(DATASETS["grabmyo"], tmp_path / "grabmyo", mirror.url)
    assert files_in(tmp_path) == {f"grabmyo/{RECORD}.hea", f"grabmyo/{RECORD}.dat"}


def test_figshares_list_gives_addresses_and_checksums(mirror, tmp_path):
    dataset = DATASETS["capgmyo-a"]
    dataset = replace(dataset, origin=replace(dataset.origin, address=mirror.url))
    archive = mirror.files["files/17"] = zipped({"002-001-001.mat": b""})
    entry = {"name": "dba-s2.zip", "download_url": f"{mirror.url}/files/17"}

    def listing(content):
        return json.dumps({"files": [entry | {"computed_md5": hashlib.md5(content).hexdigest()}]}).encode()

    for answer, message in (b"<html>", "not the list of files"), (listing(b"other"), "checksum"):
        mirror.files["7210397"] = answer
        with pytest.raises(MyorelayError, match=message):
            download(dataset, tmp_path / "capgmyo-a")
    mirror.files["7210397"] = listing(archive)
    download(dataset, tmp_path / "capgmyo-a")
    assert files_in(tmp_path) == {"capgmyo-a/dba-preprocessed-002/002-001-001.mat"}


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("myo", "Myo-master/EvaluationDataset/Male0/training0/classe_0.dat"),
        ("myo-readings", "readings-main/_readings_right_hand/12345-1/1.txt"),
        ("ciil", "CIILData-main/ElectrodeShift/subject0/training/R_0_C_0.csv"),
        ("ninapro-db1", "S1_A1_E1.mat"),
        ("3dc", "3DCDataset-main/Participant1/train/EMG/3dc_EMG_gesture_0_0.txt"),
        ("intensity", "ContractionIntensity-main/S1/S1_Ramp_C1_R1.csv"),
        ("kaufmann", "MultiDay-main/S0_D1_C0.csv"),
        ("flexemg", "flexemg-master/data/001-Session1Train/001-001.mat"),
        ("uci", "EMG_data_for_gestures-master/01/1_raw_data_13-12_22.03.16.txt"),
    ],
)
def test_only_a_sets_own_files_are_unpacked_each_to_its_place(mirror, tmp_path, name, published):
    dataset = DATASETS[name]
    strays = {"top/setup.py": b"", "../../outside.txt": b"", f"{tmp_path}/absolute.txt": b""}
    mirror.files = dict.fromkeys(dataset.origin.files, zipped({published: b"samples"} | strays))
    download(dataset, tmp_path / "data" / name, mirror.url)
    assert files_in(tmp_path) == {f"data/{name}/{dataset.example}"}
    assert (tmp_path / "data" / name / dataset.example).read_bytes() == b"samples"


def test_what_is_not_the_set_gives_no_copy(mirror, tmp_path):
    mirror.files["HEAD.zip"] = zipped({"top/LICENSE": b""})
    with pytest.raises(MyorelayError, match="holds no recordings of myo"):
        download(DATASETS["myo"], tmp_path / "myo", mirror.url)
    mirror.files["SHA256SUMS.txt"] = b"0" * 64 + b" ../../../x.zip\n"
    with pytest.raises(MyorelayError, match="outside the copy"):
        download(DATASETS["grabmyo"], tmp_path / "grabmyo", mirror.url)
    assert not files_in(tmp_path)


def test_mistakes(mirror, tmp_path):
    line = refusal("datasets", "download", "fors-emg", "--mirror", mirror.url, "--data-dir", tmp_path)
    assert "kaggle.com" in line
    assert str(tmp_path / "fors-emg/Subject1") in line
    with pytest.raises(MyorelayError, match="begins with http://"):
        download(DATASETS["myo"], tmp_path / "myo", mirror.url.removeprefix("http://"))
    (tmp_path / "file").touch()
    with pytest.raises(MyorelayError, match="Cannot write"):
        download(DATASETS["myo"], tmp_path / "file/myo", mirror.url)
    assert not mirror.asked
