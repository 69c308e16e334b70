"""The image methods at their published sizes, and the study that times them."""

import json

import pytest

from myorelay import load_model
from myorelay.training.data.simulated import simulated_clips
from tests.bench import published_sizes
from tests.support import act, cli, save_clips

pytestmark = pytest.mark.slow

PUBLISHED = [
    *(("signal-transformer", f"input={kind}") for kind in ("raw", "fft", "cwt")),
    ("scalogram-cnn", "backbone=googlenet wavelet=amor weights=none"),
    ("scalogram-cnn", "backbone=squeezenet wavelet=morse weights=none"),
    ("scalogram-cnn", "backbone=alexnet wavelet=bump weights=none"),
    ("scalogram-cnn", "backbone=resnet50 image_noise=0.3"),
    *(("xmanet", f"backbone=resnet50 input={kind}") for kind in ("cwt", "stft", "raw")),
    *(("xmanet", f"backbone={name} weights=none") for name in ("densenet121", "mobilenet-v3", "efficientnet-b0")),
    ("xmanet", "backbone=resnet50 experts=0"),
]


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    return save_clips(tmp_path_factory.mktemp("recordings"), simulated_clips())


@pytest.mark.parametrize(("family", "options"), PUBLISHED)
def test_a_paper_preset_takes_steps_and_matches_torch_at_its_published_size(family, options, recordings, tmp_path):
    """`train` writes no file that differs from torch. The latency is printed, and not judged."""
    path = tmp_path / "model.onnx"
    published_sizes.train_briefly(family, f"{options} epochs=1 steps=2 batch=4", recordings, path)
    model = load_model(path)
    side = 72 if family == "signal-transformer" else 224
    scores, image = model.graph.run(act(("close", 1))[None, : model.card.window].astype("f4"), ["scores", "image"])
    assert image.shape[2:] == (side, side)
    assert scores.sum() == pytest.approx(1, abs=1e-4)
    report = json.loads(cli("bench", "latency", "--model", path, "--seconds", 5, "--json", status=None).stdout)
    print(f"\n{family} {options}: {len(model.content) / 2**20:.0f} MiB, {json.dumps(report)}")


def test_the_study_makes_both_precisions_and_times_each_setting(tmp_path, capsys):
    published_sizes.make(tmp_path, ["squeezenet"])
    cards = [load_model(tmp_path / f"squeezenet-{precision}.onnx").card for precision in ("fp32", "int8")]
    assert [(card.training.precision, card.window_ms) for card in cards] == [("fp32", 200), ("int8", 200)]
    published_sizes.graph(tmp_path, ["squeezenet"])
    name, *times_ms = capsys.readouterr().out.splitlines()[-1].split()
    assert (name, len(times_ms)) == ("squeezenet", len(published_sizes.SETTINGS))
    assert all(float(ms) > 0 for ms in times_ms)
