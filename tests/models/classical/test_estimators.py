import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from myorelay import MyorelayError
from myorelay.models.classical.estimators import BoostingOptions, KnnOptions, SvmOptions, TreeOptions, fit_classifier
from myorelay.models.classical.neighbours import vote
from myorelay.models.classical.svm import contiguous_folds
from myorelay.models.graph import GraphBuilder
from myorelay.stream.inference.graph import Graph

EACH = [SvmOptions(), KnnOptions(), TreeOptions(smallest_leaf=5), BoostingOptions(rounds=30, leaves=4, smallest_leaf=5)]
PROJECTED = [SvmOptions(project=True), KnnOptions(project=True), TreeOptions(project=True, copies=2)]


def blobs(counts, apart, seed=0):
    """Each class stands out in one feature. Features differ in unit and offset, and the last is constant."""
    targets = np.repeat(np.arange(len(counts)), counts)
    rows = np.random.default_rng(seed).standard_normal((len(targets), 6)) + apart * np.eye(6)[targets]
    return (rows * [1, 100, 0.01, 1, 1, 0] + [0, 500, 0, -3, 0, 7]).astype(np.float32), targets


def run(piece, rows):
    graph = GraphBuilder(1, rows.shape[1])
    name = piece(graph, graph.op("Flatten", "window"))
    return Graph(graph.model({name: None}).SerializeToString()).run(rows[:, None].astype(np.float32), [name])[0]


@pytest.mark.parametrize("options", EACH + PROJECTED, ids=repr)
@pytest.mark.parametrize("classes", [2, 4])
def test_the_graph_agrees_with_scikit_learn_on_seen_new_and_wild_rows(options, classes):
    seen, targets = blobs([150] * classes, 2)
    classifier = fit_classifier(options, seen, targets, 0)
    rows = np.concatenate((seen, blobs([50] * classes, 2, seed=1)[0], np.zeros((1, 6)), np.full((1, 6), 1e24)))
    nonfinite = np.array([[np.nan] * 6, [np.nan, 0, 0, 0, 0, 0]])
    found = run(classifier.add_to, np.concatenate((rows, nonfinite)))
    np.testing.assert_allclose(found[:-2], classifier.probabilities(rows), atol=1e-4)
    np.testing.assert_allclose(found[:-2].sum(axis=1), 1, atol=1e-5)
    assert not np.isinf(found[-2:]).any()
    assert np.isnan(classifier.probabilities(nonfinite)).all()


@pytest.mark.parametrize("options", [*EACH[:3], BoostingOptions(leaves=4), *PROJECTED], ids=repr)
@pytest.mark.parametrize("counts", [(300, 30), (300, 30, 30, 30)])
def test_clear_cases_are_sure_enough_to_start_a_command(options, counts):
    classifier = fit_classifier(options, *blobs(counts, 10), 0)
    rows, targets = blobs([50] * len(counts), 10, seed=1)
    assert np.mean(classifier.probabilities(rows)[np.arange(len(rows)), targets] >= 0.98) > 0.95


def test_the_svm_is_as_sure_as_it_is_right():
    rows, targets = blobs([500] * 3, 1.5, seed=1)
    found = fit_classifier(SvmOptions(), *blobs([200] * 3, 1.5), 0).probabilities(rows)
    assert found.max(axis=1).mean() == pytest.approx(np.mean(found.argmax(axis=1) == targets), abs=0.05)


@pytest.mark.parametrize(
    "options", [SvmOptions(), TreeOptions(depth=1), BoostingOptions(rounds=10, leaves=2)], ids=repr
)
def test_a_common_class_does_not_swamp_a_rare_one(options):
    classifier = fit_classifier(options, *blobs((1000, 100), 1), 0)
    assert np.mean(classifier.probabilities(blobs((0, 300), 1, seed=1)[0]).argmax(axis=1)) > 0.5


def test_the_projection_is_linear_discriminant_analysis():
    rows, targets = blobs([100] * 3, 2)
    rows = rows[:, :5] @ np.random.default_rng(0).uniform(size=(5, 5)) ** 8
    ours = fit_classifier(KnnOptions(project=True, shrinkage=1e-14), rows, targets, 0).space.transform(rows)
    theirs = LinearDiscriminantAnalysis(tol=1e-9).fit_transform(rows, targets)
    np.testing.assert_allclose(np.abs(ours), np.abs(theirs), rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("options", EACH + PROJECTED, ids=repr)
def test_one_row_of_each_class_is_enough(options):
    rows, targets = blobs([1, 1], 10)
    classifier = fit_classifier(options, rows, targets, 0)
    np.testing.assert_allclose(run(classifier.add_to, rows), classifier.probabilities(rows), atol=1e-4)


def test_noisy_copies_make_a_tree_weigh_every_feature():
    """Either feature alone separates the classes, so a plain tree uses only one, and is wrong when it drifts."""
    rows, targets = np.array([[0.0, 0], [1, 1]]), np.array([0, 1])
    strays = np.array([[0.6, -0.2], [-0.2, 0.6], [0.4, 1.2], [1.2, 0.4]])
    for copies, right in (0, 2), (2000, 4):
        found = fit_classifier(TreeOptions(copies=copies, depth=4), rows, targets, 0).probabilities(strays)
        assert sum(found.argmax(axis=1) == [0, 0, 1, 1]) == right


@pytest.mark.parametrize("options", [BoostingOptions(rounds=3, feature_share=0.3), TreeOptions(depth=3, copies=1)])
def test_the_seed_decides_the_draws(options):
    rows, targets = blobs([60] * 3, 2)
    first, again, other = (fit_classifier(options, rows, targets, seed).probabilities(rows) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_folds_are_blocks_of_each_class():
    assert contiguous_folds(np.array([0, 0, 0, 1, 1, 2, 0, 0, 0, 1])).tolist() == [0, 0, 1, 0, 1, -1, 1, 2, 2, 2]


@pytest.mark.parametrize(("k", "shares"), [(1, [0, 0, 1]), (3, [1 / 3, 0, 2 / 3]), (9, [0.25, 0.25, 0.5])])
def test_the_closest_references_vote(k, shares):
    found = run(lambda graph, x: vote(graph, x, np.array([0, 2, 1, 2]), 3, k), np.array([[0.5, 0.9, -4, 0.1]]))
    np.testing.assert_allclose(found, [shares], atol=1e-6)


def test_options_are_read_from_text_within_bounds():
    assert TypeAdapter(KnnOptions).validate_python({"k": "7", "project": "true"}) == KnnOptions(k=7, project=True)
    for kind, fields in (KnnOptions, {"k": "0"}), (SvmOptions, {"c": "inf"}), (TreeOptions, {"shrinkage": "2"}):
        with pytest.raises(ValidationError):
            TypeAdapter(kind).validate_python(fields)


@pytest.mark.parametrize(
    ("options", "rows", "targets", "message"),
    [
        (TreeOptions(), [[0.0], [np.inf]], [0, 1], "not finite"),
        (TreeOptions(), [[0.0], [1.0]], [0, 0], "two classes"),
        (TreeOptions(), [[0.0], [1.0]], [0, 2], "a window of each"),
        (TreeOptions(project=True), np.eye(2, 5000), [0, 1], "at most 4096 values"),
        (TreeOptions(copies=10**9), [[0.0], [1.0]], [0, 1], "Set `copies` to at most"),
        (KnnOptions(), np.eye(2, 200_000), [0, 1], "takes 2 MiB.*fewer windows"),
    ],
)
def test_bad_fits_are_refused(options, rows, targets, message, monkeypatch):
    monkeypatch.setattr("myorelay.models.classical.estimators.MAX_MODEL_MIB", 1)
    with pytest.raises(MyorelayError, match=message):
        fit_classifier(options, np.array(rows), np.array(targets), 0)
