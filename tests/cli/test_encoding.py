"""`--encoding` reaches the reader from each command that reads labels."""

import json

from myorelay import load_model
from tests.in_process import refused, run
from tests.support import act


def test_labels_in_another_code_page_are_read_as_they_were_written(tmp_path):
    path, model = tmp_path / "x.csv", tmp_path / "x.onnx"
    steps = [("rest", "покой"), ("close", "кулак")] * 2
    rows = [[*sample, label] for i, (name, label) in enumerate(steps) for sample in act((name, 2), seed=i).tolist()]
    lines = ["a,b,c,d,e,f,g,h,label", *(",".join(map(str, row)) for row in rows)]
    path.write_bytes("\n".join(lines).encode("cp1251"))
    named = "--encoding", "cp1251"

    assert "give --encoding" in run("inspect", path).stderr
    assert set(json.loads(run("inspect", path, "--json", *named).stdout)["labels"]) == {"покой", "кулак"}
    run("calibrate", path, "--rate", 200, "--rest", "покой", "--ring", "-o", model, *named)
    assert load_model(model).card.gestures == ("кулак",)
    assert json.loads(run("score", model, path, "--json", *named).stdout)["untaught_labels"] == []
    run("refit", model, path, "-o", tmp_path / "refitted.onnx", *named)
    for command in ("predict", model, path), ("serve", "--model", model, "--source", path), ("replay", path):
        assert "it is not utf-8 text" in refused(*command, "--encoding", "utf-8")
