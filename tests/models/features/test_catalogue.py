import numpy as np
import pytest
import pywt
from scipy import linalg, signal, stats

from myorelay import MyorelayError
from myorelay.models.features.catalogue import GROUPS, add_features, feature_names
from myorelay.models.graph import GraphBuilder
from myorelay.stream.inference.graph import Graph

ALL = feature_names("all")
POWERS = dict.fromkeys(["mav", "wl", "rms", "aac", "iemg", "vo", "mad", "cwt", "dwt"], 1)
POWERS |= {"var": 2, "mnp": 2, "ttp": 2, "tm": 3}


def run(names, x, rate_hz=200, log=False):
    """Return the features as batch x values x channels."""
    graph = GraphBuilder(*x.shape[1:])
    name = add_features(graph, "window", *x.shape[1:], rate_hz, feature_names(names), log)
    (found,) = Graph(graph.model({name: None}).SerializeToString()).run(x.astype(np.float32), [name])
    assert found.ndim == 2
    return found.reshape(len(x), -1, x.shape[2])


def of(names, samples, **options):
    return run(names, np.array(samples)[None, :, None], **options).ravel()


def emg(window, channels=3, batch=2):
    """Return coloured, skewed noise on a small offset, from quiet in the first channel to strong in the last."""
    noise = signal.lfilter([1], [1, -0.5], np.random.default_rng(window).gumbel(-0.5, 1, (batch, window, channels)), 1)
    return (noise * np.geomspace(0.1, 3, channels)).astype(np.float32).astype(float)


def by_formula(x, rate_hz):
    """Return every feature of one channel."""
    n, steps = len(x), np.diff(x)
    hz, density = signal.periodogram(x, rate_hz, nfft=2 ** int(np.ceil(np.log2(n))))
    p, split_hz = density * hz[1], min(125, rate_hz / 4)
    lags = np.correlate(x, x, "full")[n - 1 :]
    scales = [scale for scale in (1, 2, 4, 8, 16, 32) if scale <= n / 10]
    return {
        "mav": np.mean(abs(x)),
        "wl": sum(abs(steps)),
        "zc": sum((np.sign(x[1:]) == -np.sign(x[:-1])) & (abs(steps) >= 0.1)),
        "var": x @ x / n,
        "rms": linalg.norm(x) / np.sqrt(n),
        "aac": sum(abs(steps)) / n,
        "ssc": sum((x[1:-1] - x[:-2]) * (x[1:-1] - x[2:]) >= 0.01),
        "skew": stats.skew(x),
        "ar": linalg.solve(linalg.toeplitz(lags[:4]) + 1e-4 * lags[0] * np.eye(4), lags[1:5]),
        "iemg": linalg.norm(x, 1),
        "myop": np.mean(abs(x) > 0.5),
        "tm": abs(np.mean(x**3)),
        "vo": linalg.norm(x, 3) / np.cbrt(n),
        "mad": np.mean(abs(x - x.mean())),
        "mnf": np.average(hz, weights=p),
        "mdf": hz[np.searchsorted(np.cumsum(p), p.sum() / 2)],
        "mnp": p.mean(),
        "pkf": hz[p.argmax()],
        "ttp": x.var(),
        "fr": p[hz < split_hz].sum() / p[hz >= split_hz].sum(),
        "psr": p[abs(hz - hz[p.argmax()]) <= 10].sum() / p.sum(),
        "cwt": np.sqrt(np.mean(pywt.cwt(x, scales, "mexh")[0] ** 2, axis=1)),
        "dwt": [np.sqrt(np.mean(band**2)) for band in pywt.wavedec(x, "db4")],
    }


@pytest.mark.parametrize(("window", "rate_hz"), [(14, 100), (40, 200), (201, 1000), (256, 2048), (800, 4000)])
def test_each_feature_matches_its_formula(window, rate_hz):
    x = emg(window)
    expected = [[by_formula(channel, rate_hz) for channel in one.T] for one in x]
    for name in ALL:
        values = np.array([[np.atleast_1d(channel[name]) for channel in one] for one in expected])
        np.testing.assert_allclose(run(name, x, rate_hz), values.swapaxes(1, 2), rtol=2e-4, atol=2e-6, err_msg=name)


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "mav": 7 / 5,
        "iemg": 7,
        "wl": 3 + 5 + 3 + 1,
        "aac": 12 / 5,
        "zc": 2,  # touching zero is no crossing
        "ssc": 2,
        "var": 15 / 5,
        "rms": 3**0.5,
        "myop": 4 / 5,
        "tm": 19 / 5,
        "vo": (37 / 5) ** (1 / 3),
        "mad": (0.8 + 2.2 + 2.8 + 0.2 + 1.2) / 5,
        "skew": (0.8**3 - 2.2**3 + 2.8**3 - 0.2**3 - 1.2**3) / 5 / 2.96**1.5,
    }.items(),
)
def test_five_samples_worked_by_hand(name, value):
    assert of(name, [1, -2, 3, 0, -1]) == pytest.approx([value], rel=1e-5)


@pytest.mark.parametrize(("size", "counts"), [(0.04, [0, 0, 0]), (0.06, [9, 8, 0]), (0.6, [9, 8, 1])])
def test_counts_ignore_what_is_under_their_thresholds(size, counts):
    assert of("zc,ssc,myop", [size, -size] * 5).tolist() == counts


@pytest.mark.parametrize("window", [64, 512])
def test_two_tones_give_the_closed_forms(window):
    turns = 2 * np.pi * np.arange(window) / 256
    x = 7 + 2 * np.sin(32 * turns) + np.cos(96 * turns)  # powers of 2 and 0.5
    expected = [(2 * 32 + 0.5 * 96) / 2.5, 32, 2.5 / (window / 2 + 1), 32, 2.5, 4, 0.8]
    assert of("mnf,mdf,mnp,pkf,ttp,fr,psr", x, rate_hz=256) == pytest.approx(expected, rel=1e-4)


def test_autoregression_finds_the_process_that_made_the_signal():
    x = signal.lfilter([1], [1, -0.6, 0.3, 0, -0.2], np.random.default_rng(0).standard_normal(20_000))
    assert of("ar", x) == pytest.approx([0.6, -0.3, 0, 0.2], abs=0.02)


def test_logarithms_are_taken_of_just_the_features_that_grow_with_amplitude():
    x, times = emg(40), {"wl": 40, "iemg": 40, "mnp": 1 / 33}
    for name in ALL:
        plain, strong, stronger = np.split(run(name, np.concatenate((x, 2**13 * x, 2**14 * x))), 3)
        np.testing.assert_allclose(stronger, strong * 2 ** POWERS.get(name, 0), rtol=1e-4, err_msg=name)
        expected = np.log(plain + times.get(name, 1) * 0.05 ** POWERS[name]) if name in POWERS else plain
        np.testing.assert_allclose(run(name, x, log=True), expected, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(("window", "channels", "rate_hz"), [(40, 8, 200), (800, 2, 4000), (200, 128, 1000)])
def test_odd_windows_stay_finite_and_the_batch_does_not_matter(window, channels, rate_hz, log):
    time = np.arange(window)[:, None] + np.zeros(channels)
    shapes = [time * 0 + 1, (-1) ** time, time == 3, time, np.sin(np.pi * time / window) ** 2]
    odd = [size * shape for shape in shapes for size in (0, 1e-30, 1e-6, 0.3, 1e5, 1e35)]
    x = np.array([emg(window, channels)[0], 1e30 * emg(window, channels)[0], time + np.inf, *odd])
    found = run("all", x, rate_hz, log)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(run("all", x[:1], rate_hz, log), found[:1], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("level", [0, 0.3, 123456.7])
def test_a_constant_has_no_shape_and_no_spectrum(level):
    assert not of("wl,zc,ssc,skew,mad,frequency", [level] * 40).any()


@pytest.mark.parametrize("window", [40, 300])
def test_features_come_in_the_order_asked_and_a_nan_stays_in_its_channel(window):
    x = emg(window)
    expected = np.concatenate([run(name, x) for name in ALL[::-1]], axis=1)
    x[:, 5, 0] = np.nan
    np.testing.assert_allclose(run(",".join(ALL[::-1]), x)[..., 1:], expected[..., 1:], rtol=1e-5)


def test_groups_are_spelt_out_and_no_feature_comes_twice():
    assert feature_names(" RMS, hudgins,wl,") == ("rms", "mav", "wl", "zc", "ssc")
    assert feature_names("time,frequency,wavelet") == ALL == tuple(by_formula(emg(40)[0, :, 0], 200))
    assert [len(GROUPS[group]) for group in ("time", "frequency", "wavelet")] == [14, 7, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mav,rsm", "no feature 'rsm'. Did you mean 'rms'"),
        ("hudgens", "Did you mean 'hudgins'"),
        ("entropy", "Choose from: time, frequency"),
        (" ,", "No feature is named"),
    ],
)
def test_bad_lists_are_refused(text, message):
    with pytest.raises(MyorelayError, match=message):
        feature_names(text)


@pytest.mark.parametrize("name", ALL)
def test_each_feature_works_down_to_its_shortest_window_and_refuses_a_shorter(name):
    shortest = {"ssc": 3, "ar": 5, "cwt": 10, "dwt": 14}.get(name, 2)
    assert np.isfinite(run(name, emg(shortest))).all()
    with pytest.raises(MyorelayError, match=f"'{name}' needs a window of {shortest} .* at least {5 * shortest} ms"):
        run(name, emg(shortest - 1))
