import numpy as np
import pytest

from myorelay import Recording
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.sources.base import SourceInfo
from myorelay.stream.sources.replay import ReplaySource
from myorelay.stream.timing.stamps import GapDetector, RateMeter

SAMPLES = np.random.default_rng(0).standard_normal((1000, 2))
EVEN = np.arange(1000) / 200


def split(stamps, chunk, samples=SAMPLES):
    """The samples that were kept, the places of gaps, and the number of repeats."""
    watch = GapDetector(200)
    pieces = [
        p for i in range(0, len(stamps), chunk) for p in watch.split(samples[i : i + chunk], stamps[i : i + chunk])
    ]
    starts = np.cumsum([0] + [len(piece.samples) for piece in pieces])
    gaps = [int(start) for start, piece in zip(starts, pieces, strict=False) if piece.after_gap]
    return np.concatenate([piece.samples for piece in pieces]), gaps, sum(piece.repeated for piece in pieces)


@pytest.mark.parametrize("chunk", [1, 7, 100])
@pytest.mark.parametrize(
    "stamps",
    [EVEN, EVEN // 0.05 * 0.05, np.arange(1000) // 100 * 0.5, EVEN + np.random.default_rng(0).uniform(0, 0.03, 1000)],
    ids=["even", "small bunches", "large bunches", "jitter"],
)
@pytest.mark.parametrize("samples", [SAMPLES, 0 * SAMPLES], ids=["noise", "flat"])
def test_untidy_stamps_lose_nothing(stamps, chunk, samples):
    kept, gaps, repeats = split(stamps, chunk, samples)
    assert (len(kept), gaps, repeats) == (1000, [], 0)


@pytest.mark.parametrize("chunk", [1, 7, 100])
def test_a_hole_is_found_at_its_place(chunk):
    assert split(EVEN + 0.15 * (np.arange(1000) >= 333), chunk)[1:] == ([333], 0)


def test_a_chunk_that_comes_again_is_counted_and_left_out():
    order = np.r_[0:500, 480:980]
    kept, gaps, repeats = split(EVEN[order], 20, SAMPLES[order])
    np.testing.assert_array_equal(kept, SAMPLES[:980])
    assert (gaps, repeats) == ([], 1)


def test_new_samples_with_older_stamps_are_kept_after_a_gap():
    kept, gaps, repeats = split(EVEN - (np.arange(1000) >= 500), 10)
    assert (len(kept), gaps, repeats) == (1000, [500], 1)


@pytest.mark.parametrize(("count", "every_s", "rate_hz"), [(5, 0.025, 200), (100, 0.5, 200), (11, 0.1, 110)])
def test_the_measured_rate_is_right_for_bursts_that_arrive_in_parts(count, every_s, rate_hz):
    meter = RateMeter()
    for i in range(round(3 / every_s)):
        meter.add(1, i * every_s)
        meter.add(count - 1, i * every_s + 1e-4)
    assert meter.rate_hz == pytest.approx(rate_hz, rel=0.02)


def test_a_replay_is_timed_from_when_each_sample_was_due():
    lazy = LazyRecording.of(Recording(SAMPLES, ("a", "b")))
    replay, chunks = ReplaySource(lazy, SourceInfo("file", "x", 200, ("a", "b")), speed=100, loops=2), []
    while not replay.problem:
        chunks += filter(None, [replay.read(0.01)])
    np.testing.assert_array_equal(np.concatenate([chunk.samples for chunk in chunks]), np.tile(SAMPLES, (2, 1)))
    np.testing.assert_allclose(np.diff(np.concatenate([chunk.arrivals for chunk in chunks])), 1 / 20000, rtol=1e-3)
