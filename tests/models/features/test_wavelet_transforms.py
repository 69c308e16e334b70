import numpy as np
import pytest
import pywt

from myorelay import MyorelayError
from myorelay.models.features.wavelet_transforms import cwt, denoise, dwt
from myorelay.models.graph import GraphBuilder
from myorelay.stream.inference.graph import Graph


def run(piece, x, **options):
    graph = GraphBuilder(*x.shape[1:])
    made = piece(graph, "window", *x.shape[1:], **options)
    names = [made] if isinstance(made, str) else [band.name for band in made]
    return Graph(graph.model(dict.fromkeys(names)).SerializeToString()).run(x.astype(np.float32), names)


def spiky(window):
    """Return noise with heavy tails, so that some details exceed the threshold."""
    return np.random.default_rng(window).standard_t(2, (3, window, 2))


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym5", "coif2", "bior3.5"])
@pytest.mark.parametrize(("window", "levels", "strength"), [(40, None, 1), (51, 1, 0.3), (501, None, 1), (1000, 3, 2)])
def test_denoising_matches_pywavelets(wavelet, window, levels, strength):
    x = spiky(window)
    smooth, *details = pywt.wavedec(x, wavelet, level=levels, axis=1)
    sigma = np.median(np.abs(details[-1]), axis=1, keepdims=True) / 0.6745
    shrunk = [pywt.threshold(detail, strength * sigma * np.sqrt(2 * np.log(window)), "soft") for detail in details]
    (found,) = run(denoise, x, wavelet=wavelet, levels=levels, strength=strength)
    np.testing.assert_allclose(found, pywt.waverec([smooth, *shrunk], wavelet, axis=1)[:, :window], atol=1e-4)


def test_denoising_brings_a_noisy_wave_nearer_to_the_clean_one():
    clean = 3 * np.sin(np.arange(400) / 20)[None, :, None]
    noise = 0.3 * np.random.default_rng(0).standard_normal(clean.shape)
    assert np.std(run(denoise, clean + noise, levels=3)[0] - clean) < 0.5 * noise.std()


@pytest.mark.parametrize("window", [14, 300])
def test_denoising_keeps_silence_and_huge_values_and_confines_a_nan_to_its_channel(window):
    x = np.zeros((1, window, 3))
    x[..., 1], x[0, ::3, 2] = 1e6, np.nan
    np.testing.assert_allclose(run(denoise, x)[0][..., :2], x[..., :2], rtol=1e-5)


@pytest.mark.parametrize("window", [14, 53, 128, 129, 2000])
def test_the_discrete_transform_matches_pywavelets(window):
    x = spiky(window)
    for found, expected in zip(run(dwt, x), pywt.wavedec(x, "db4", axis=1), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("wavelet", ["mexh", "morl"])
@pytest.mark.parametrize(("window", "scale"), [(4, 1), (40, 2.5), (41, 32), (128, 1), (777, 16)])
def test_the_continuous_transform_matches_pywavelets(wavelet, window, scale):
    x = spiky(window)
    (found,) = run(cwt, x, scale=scale, wavelet=wavelet)
    np.testing.assert_allclose(found, pywt.cwt(x, [scale], wavelet, axis=1)[0][0], atol=1e-4)


def test_a_long_window_keeps_the_file_small():
    graph = GraphBuilder(2000, 128)
    assert graph.model({denoise(graph, "window", 2000, 128): None}).ByteSize() < 300_000


@pytest.mark.parametrize(
    ("piece", "window", "options", "message"),
    [
        (denoise, 40, {"wavelet": "harr"}, "Did you mean 'haar'"),
        (denoise, 13, {}, "13 samples is too short for the wavelet 'db4', which needs 14"),
        (denoise, 40, {"levels": 3}, "allows 1 to 2 levels"),
        (denoise, 40, {"levels": 0}, "allows 1 to 2 levels"),
        (denoise, 40, {"strength": -1}, "0 or more"),
        (cwt, 40, {"scale": 1, "wavelet": "morlet"}, "Did you mean 'morl'"),
    ],
)
def test_bad_settings_are_refused(piece, window, options, message):
    with pytest.raises(MyorelayError, match=message):
        run(piece, spiky(window), **options)
