import json

import numpy as np
import onnx
import pytest

from myorelay import MyorelayError, Pipeline, load_model
from myorelay.export.model_file import with_card_fields
from myorelay.stream.inference.card import FORMAT_VERSION, AdaptedState
from myorelay.stream.inference.model import MAX_MODEL_MIB
from myorelay.stream.io.output import write_atomically
from tests.support import FORMATS


def with_card(model, path, **changes):
    graph = onnx.load_from_string(model.content)
    onnx.helper.set_model_props(graph, {"myorelay": json.dumps(json.loads(model.card.model_dump_json()) | changes)})
    path.write_bytes(graph.SerializeToString())
    return path


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_model_of_every_format_opens_whole(version):
    """The stored model was saved after adapting to a band turned by 90 degrees, and so was the stored recording."""
    model = load_model(FORMATS / f"model-{version}.onnx")
    assert (model.card.format_version, model.card.adapted.turn, model.card.provenance.simulated) == (version, 2, True)
    assert model.card.adapted.drift.any()
    predictions = Pipeline(model, adapt=False).push(np.loadtxt(FORMATS / "turned.csv", delimiter=","))
    assert [p.gesture for p in predictions[::-40][::-1]] == [None, "close", "open"]


def test_the_stored_axes_targets_and_bands_give_what_they_gave():
    turned = np.loadtxt(FORMATS / "turned.csv", delimiter=",")
    in_place = np.roll(turned, 2, axis=1)

    def last_of_each_second(name, samples):
        return Pipeline(load_model(FORMATS / name), adapt=False).push(samples)[::-40][::-1]

    axes = [(p.values["grip"], p.values["wrist"]) for p in last_of_each_second("model-4.onnx", turned)]
    assert np.allclose(axes, [(0, 0), (0.66, 0), (-0.7, 0)], atol=0.02)
    assert load_model(FORMATS / "model-4.onnx").card.inferred_pairs == ("open+flexion",)
    targets = [(p.values["angle"], p.values["force"]) for p in last_of_each_second("model-4-targets.onnx", in_place)]
    assert np.allclose(targets, [(1.7, -1.3), (1.6, 41.5), (-46.3, 3)], atol=0.2)
    bands = last_of_each_second("model-4-bands.onnx", np.hstack((in_place, turned)))
    assert [p.gesture for p in bands] == [None, "close", "open"]
    assert load_model(FORMATS / "model-4-bands.onnx").card.placements == ((0, False), (2, False))


def test_the_stored_memory_keeps_its_trigger_and_all_that_it_was_fitted_to():
    card = load_model(FORMATS / "model-3.onnx").card
    assert (card.triggers, card.summary()["memory"]["reach_ms"]) == (("snap",), 1500)
    assert [len(part) for part in (card.examples.labelled, card.examples.background, card.examples.corrections)] == [
        17,
        1,
        1,
    ]


@pytest.mark.parametrize("damage", ["a trigger more", "no memory", "no layer", "a short example", "a stray label"])
def test_a_damaged_memory_is_refused(tmp_path, damage):
    model = load_model(FORMATS / "model-3.onnx")
    memory, examples = (part.model_dump(mode="json") for part in (model.card.memory, model.card.examples))
    first = examples["labelled"][0]
    changes = {
        "a trigger more": {"triggers": ["snap", "tap"]},
        "no memory": {"memory": None},
        "no layer": {"memory": memory | {"layers": memory["layers"][1:]}},
        "a short example": {"examples": examples | {"labelled": [first | {"frames": {"count": 500, "codes": "AAAA"}}]}},
        "a stray label": {"examples": examples | {"labelled": [first | {"label": "wave"}]}},
    }
    with pytest.raises(MyorelayError, match="damaged"):
        load_model(with_card(model, tmp_path / "bad.onnx", **changes[damage]))


def test_the_stored_network_still_gives_its_own_scores():
    model = load_model(FORMATS / "model-2.onnx")
    assert (model.card.family, model.card.training.options["references"]) == ("similarity", 15)
    turned_back = np.roll(np.loadtxt(FORMATS / "turned.csv", delimiter=","), 2, axis=1)
    pipeline = Pipeline(with_card_fields(model, adapted=AdaptedState()), adapt=False)
    assert [p.gesture for p in pipeline.push(turned_back)[::-40][::-1]] == [None, "close", "open"]
    assert not pipeline.adapter.standing_in


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "format 99.*Upgrade"),
        ({"format_version": None}, "metadata cannot be read"),
        ({"window": 41}, "does not take the window"),
        ({"hop": 0}, "damaged: hop"),
        ({"labels": ["a", "b"]}, "labels do not fit"),
        ({"levels": {"scale": 1, "amplitude": {"shape": [9]}}}, "damaged: levels"),
    ],
)
def test_a_bad_card_is_refused(model, tmp_path, changes, message):
    with pytest.raises(MyorelayError, match=message):
        load_model(with_card(model, tmp_path / "bad.onnx", **changes))


def test_other_files_are_refused(model, tmp_path):
    path, bare = tmp_path / "model.onnx", onnx.load_from_string(model.content)
    del bare.metadata_props[:]
    for content, message in (b"", "damaged"), (model.content[:999], "damaged"), (bare.SerializeToString(), "not a myo"):
        path.write_bytes(content)
        with pytest.raises(MyorelayError, match=message):
            load_model(path)
    with path.open("wb") as file:
        file.truncate((MAX_MODEL_MIB + 1) << 20)
    for wrong, message in (path, "at most 512 MiB"), (tmp_path, "not a file"), (tmp_path / "none", "No such file"):
        with pytest.raises(MyorelayError, match=message):
            load_model(wrong)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.onnx"
    path.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(MyorelayError, match="No space left"):
        write_atomically(path, b"new")
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"old")]
