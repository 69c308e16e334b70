import json
import shutil
import signal
import subprocess
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

from myorelay import MyorelayError, Pipeline, load_model
from myorelay.export.network import stored_weights
from myorelay.models.base import PLAIN, Augmentation, Schedule, Shape
from myorelay.models.registry import find_preset
from myorelay.stream.inference.layout import Layout
from myorelay.stream.inference.tasks import Classification
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.data.splits import split_validation
from myorelay.training.data.windows import ClipWindows, WindowDataset
from myorelay.training.fit import checkpoint, loop
from myorelay.training.fit.augmentation import augment
from myorelay.training.fit.checkpoint import Checkpoint
from myorelay.training.fit.config import Overrides, TrainingConfig
from myorelay.training.fit.loop import Trainer, TrainingData, new_network, weights_of
from myorelay.training.fit.quantization import quantize
from myorelay.training.fit.sampling import draw_batches, sampling_weights
from myorelay.training.fit.train import TrainingJob, fit_stages, train
from tests import in_process
from tests.support import COMMAND, FORMATS, act, refusal, save, until

BRIEF = Schedule(epochs=4, steps=3, batch=16, tuning_epochs=2)


def windows_of(clips, model, hop=5):
    return ClipWindows(clips, model.card.filters, 40, hop)


@pytest.fixture
def run_trainer(clips, model):
    """Return a function that trains a live network, with no export, and returns its weights."""
    train, held = split_validation(WindowDataset.of(windows_of(clips, model, 40)), clips)

    def run(schedule=BRIEF, *, family="similarity", tuning=False, seed=0, path=None, progress=None, validation=held):
        preset = find_preset(family, "live")
        run.network = new_network(preset.method, Shape(40, 200, model.card.layout, len(clips.labels)), 0)
        data = TrainingData(
            train,
            validation,
            lambda x: x.reshape(len(x), 5, 64) / 20 if family == "emgttl" else x / 20,
            lambda x, random: augment(x, preset.augmentation, model.card, random),
            rest=None,
            task=Classification(),
        )
        Trainer(run.network, data, schedule, tuning, seed, path, progress or (lambda *_: None)).run()
        return weights_of(run.network)

    run.validation = held
    return run


def same(a, b):
    return all(np.array_equal(a[name], b[name]) for name in a)


def test_a_dataset_holds_the_front_ends_windows_once(clips, model):
    nonfinite = clips.items[0].samples.copy()
    nonfinite[100, 3] = np.nan
    items = Clip(nonfinite, "rest"), Clip(nonfinite[:9], "rest"), replace(clips.items[1], admitted=np.arange(9999) > 50)
    windows = windows_of(replace(clips, items=items), model, hop=1)
    dataset, cut = WindowDataset.of(windows), [(window.filtered.copy(), target) for window, target, _ in windows]
    np.testing.assert_array_equal(np.concatenate(list(dataset.batches())), [window for window, _ in cut])
    assert dataset.label_indices.tolist() == [target for _, target in cut]
    assert len(dataset.signal) == sum(len(clip.samples) for clip in items)


@pytest.mark.parametrize(("repetitions", "length"), [(1, 600), (3, 600), (6, 600), (6, 45), (2, 60)])
def test_validation_shares_no_sample_with_training(repetitions, length, model):
    samples = act(("close", 3))[:length]
    clips = Clips("", 200, model.card.channels, tuple(Clip(samples, k) for _ in range(repetitions) for k in "ab"))
    learned, held = split_validation(WindowDataset.of(windows_of(clips, model)), clips)
    used = [{at + i for at in dataset.starts.tolist() for i in range(40)} for dataset in (learned, held)]
    assert not used[0] & used[1]
    assert set(learned.label_indices) == {0, 1}
    assert set(held.label_indices) == (set() if length == 60 else {0, 1})
    if repetitions == 6:
        assert {at // length for at in held.starts} == {10, 11}


def test_augmentation_changes_what_it_names(model):
    random, x = np.random.default_rng(0), np.ones((4000, 2, 8), np.float32)
    assert np.array_equal(augment(x, Augmentation(), model.card, random), x)
    louder = np.log(augment(x, Augmentation(effort=0.3, gain=0.1), model.card, random))[:, 0]
    assert (louder.mean(axis=1).std(), louder.std(axis=1, ddof=1).mean()) == pytest.approx((0.3, 0.1), abs=0.01)
    assert augment(x, Augmentation(flip=True), model.card, random).mean() == pytest.approx(0, abs=0.05)
    noisy = augment(x, Augmentation(noise=0.5), model.card, random)
    assert noisy.std() == pytest.approx(0.5 * model.card.levels.scale, rel=0.02)
    added = (augment(3 * x, Augmentation(signal_noise=0.3), model.card, random) - 3).var(axis=(1, 2), ddof=1)
    assert (np.mean(added > 0), added[added > 0].mean()) == pytest.approx((0.5, 0.3 * 9), rel=0.05)
    powers = augment(x * (np.arange(8) == 0), Augmentation(turn=0.3), model.card, random)[:, 0] ** 2
    assert np.flatnonzero(powers.sum(axis=0)).tolist() == [0, 1, 7]
    np.testing.assert_allclose(powers.sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize(("balance", "drawn"), [("classes", [1, 1, 1]), ("rest", [20, 10, 20]), ("none", [90, 10, 20])])
def test_classes_are_drawn_as_the_schedule_says(balance, drawn):
    counts = np.array([90, 10, 20])
    assert counts * sampling_weights(counts, balance, rest=0) == pytest.approx(drawn)


@pytest.mark.parametrize(
    ("changes", "drawn"),
    [({}, [90, 10, 20]), ({"balance": "rest"}, [20, 10, 20]), ({"balance": "classes", "repeats": 2}, [20, 20, 20])],
)
def test_a_shuffled_epoch_takes_each_window_equally_often(changes, drawn):
    labels, schedule = np.repeat([0, 1, 2], [90, 10, 20]), replace(PLAIN, batch=16, **changes)
    batches = draw_batches(labels, schedule, 0, np.random.default_rng(0))
    windows = np.concatenate(batches)
    assert np.bincount(labels[windows]).tolist() == drawn
    assert set(np.unique(windows, return_counts=True)[1]) == {schedule.repeats}
    assert max(map(len, batches)) <= 16
    assert len(set(labels[batches[0]])) > 1


def test_a_plain_schedule_is_adam_at_one_rate_with_no_clipping(run_trainer, monkeypatch):
    steps, step = [], torch.optim.Adam.step

    def record(optimiser):
        steps.append((type(optimiser), optimiser.param_groups[0]["lr"]))
        step(optimiser)

    monkeypatch.setattr(torch.optim.Adam, "step", record)
    monkeypatch.delattr(torch.nn.utils, "clip_grad_norm_")
    run_trainer(replace(PLAIN, epochs=3, steps=2, batch=16))
    assert steps == [(torch.optim.Adam, PLAIN.learning_rate)] * 6


@pytest.mark.parametrize(
    ("tuning", "changes"),
    [(False, {}), (True, {}), (False, {"optimiser": "sgd"}), (False, {"optimiser": "adam", "replacement": False})],
)
def test_a_seed_decides_the_weights_and_a_resumed_run_ends_with_the_same(
    tuning, changes, run_trainer, tmp_path, monkeypatch
):
    run_trainer = partial(run_trainer, replace(BRIEF, **changes))

    def interrupt(done, description):
        if done > 0.6:
            raise KeyboardInterrupt

    monkeypatch.setattr(loop, "_CHECKPOINT_EVERY_S", 0)
    whole, path, resumed = run_trainer(tuning=tuning), tmp_path / "run.checkpoint", []
    assert not same(whole, run_trainer(tuning=tuning, seed=1))
    with pytest.raises(KeyboardInterrupt):
        run_trainer(tuning=tuning, path=path, progress=interrupt)
    assert same(whole, run_trainer(tuning=tuning, path=path, progress=lambda done, _: resumed.append(done)))
    assert 0.5 <= resumed[0] <= 0.6


def test_each_pass_leaves_one_more_layer_alone(run_trainer):
    before = {}
    after = run_trainer(
        tuning=True, progress=lambda _, description: before.setdefault(description[:6], weights_of(run_trainer.network))
    )
    layers = "first.kernels", "second", "dense.0.0", "dense.1.0", "dense.2.0", "classifier"
    for frozen, weights in enumerate(before.values()):
        unchanged = [np.array_equal(weights[f"{layer}.weight"], after[f"{layer}.weight"]) for layer in layers]
        assert unchanged == [i < frozen for i in range(6)]
    assert len(before) == 6


@pytest.mark.parametrize("keep", ["probability", "loss"])
def test_training_stops_early_and_keeps_its_best(keep, run_trainer, tmp_path, monkeypatch):
    """Against wrong labels, the validation score falls as the network learns."""
    monkeypatch.setattr(loop, "_CHECKPOINT_EVERY_S", 0)
    wrong = replace(run_trainer.validation, label_indices=(run_trainer.validation.label_indices + 1) % 7)
    kept = run_trainer(
        Schedule(epochs=50, steps=10, batch=32, patience=2, keep=keep), validation=wrong, path=tmp_path / "run"
    )
    last = Checkpoint.load(tmp_path / "run")
    assert last.epoch == last.best_epoch + 3 < 10
    assert same(kept, last.best)
    assert not same(kept, last.weights)


def test_a_pass_of_fine_tuning_ends_when_its_gains_are_small(run_trainer):
    schedule, positions = replace(BRIEF, steps=1, tuning_epochs=9, tuning_patience=2, tuning_gain=0.99), []
    run_trainer(schedule, family="emgttl", tuning=True, progress=lambda _, text: positions.append(text[:7]))
    assert positions == ["epoch 1", "epoch 2"]


def test_greedy_subtuning_keeps_adding_the_best_layer_while_that_helps(clips, trained, monkeypatch):
    """The validation scores are scripted: the second layer is best, then the first joins it, and no third helps."""
    scores, origin = iter([0.2, 0.5, 0.3, 0.1, 0.1, 0.7, 0.6, 0.1, 0.1, 0.7, 0.2, 0.2]), trained("similarity")
    monkeypatch.setattr(Trainer, "_validate", lambda _: next(scores))
    options = {"passes": "greedy", "head": "softmax", "tuning_epochs": 1, "steps": 1}
    config = TrainingConfig.of("similarity", options=options, overrides=Overrides(hop_ms=200), origin=origin)
    before, after = stored_weights(origin), weights_of(fit_stages(clips, config)[0].network)
    changed = [name for name in after if name.endswith("weight") and not np.array_equal(before[name], after[name])]
    assert changed == ["first.kernels.weight", "second.weight", "classifier.weight"]
    assert next(scores, None) is None
    with pytest.raises(MyorelayError, match="greedy needs a validation split"):
        fit_stages(clips, replace(config, preset=replace(config.preset, schedule=PLAIN)))


@pytest.mark.parametrize("version", range(1, checkpoint.FORMAT_VERSION + 1))
def test_a_checkpoint_of_every_format_opens_whole(version, tmp_path):
    stored = FORMATS / f"run-{version}.checkpoint"
    state = Checkpoint.load(stored)
    assert (state.pass_index, state.epoch, state.optimiser["0/step"]) == (0, 1, 3)
    assert state.weights["classifier.weight"].shape == state.best["classifier.weight"].shape == (7, 32)
    (cut := tmp_path / "cut.checkpoint").write_bytes(stored.read_bytes()[:999])
    with pytest.raises(MyorelayError, match=r"damaged\. Delete it"):
        Checkpoint.load(cut)


def test_a_transfer_keeps_every_layer_that_fits(trained, clips):
    origin = trained("emgttl")
    items = tuple(replace(c, samples=c.samples[:, :5], label=c.label.upper()) for c in clips.items)
    other = replace(clips, name="other", channels=clips.channels[:5], items=items)
    still = {"tuning_epochs": 1, "steps": 1, "tuning_rate": 1e-12}
    model = train(other, TrainingConfig.of("emgttl", options=still, origin=origin))
    before, after = stored_weights(origin), stored_weights(model)
    named = [name for name in before if name.endswith(("weight", "token"))]
    renewed = [n for n in named if before[n].shape != after[n].shape or not np.allclose(before[n], after[n])]
    assert sorted(renewed) == ["classifier.weight", "embedding.weight"]
    assert model.card.training.origin == clips.name
    assert set(model.card.provenance.clips) > set(origin.card.provenance.clips)


@pytest.mark.parametrize(
    ("family", "preset", "options", "message"),
    [
        ("similarty", None, {}, "Did you mean 'similarity'"),
        ("gru", "papr", {}, "Did you mean 'paper'"),
        ("gru", "paper-db4", {}, "no gru preset 'paper-db4'"),
        ("similarity", None, {"encoder": "lcnn"}, "Add pool=false"),
        ("gru", None, {"epoch": "3"}, "Did you mean 'epochs'"),
        ("gru", None, {"epochs": "0"}, "epochs cannot be '0'.*greater"),
        ("gru", None, {"widths": "8,x"}, "widths cannot be"),
        ("gru", None, {"learning_rate": "nan"}, "learning_rate cannot be"),
        ("similarity", None, {"head": "knn"}, "'similarity', 'svm' or 'softmax'"),
        ("emgttl", None, {"size": "5"}, "size cannot be"),
        ("svm", None, {"features": "mav,rsm"}, "Did you mean 'rms'"),
        ("svm", None, {"epochs": "3"}, "no svm option 'epochs'"),
        ("gaussian", None, {"k": "3"}, "has no options"),
    ],
)
def test_a_misspelt_name_or_a_bad_value_is_refused(family, preset, options, message):
    with pytest.raises(MyorelayError, match=message):
        TrainingConfig.of(family, preset, options)


def test_only_a_full_network_of_the_family_can_be_started_from(trained, clips):
    for family, origin, message in (
        ("gru", trained("rnn"), "family rnn, not gru"),
        ("svm", trained("svm"), "no network"),
        ("rnn", quantize(trained("rnn"), clips, "fp16"), "is fp16"),
    ):
        with pytest.raises(MyorelayError, match=message):
            TrainingConfig.of(family, origin=origin)


def test_a_loss_that_turns_nan_leaves_nothing(clips, tmp_path):
    with pytest.raises(MyorelayError, match=r"NaN in epoch \d+ of 30.*learning_rate from 1e\+30"):
        TrainingJob(clips, TrainingConfig.of("rnn", options={"learning_rate": 1e30, "steps": 2})).run(
            tmp_path / "model.onnx"
        )
    assert not list(tmp_path.iterdir())


def test_a_network_too_large_for_a_file_is_refused_before_it_is_made():
    with pytest.raises(MyorelayError, match=r"500 x 128, this network takes 2\d{3} MiB"):
        new_network(find_preset("lstm", "paper").method, Shape(500, 1000, Layout.parse("free", 128), 8), 0)


def test_a_batch_taken_in_pieces_learns_the_same(run_trainer, monkeypatch):
    whole = run_trainer(family="emgttl")
    monkeypatch.setattr("myorelay.models.networks.transformer._MAX_ATTENTION_VALUES", 5 * 8 * 6**2)
    pieces = run_trainer(family="emgttl")
    assert run_trainer.network.max_batch == 5
    np.testing.assert_allclose(pieces["classifier.weight"], whole["classifier.weight"], atol=1e-4)


def test_a_job_is_known_by_its_data_and_its_configuration(clips, trained):
    config = TrainingConfig.of("rnn")
    jobs = [
        TrainingJob(clips, config),
        TrainingJob(clips.trimmed(100), config),
        TrainingJob(replace(clips, layout="ring"), config),
        TrainingJob(replace(clips, items=tuple(replace(clip, label=clip.label[::-1]) for clip in clips.items)), config),
        TrainingJob(clips, TrainingConfig.of("rnn", seed=1)),
        TrainingJob(clips, TrainingConfig.of("rnn", options={"gain": 0})),
        TrainingJob(clips, TrainingConfig.of("rnn", options={"clip": 0})),
        TrainingJob(clips, TrainingConfig.of("rnn", overrides=Overrides(window_ms=100))),
        TrainingJob(clips, TrainingConfig.of("rnn", origin=trained("rnn"))),
    ]
    assert len({job.fingerprint for job in jobs}) == len(jobs)
    assert TrainingJob(replace(clips, name="moved"), TrainingConfig.of("rnn")).fingerprint == jobs[0].fingerprint


def test_an_interrupted_run_keeps_the_old_model_and_goes_on(recordings, model, tmp_path):
    (output := tmp_path / "model.onnx").write_bytes(model.content)
    words = ["train", recordings, "--model", "rnn", "-o", output, "--rate", 200, "--set", "patience=30", "--json"]
    words += ["--set", "epochs=30"]
    with subprocess.Popen([*COMMAND, *map(str, words)], stderr=subprocess.PIPE, text=True) as process:
        until(lambda: list(tmp_path.glob("*.checkpoint")))
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in process.stderr.read().splitlines()[-1]
    assert (process.returncode, output.read_bytes()) == (130, model.content)
    done = in_process.run(*words)
    assert "Going on from" in done.stderr
    assert json.loads(done.stdout)["model"]["training"]["options"]["epochs"] == 30
    assert list(tmp_path.iterdir()) == [output]
    assert "epochs=30" in in_process.run("inspect", output).stdout


def test_bad_data_and_paths_are_refused_before_training(recordings, tmp_path, monkeypatch):
    def refused(data, *more, output=tmp_path / "model.onnx"):
        return in_process.refused("train", data, "--model", "svm", "--rate", 200, "-o", output, *more)

    short = shutil.copytree(recordings, tmp_path / "short")
    save(short / "wave/1.csv", act(("close", 0.1)))
    assert "too little data for 'wave'" in refused(short)
    assert "at least two classes" in refused(save(tmp_path / "one/close/1.csv", act(("close", 2))).parents[1])
    assert "no file or folder" in refused(tmp_path / "none")
    assert "Did you mean 'ninapro-db5'" in refused("ninapro_db5")
    assert "name=value" in refused(recordings, "--set", "epochs")
    assert "is a folder" in refused(recordings, output=tmp_path)
    assert not list(tmp_path.glob("model*"))

    (tmp_path / "torch.py").write_text("raise ImportError(name='torch')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    message = refusal("train", recordings, "--model", "gru", "--rate", 200, "-o", tmp_path / "model.onnx")
    assert "needs torch. In the myorelay folder, run: pip install '.[train]'" in message


@pytest.mark.parametrize(("precision", "most_size"), [("fp16", 0.75), ("int8", 0.65)])
@pytest.mark.parametrize("family", ["similarity", "emgttl"])
def test_a_lower_precision_is_smaller_and_agrees(family, precision, most_size, trained, clips):
    full, samples = trained(family), act(("rest", 1), ("close", 1), ("open", 1))
    small = quantize(full, clips, precision)
    assert small.card.training.precision == precision
    assert len(small.content) < most_size * len(full.content)
    labels = [[p.label for p in Pipeline(model).push(samples)] for model in (full, small)]
    assert np.mean(np.equal(*labels)) > 0.95
    with pytest.raises(MyorelayError, match=f"already {precision}"):
        quantize(small, clips, "int8")


def test_export_measures_the_change(trained, recordings, tmp_path):
    trained("emgttl").save(full := tmp_path / "full.onnx")
    trained("tree").save(tree := tmp_path / "tree.onnx")
    output = tmp_path / "small.onnx"
    assert "no large network layer" in in_process.refused("export", tree, recordings, "-o", output)
    assert "never overwritten" in in_process.refused("export", full, recordings, "-o", full)
    report = json.loads(in_process.run("export", full, recordings, "-o", output, "--json").stdout)
    assert load_model(output).card.training.precision == "int8"
    assert report["change"]["size_kib"] == pytest.approx((output.stat().st_size - full.stat().st_size) / 1024, abs=0.2)
    assert report["int8"]["balanced_accuracy"] > 80
