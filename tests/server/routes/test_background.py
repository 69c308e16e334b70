"""The routes of "that was not a command", with a real fit in its own process."""

import shutil

from myorelay import Model, load_model
from tests.support import FIT_PATIENCE_S, FORMATS, PATIENCE_S, until


def background_s(model):
    return model.card.summary()["memory"]["background_s"]


def test_a_correction_goes_live_and_is_saved_everywhere_but_in_the_users_file(start, tmp_path):
    mine, kept = shutil.copy(FORMATS / "model-3.onnx", tmp_path / "mine.onnx"), tmp_path / "kept"
    service = start("serve", "--model", mine, "--source", "sim", "--folder", kept, "--save-adapted", "after.onnx")
    client = service.listen()
    service.post("/v1/arm", {"activity": True})
    assert service.post("/v1/arm", {"gesture": "snap"})["gesture"] == ""
    idle = {"phase": "idle", "corrections": 0, "can_undo": False, "problem": None, "unavailable": None}
    assert service.get("/v1/background") == idle
    for path in "recent", "undo":
        assert service.request(f"/v1/background/{path}", "POST", Origin="http://other.example")[0] == 403
    assert service.request("/v1/background/undo", "POST")[0] == 400

    until(lambda: service.request("/v1/background/recent", "POST")[0] == 200)  # It needs a second of signal.
    client.wait("hello", lambda hello: hello["epoch"]["cause"] == "the model was corrected", patience_s=FIT_PATIENCE_S)
    assert service.get("/v1/background") == idle | {"corrections": 1, "can_undo": True}
    _, other = service.request("/v1/sessions", "POST")
    assert service.get(f"/v1/sessions/{other['id']}/background") == idle
    downloaded = Model(service.get("/v1/adaptation/model"))

    until(lambda: service.request("/v1/background/recent", "POST")[1].get("phase") == "fitting")
    service.process.terminate()
    service.process.communicate(timeout=PATIENCE_S)  # The fit's process shares the pipe, so it has ended too.
    (stored,) = kept.glob("*/model.onnx")
    corrected = {background_s(each) for each in (downloaded, load_model(stored), load_model(tmp_path / "after.onnx"))}
    assert corrected == {background_s(downloaded)} != {background_s(load_model(mine))}
    assert mine.read_bytes() == (FORMATS / "model-3.onnx").read_bytes()
