import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from myorelay import MyorelayError, read_recording
from myorelay.stream.preprocessing.filter_design import FilterChoices, choose_filters
from myorelay.stream.preprocessing.filters import CausalFilter
from myorelay.stream.preprocessing.ring import RingBuffer
from myorelay.stream.preprocessing.windows import Frontend

NOISE = np.random.default_rng(0).standard_normal((8000, 3))
SIZES = st.lists(st.integers(1, 150), min_size=1, max_size=12)


def filtered(filters, samples):
    return CausalFilter(filters.sections, samples.shape[1]).process(samples)


@given(SIZES)
def test_the_filter_equals_scipys_in_any_chunks(sizes):
    sections = choose_filters([NOISE], 1000, FilterChoices(20, 400, 50)).sections
    ours, samples = CausalFilter(sections, 3), NOISE[: sum(sizes)]
    result = np.concatenate([ours.process(part) for part in np.split(samples, np.cumsum(sizes)[:-1])])
    np.testing.assert_allclose(result, signal.sosfilt(np.array(sections), samples, axis=0), atol=1e-9)


@given(SIZES)
def test_the_ring_holds_the_newest_samples(sizes):
    ring, end = RingBuffer(20, 3, float), 20
    ring.write(NOISE[:end])
    for size in sizes:
        ring.write(NOISE[end : end + size])
        end += size
        np.testing.assert_array_equal(ring.newest, NOISE[end - 20 : end])


def test_an_offset_gives_no_transient():
    sections = choose_filters([NOISE], 1000, FilterChoices(mains_hz=60)).sections
    plain, lifted = (next(Frontend(sections, 3, 200, 25).push(NOISE + offset)).filtered for offset in (0, 30000))
    np.testing.assert_allclose(lifted, plain, atol=1e-4)


def test_windows_keep_their_grid_across_a_gap_and_never_span_it():
    frontend = Frontend([], 3, 40, 7)
    assert [window.sample for window in frontend.push(NOISE[:60])] == [39, 46, 53]
    frontend.reset()
    assert [window.sample for window in frontend.push(NOISE[60:112])] == [102, 109]


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_is_found_and_its_harmonics_are_removed(mains_hz):
    seconds = np.arange(len(NOISE))[:, None] / 1000
    hum = sum(5 / n * np.sin(2 * np.pi * n * mains_hz * seconds) for n in (1, 2, 3, 5)) * np.ones(3)
    filters = choose_filters([NOISE + hum], 1000, FilterChoices())
    assert filters.notches_hz == tuple(n * mains_hz for n in (1, 2, 3, 5))
    assert filtered(filters, hum)[2000:].std() < 0.001 * hum.std()


def test_a_clean_signal_gets_no_notch_unless_one_is_asked_for():
    assert choose_filters([NOISE], 1000, FilterChoices()).notches_hz == ()
    assert choose_filters([NOISE], 400, FilterChoices(mains_hz=60)).notches_hz == (60, 120, 180)


@pytest.mark.parametrize("choices", [{"highpass_hz": 100}, {"lowpass_hz": 10, "highpass_hz": 20}, {"mains_hz": np.nan}])
def test_impossible_filters_are_refused(choices):
    with pytest.raises(MyorelayError, match="Hz"):
        choose_filters([NOISE], 200, FilterChoices(**choices))


def test_raw_signal_on_an_offset_is_not_taken_for_an_envelope():
    assert choose_filters([NOISE + 512], 1000, FilterChoices()).highpass_hz == 20


def test_smoothing_is_first_order_and_leaves_raw_signal_alone():
    smoothed = choose_filters([np.abs(NOISE)], 1000, FilterChoices(signal="envelope", smoothing_hz=1))
    assert filtered(smoothed, np.arange(400)[:, None] * np.ones(3) > 0)[160, 0] == pytest.approx(1 - 1 / np.e, abs=0.01)
    assert choose_filters([NOISE], 1000, FilterChoices(smoothing_hz=1)).lowpass_hz is None


def test_a_real_envelope_is_not_high_passed(data):
    recording = read_recording(next((data / "ninapro-db1").glob("*.mat")))
    filters = choose_filters([recording.samples], 100, FilterChoices())
    assert filters.envelope
    assert filters.sections == ()


def test_real_hum_is_found(data):
    clips = [read_recording(path).samples for path in sorted((data / "intensity/S1").glob("*_20P_*"))[:8]]
    assert choose_filters(clips, 1000, FilterChoices()).notches_hz[0] == 60
