"""The transforms and pictures inside the graph, against SciPy, PyWavelets, Pillow, Matplotlib and the formulas."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest
import pywt
import torch
from PIL import Image
from scipy import fft, integrate, signal

from myorelay import MyorelayError
from myorelay.models.base import Shape
from myorelay.models.imaging import mothers, pictures, transforms
from myorelay.models.imaging.crops import WHOLE, bounding_box, cropped, varied
from myorelay.models.registry import find_preset
from myorelay.stream.inference.layout import Layout
from tests.support import run_graph

# By frequency in radians, from each wavelet's definition. Each peaks at 2.
FORMULAS = {
    "amor": lambda w: 2 * np.exp(-0.5 * (w - 6) ** 2),
    "morse": lambda w: 2 * (np.e * 3 / 20) ** (20 / 3) * w**20 * np.exp(-(w**3)),
    "bump": lambda w: 2 * np.exp(1 - 1 / (1 - ((w - 5) / 0.6) ** 2)) if abs(w - 5) < 0.6 else 0,
}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def shape_of(x, rate_hz=1000, layout="free"):
    return Shape(x.shape[1], rate_hz, Layout.parse(layout, x.shape[2]), 3)


def checked(build, x):
    """Return what `build` makes, which must have the sizes that it declares."""
    made = []
    found = run_graph(lambda graph: made.append(build(graph)) or made[0].name, x)
    assert found.shape[1:] == (made[0].count, made[0].rows, made[0].columns)
    return found


def transformed(transform, x, *arguments):
    return checked(lambda graph: transform(graph, "window", shape_of(x), *arguments), x)


def painted(step, planes, *arguments, **more):
    def build(graph):
        given = transforms.Planes(graph.op("Reshape", "window", [-1, *planes.shape[1:]]), *planes.shape[1:])
        return step(graph, given, *arguments, **more)

    return checked(build, planes.reshape(len(planes), -1, 1))


def front(family, x, preset="paper", rate_hz=1000, layout="free", **changes):
    method, shape = replace(find_preset(family, preset).method, **changes), shape_of(x, rate_hz, layout)
    found = run_graph(lambda graph: method.front(graph, "window", shape), x)
    assert found.shape[1:] == method.picture_size(shape)
    return found


@pytest.mark.parametrize("window", [32, 51])
def test_the_fft_is_scipys(window):
    x = noise(3, window, 2)
    expected = np.abs(fft.rfft(x, axis=1, norm="forward"))[:, ::-1].transpose(0, 2, 1)
    np.testing.assert_allclose(transformed(transforms.fft, x)[..., 0], expected, atol=1e-6)


@pytest.mark.parametrize(("window", "length", "hop", "top"), [(200, 50, 12, 0.5), (41, 9, 2, 0.5), (256, 64, 16, 0.2)])
def test_the_spectrogram_is_scipys_and_ends_at_the_newest_sample(window, length, hop, top):
    x = noise(2, window, 3)
    newest = x[:, (window - length) % hop :].transpose(0, 2, 1)
    cycles, _, expected = signal.stft(newest, nperseg=length, noverlap=length - hop, boundary=None, padded=False)
    found = transformed(transforms.stft, x, length, hop, top)
    np.testing.assert_allclose(found[:, :, ::-1], np.abs(expected)[:, :, cycles <= top], atol=1e-6)


@pytest.mark.parametrize("mother", ["mexh", "morl"])
@pytest.mark.parametrize(("window", "hop"), [(40, 1), (301, 4)])
def test_a_real_wavelets_scalogram_is_pywavelets(mother, window, hop):
    x, scales = noise(2, window, 3), [1, 2, 2.5, 7, 30, 128]
    expected = np.abs(pywt.cwt(x, scales, mother, axis=1)[0]).transpose(1, 3, 0, 2)[..., ::hop]
    np.testing.assert_allclose(transformed(transforms.cwt, x, scales, mother, hop), expected, atol=1e-4)


@pytest.mark.parametrize("mother", FORMULAS)
def test_an_analytic_wavelets_scalogram_is_its_formulas(mother):
    x, scales = noise(1, 60, 1), [3.0, 8.0] if mother == "morse" else [4.0, 20.0]
    lags = np.arange(60)[:, None] - np.arange(60)
    for scale, found in zip(scales, transformed(transforms.cwt, x, scales, mother)[0, 0], strict=True):
        radians = np.linspace(0, np.pi, 5001)
        response = np.array([FORMULAS[mother](scale * w) for w in radians])
        wavelet = integrate.simpson(response * np.exp(1j * np.arange(-59, 60)[:, None] * radians), x=radians)
        np.testing.assert_allclose(found, np.abs(wavelet[lags + 59] @ x[0, :, 0]) / (2 * np.pi), atol=5e-4)


@pytest.mark.parametrize("mother", FORMULAS)
def test_a_sine_shows_its_amplitude_at_its_own_scale(mother):
    x = 3 * np.sin(2 * np.pi * 0.1 * np.arange(1000))[None, :, None]
    scales = [mothers.scale_for(mother, cycles) for cycles in (0.25, 0.1, 0.04)]
    assert transformed(transforms.cwt, x, scales, mother)[0, 0, :, 500] == pytest.approx([0, 3, 0], abs=0.02)


def test_a_transform_too_large_for_a_file_is_refused():
    with pytest.raises(MyorelayError, match="20000 samples is too large"):
        transformed(transforms.fft, noise(1, 20_000, 1))


@pytest.mark.parametrize(("kind", "filtered"), [("linear", Image.BILINEAR), ("cubic", Image.BICUBIC)])
@pytest.mark.parametrize(("old", "new"), [((2, 5), (72, 72)), ((90, 200), (32, 224)), ((9, 9), (9, 4))])
def test_resizing_is_pillows(kind, filtered, old, new):
    x = noise(1, 1, *old).astype(np.float32)
    expected = np.asarray(Image.fromarray(x[0, 0]).resize(new[::-1], filtered))
    np.testing.assert_allclose(painted(pictures.resized, x, *new, kind)[0, 0], expected, atol=1e-5)


@pytest.mark.parametrize("name", ["jet", "viridis", "gray"])
def test_colours_are_matplotlibs(name):
    x = np.linspace(-0.5, 1.5, 1025).reshape(1, 1, 25, 41)
    expected = matplotlib.colormaps[name](x[0, 0])[..., :3].transpose(2, 0, 1)
    np.testing.assert_allclose(painted(pictures.coloured, x, name)[0], expected, atol=1e-6)


def test_planes_are_scaled_and_stacked():
    x = np.array([[1.0, 2, 3], [5, 5, 5], [9, 1, 5]]).reshape(1, 3, 1, 3)
    alone, together = (painted(pictures.min_max_scaled, x, together=both)[0, :, 0] for both in (False, True))
    np.testing.assert_allclose(alone, [[0, 0.5, 1], [0, 0, 0], [1, 0, 0.5]])
    np.testing.assert_allclose(together, (x[0, :, 0] - 1) / 8)
    np.testing.assert_array_equal(painted(pictures.stacked, x)[0, 0], x[0, :, 0])
    logs = painted(pictures.logarithm, np.array([0, 0.09, 20]).reshape(1, 1, 1, 3))
    assert logs.ravel() == pytest.approx([0, np.log(10) / np.log(2001), 1])


@pytest.mark.parametrize("kind", ["stft", "cwt"])
def test_a_picture_has_the_first_channel_and_high_frequencies_on_top_and_the_newest_on_the_right(kind):
    time_s = np.arange(400) / 1000
    x = np.stack([np.sin(2 * np.pi * 350 * time_s) * (time_s > 0.25), np.sin(2 * np.pi * 15 * time_s)], axis=1)[None]
    picture = front("scalogram-cnn", x, "live", input=kind, colours="gray")[0, 0]
    assert picture[:32, -6].argmax() < 10
    assert picture[:32, -6].max() > 10 * picture[:32, 5].max()
    assert picture[32:, 16].argmax() > 22


@pytest.mark.parametrize("kind", ["raw", "stft", "cwt"])
@pytest.mark.parametrize("preset", ["live", "paper"])
@pytest.mark.parametrize(("window", "channels", "rate_hz"), [(8, 1, 40), (40, 8, 200), (400, 70, 2000)])
def test_a_picture_is_made_of_any_window_and_of_silence(kind, preset, window, channels, rate_hz):
    x = noise(2, window, channels) * np.array([0, 1])[:, None, None]
    silent, active = front("xmanet", x, preset, rate_hz, input=kind, scales=0)
    assert np.ptp(silent, axis=(1, 2)).max() < 1e-5
    assert 0 <= active.min() < active.max() <= 1


@pytest.mark.parametrize("kind", ["raw", "fft", "cwt"])
@pytest.mark.parametrize(("layout", "rows"), [("free", 2), ("grid:5x2", 5)])
def test_the_signal_transformer_enlarges_a_matrix_of_channels(kind, layout, rows):
    x = noise(1, 32, 10) * np.arange(1, 11)
    values = {
        "raw": np.abs(x[0]).mean(axis=0),
        "fft": np.abs(fft.rfft(x[0], axis=0, norm="forward")).mean(axis=0),
        "cwt": np.abs(pywt.cwt(x[0], np.arange(1, 11), "mexh", axis=0)[0]).mean(axis=(0, 1)),
    }[kind]
    expected = Image.fromarray(values.reshape(rows, -1).astype(np.float32)).resize((72, 72), Image.BILINEAR)
    np.testing.assert_allclose(front("signal-transformer", x, layout=layout, input=kind)[0, 0], expected, rtol=1e-4)


def test_a_crop_is_pillows_and_each_picture_has_its_own():
    x = torch.tensor(noise(2, 1, 20, 40), dtype=torch.float32)
    whole, part = cropped(x, torch.tensor([WHOLE, (0.25, 0.75, 0.1, 0.5)]))
    expected = Image.fromarray(x[1, 0].numpy()).resize((40, 20), Image.BILINEAR, box=(4, 5, 20, 15))
    np.testing.assert_allclose(whole, x[0], atol=1e-5)
    np.testing.assert_allclose(part[0], expected, atol=1e-4)


def test_a_box_goes_round_what_reaches_the_threshold():
    maps = torch.zeros(2, 10, 20)
    maps[0, 2, 4], maps[0, 5, 19], maps[0, 9, 0] = 1, 0.5, 0.49
    np.testing.assert_allclose(bounding_box(maps, 0.5, 0.1), [[0.1, 0.7, 0.1, 1], WHOLE], atol=1e-6)


def test_pictures_are_varied_as_asked():
    torch.manual_seed(0)
    x = torch.linspace(0, 1, 32).expand(400, 1, 32, 32)
    assert varied(x) is x
    mirrored = varied(x, mirror=True)[:, 0, 0, 0]
    assert set(mirrored.tolist()) == {0, 1}
    assert mirrored.mean() == pytest.approx(0.5, abs=0.08)
    spans = varied(x, zoom=0.2)[:, 0, 0].diff().sum(dim=1)
    assert (spans.min(), spans.max()) == pytest.approx((0.8, 1), abs=0.01)
    middle = varied(x, tilt_deg=10)[:, 0, 15:17, 15:17]
    angles = torch.atan2(middle[:, 1, 0] - middle[:, 0, 0], middle[:, 0, 1] - middle[:, 0, 0]).rad2deg()
    assert (angles.min(), angles.max()) == pytest.approx((-10, 10), abs=0.3)
    added = (varied(x, noise=0.3) - x).var(dim=(1, 2, 3)) / x.var()
    assert (added > 0).float().mean() == pytest.approx(0.5, abs=0.08)
    assert added[added > 0].mean() == pytest.approx(0.3, abs=0.01)
