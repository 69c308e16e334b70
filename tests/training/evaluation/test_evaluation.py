import json
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from myorelay import MyorelayError, Pipeline, load_model
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.loading import DataConfig
from myorelay.training.data.splits import Split
from myorelay.training.data.windows import ClipWindows
from myorelay.training.evaluation.accuracy import Accuracy
from myorelay.training.evaluation.scoring import score_stream
from myorelay.training.evaluation.significance import paired_tests
from tests import in_process
from tests.support import act, save

DATA_CONFIG = DataConfig(rate_hz=200)
LABELS = ("rest", "close", "<img src=x onerror=alert(1)>")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Three people, each with two days of three repetitions."""
    folder, seeds = tmp_path_factory.mktemp("lab"), iter(range(999))
    for person in "p1", "p2", "p10":
        for day in "day1", "day2":
            for label, gesture in zip(LABELS, ("rest", "close", "open"), strict=True):
                for repetition in range(3):
                    save(folder / person / day / label / f"{repetition}.csv", act((gesture, 1.2), seed=next(seeds)))
    return folder


def sides(fold):
    return [sorted({(clip.person, clip.session, clip.repetition) for clip in c.items}) for c in (fold.train, fold.test)]


def every(people, days=("day1", "day2"), repetitions=(1, 2, 3)):
    return [(person, day, repetition) for person in people for day in days for repetition in repetitions]


@pytest.mark.parametrize(
    ("split", "train", "test"),
    [
        (Split("repetition"), every(["p1"], repetitions=[1, 2]), every(["p1"], repetitions=[3])),
        (Split("repetition", (2,)), every(["p1"], repetitions=[2]), every(["p1"], repetitions=[1, 3])),
        (Split("repetition", (), (1,)), every(["p1"], repetitions=[2, 3]), every(["p1"], repetitions=[1])),
        (Split("session"), every(["p1"], ["day1"]), every(["p1"], ["day2"])),
        (Split("session", (1,)), every(["p1"], ["day1"], [1]), every(["p1"], ["day2"])),
        (Split("session", pooled=True), every(["p1", "p10", "p2"], ["day1"]), every(["p1"], ["day2"])),
        (Split("person"), every(["p10", "p2"]), every(["p1"])),
    ],
)
def test_each_split_gives_the_clips_that_it_names(lab, split, train, test):
    folds = list(split.folds(open_corpus(str(lab), DATA_CONFIG)))
    assert [fold.person for fold in folds] == ["p1", "p2", "p10"]
    assert sides(folds[0]) == [train, test]


def test_pooled_people_share_one_model(lab, tmp_path):
    report = json.loads(
        in_process.run("evaluate", lab, "--rate", 200, "--pooled", "--jobs", 1, "-o", tmp_path, "--json").stdout
    )
    assert (len(list(tmp_path.glob("models/*"))), len(report["models"][0]["people"])) == (1, 3)


def test_one_persons_folder_holds_sessions(lab):
    (fold,) = Split("session").folds(open_corpus(str(lab / "p2"), DATA_CONFIG, "session"))
    assert sides(fold) == [every(["p2"], ["day1"]), every(["p2"], ["day2"])]


def test_a_rest_between_gestures_joins_their_repetition(tmp_path):
    labels = ["rest", "close", "rest", "open"] * 3
    rows = [f"{','.join(map(str, x))},{k}\n" for i, k in enumerate(labels) for x in act((k, 0.5), seed=i).tolist()]
    (tmp_path / "all.csv").write_text("".join(rows))
    clips = open_corpus(str(tmp_path / "all.csv"), DATA_CONFIG).clips("all")
    assert [clip.repetition for clip in clips.items] == [1] * 4 + [2] * 4 + [3] * 4


def test_a_random_split_warns_and_parts_the_windows(lab, model, tmp_path):
    done = in_process.run("evaluate", lab / "p1/day1", "--rate", 200, "--split", "random-windows", "-o", tmp_path)
    assert done.stderr.count("says nothing of live use") == done.stdout.count("says nothing of live use") == 1
    (fold,) = Split("random-windows").folds(open_corpus(str(lab / "p1/day1"), DATA_CONFIG))
    trained, tested = (len(list(ClipWindows(clips, model.card.filters, 40, 5))) for clips in (fold.train, fold.test))
    assert trained + tested == 9 * 41
    assert 0.1 < tested / (9 * 41) < 0.3
    known = replace(fold.test, items=tuple(replace(clip, label="rest") for clip in fold.test.items))
    assert score_stream(Pipeline(model), known, align=True).accuracy.counts.total() == tested


def test_a_split_that_cannot_be_fair_is_refused(lab, tmp_path):
    def folds(split, folder=tmp_path / "day"):
        return list(split.folds(open_corpus(str(folder), DATA_CONFIG)))

    day = shutil.copytree(lab / "p1/day1", tmp_path / "day")
    for kind, message in ("session", "nothing to test"), ("person", "no others"), ("paper", "Only a public dataset"):
        with pytest.raises(MyorelayError, match=message):
            folds(Split(kind))
    with pytest.raises(MyorelayError, match="Did you mean 'random-windows'"):
        Split("random-window")
    with pytest.raises(MyorelayError, match="Repetition 2 cannot be both"):
        Split("repetition", (1, 2), (2,))
    with pytest.raises(MyorelayError, match="person split cannot be pooled"):
        Split("person", pooled=True)
    save(day / "wave/0.csv", act(("open", 1)))
    with pytest.raises(MyorelayError, match="wave to test on, but none to train on"):
        folds(Split("repetition", (), (1,)))
    shutil.copy(day / "close/0.csv", day / "close/2.csv")
    with pytest.raises(MyorelayError, match="clip of close is in both sides"):
        folds(Split("repetition"))


def test_the_scores_are_scikit_learns():
    random = np.random.default_rng(0)
    true = random.choice(list("abcd"), 500, p=[0.6, 0.2, 0.15, 0.05])
    predicted = np.where(random.random(500) < 0.7, true, random.choice(list("abc"), 500))
    accuracy = Accuracy(Counter(zip(true.tolist(), predicted.tolist(), strict=True)))
    assert accuracy.overall == pytest.approx(100 * metrics.accuracy_score(true, predicted))
    assert accuracy.balanced == pytest.approx(100 * metrics.balanced_accuracy_score(true, predicted))
    assert accuracy.macro_f1 == pytest.approx(100 * metrics.f1_score(true, predicted, average="macro"))


def test_paired_tests_by_hand():
    """Seven wins of seven have a chance of 2 in 128, and Holm's correction triples the least of three."""
    base = np.arange(7.0)
    first, tie, second = paired_tests({"a": base, "b": 2 * base + 1, "c": base})
    assert (first["mean_difference"], first["a_better_for"], first["b_better_for"]) == (-4, 0, 7)
    assert [pair["p"] for pair in (first, tie, second)] == pytest.approx([2 / 128, 1, 2 / 128])
    assert [pair["p_holm"] for pair in (first, tie, second)] == pytest.approx([6 / 128, 1, 6 / 128])
    assert paired_tests({"a": [1], "b": [2]})[0]["p"] is None


def test_a_comparison_is_written_as_json_and_as_a_page(lab, tmp_path, model_path, browser):
    shutil.copy(model_path, finished := tmp_path / "$my$ <b>.onnx")
    words = ["evaluate", lab, "--rate", 200, "--split", "session", "-o", tmp_path / "out", "--json"]
    words += ["--model", "gaussian", "--model", "knn features=mav,wl k=3", "--model", finished]
    report = json.loads(in_process.run(*words).stdout)
    assert report == json.loads((tmp_path / "out/report.json").read_text())
    assert report["split"]["folds"][0]["test"]["sessions"] == ["day2"]
    knn = report["models"][1]
    assert (knn["training"]["options"]["k"], knn["people"][0]["filters"]) == (3, "raw EMG; high-pass 5 Hz")
    counts = np.array(knn["confusion"]["counts"])
    assert counts.sum(axis=1).tolist() == [3 * 3 * 41] * 3
    assert knn["accuracy"] == pytest.approx(100 * counts.trace() / counts.sum(), abs=0.01)
    assert len(report["comparisons"]) == 3

    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/models").iterdir()}
    assert sorted(load_model(path).card.family for path in kept) == ["gaussian"] * 3 + ["knn"] * 3
    assert json.loads(in_process.run(*words).stdout)["models"][1]["people"] == knn["people"]
    assert kept == {path: path.stat().st_mtime_ns for path in (tmp_path / "out/models").iterdir()}

    with browser.new_page() as page:
        page.goto((tmp_path / "out/report.html").as_uri())
        assert (
            page.locator("#scores tbody tr").nth(1).locator("td").nth(1).inner_text()
            == f"{knn['balanced_accuracy']:.2f}"
        )
        assert page.locator("#scores tbody th").last.inner_text() == str(finished)
        assert page.locator(".matrix").first.locator("tbody th").first.inner_text() == LABELS[2]
        assert page.eval_on_selector_all("img", "all => all.map(one => one.naturalWidth > 0)") == [True]


@pytest.mark.torch
def test_pretraining_on_the_others_works_and_on_the_tested_is_refused(lab, tmp_path):
    words = ["evaluate", lab, "--rate", 200, "-o", tmp_path, "--json", "--jobs", 1]
    words += ["--model", "rnn epochs=1 tuning_epochs=1 frames=1"]
    assert "has learned from clips that p1 is to be tested on" in in_process.refused(*words, "--pretrain", lab)
    assert not (tmp_path / "report.json").exists()
    (rnn,) = json.loads(in_process.run(*words, "--pretrain", "others").stdout)["models"]
    assert rnn["training"]["origin"] == f"{lab.name} but p1"


def test_a_calibration_is_not_tested_on_its_own_clips(lab, tmp_path):
    day, model = lab / "p1/day1", tmp_path / "me.onnx"
    in_process.run("calibrate", day, "--rate", 200, "--trim-ms", 100, "-o", model)
    assert "has learned from clips" in in_process.refused(
        "evaluate", day, "--rate", 200, "--model", model, "-o", tmp_path
    )
    assert "flatters the score" in in_process.run("score", model, day).stderr
    assert not in_process.run("score", model, lab / "p1/day2").stderr


def test_a_real_person_by_name_on_the_papers_split(data, tmp_path):
    """`evaluate` gives what `calibrate` and `score` give."""
    words = "--window-ms", 260, "--json"
    report = json.loads(in_process.run("evaluate", "myo:Male0", "-o", tmp_path, *words).stdout)
    (fold,), (gaussian,) = report["split"]["folds"], report["models"]
    assert (fold["train"]["sessions"], fold["test"]["sessions"]) == (["training0"], ["Test0", "Test1"])
    assert json.loads(in_process.run("calibrate", data / "myo:Male0", "-o", tmp_path / "m.onnx", *words).stdout)[
        "held_out"
    ]
    scored = json.loads(in_process.run("score", tmp_path / "m.onnx", "myo:Male0", "--no-adapt", "--json").stdout)
    assert scored["balanced_accuracy"] == gaussian["balanced_accuracy"]


@pytest.mark.slow
def test_the_live_similarity_network_holds_in_a_real_persons_later_sessions(data, tmp_path):
    words = "--model", "similarity", "--window-ms", 260, "-o", tmp_path, "--json"
    (similarity,) = json.loads(in_process.run("evaluate", "myo:Male0", *words).stdout)["models"]
    assert (similarity["balanced_accuracy"] > 97, similarity["commands"]["missed_gestures"]) == (True, 0)


def test_boosting_does_not_run_away_on_classes_that_are_well_apart(data, tmp_path):
    """Without its penalty, it scores 14 % on this person."""
    words = "--split", "repetition", "--model", "boosting", "-o", tmp_path, "--json"
    assert json.loads(in_process.run("evaluate", "myo:pre-Male4", *words).stdout)["models"][0]["balanced_accuracy"] > 95
