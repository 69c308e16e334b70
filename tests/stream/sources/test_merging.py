"""Several sources as one. The test keeps the time, and each sample's value is the instant at which it was taken."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline
from myorelay.stream.engine import Engine
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.merging.alignment import Aligner
from myorelay.stream.sources.merging.description import Merged
from myorelay.stream.sources.merging.source import MergedSource
from myorelay.stream.sources.registry import SourceConfig, open_sources
from myorelay.stream.timing.clocks import SampleClock
from tests.stream.test_engine import Fed
from tests.support import Watched, act, run_to_the_end, save, until

WAIT_S = 0.1


@dataclass
class Band:
    """A sender that declares 200 Hz."""

    chunk: int = 5
    true_hz: float = 200
    stamps: str | None = "true"  # or "counted" at the declared rate, or "sent" for when each chunk was, or None
    offset_s: float = 0  # of its clock
    is_corrected: bool = True  # whether the link measures that offset
    delay_s: float = 0.001
    jitter_s: float = 0.002
    lost: tuple[float, float] = (0, 0)  # Samples of this time are never sent.
    held: tuple[float, float] = (0, 0)  # These are all sent at its end.
    slowed_from_s: float = np.inf  # From then on, the link takes a second longer.

    def chunks(self, seconds, seed):
        taken, random = np.arange(0, seconds, 1 / self.true_hz), np.random.default_rng(seed)
        arrival, last = 0.0, 0.0
        for start in range(0, len(taken), self.chunk):
            times = taken[start : start + self.chunk]
            if self.lost[0] <= times[0] < self.lost[1]:
                continue
            sent = self.held[1] if self.held[0] <= times[-1] < self.held[1] else times[-1]
            sent += self.delay_s + random.exponential(self.jitter_s) + (times[0] > self.slowed_from_s)
            arrival = max(arrival, sent)
            stamps = {"true": times, "counted": times * self.true_hz / 200, "sent": np.full(len(times), arrival)}
            chunk = Chunk(times[:, None], np.full(len(times), arrival))
            if self.stamps:
                correction_s, after_gap = -self.offset_s * self.is_corrected, times[0] - last > 0.1
                chunk = chunk._replace(stamps=stamps[self.stamps] + self.offset_s, clock_offset_s=correction_s)
                chunk = chunk._replace(after_gap=after_gap)
            last = times[-1]
            yield arrival, chunk


def merge(*bands, seconds=20):
    """Return the rows, the instant at which each was given out, and the rows that come after a gap."""
    events = [(at, part, chunk) for part, band in enumerate(bands) for at, chunk in band.chunks(seconds, part)]
    events += [(at, None, None) for at in np.arange(0, seconds, 0.01)]
    aligner, clocks = Aligner([1] * len(bands), 200, WAIT_S), [SampleClock(200) for _ in bands]
    given, given_at = [], []
    for now, part, chunk in sorted(events, key=lambda event: event[0]):
        if chunk:
            aligner.add(part, chunk, clocks[part].update(chunk), clocks[part].sender.delay_s, now)
        while merged := aligner.take(now):
            given.append(merged)
            given_at += [now] * len(merged.samples)
    assert (np.diff(np.concatenate([chunk.stamps for chunk in given])) > 0).all()
    gaps = [chunk.samples[0] for chunk in given if chunk.after_gap]
    return np.concatenate([chunk.samples for chunk in given]), np.array(given_at), gaps


@pytest.mark.parametrize(
    ("band", "tolerance_s"),
    [
        (Band(chunk=12), 0),
        (Band(chunk=1, offset_s=-1000), 0),
        (Band(delay_s=0.06), 0),
        (Band(chunk=8, offset_s=1000, is_corrected=False), 0.0051),
        (Band(chunk=8, offset_s=-0.5, is_corrected=False), 0.0051),
        (Band(stamps=None, chunk=3), 0.0051),
        (Band(stamps="sent", chunk=4, jitter_s=0.008), 0.0101),
        (Band(true_hz=200.4), 0.006),
        (Band(true_hz=199), 0.009),
        (Band(true_hz=199.6, stamps="counted"), 0.025),
        (Band(true_hz=200.4, stamps="counted"), 0.025),
        (Band(true_hz=200.4, stamps=None), 0.009),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_parts_stay_together_whatever_their_chunks_clocks_and_rates(band, tolerance_s, order):
    rows, given_at, gaps = merge(*[Band(), band][::order])
    rows, given_at = rows[100:], given_at[100:]
    assert (len(rows) > 3850, gaps) == (True, [])
    assert np.abs(rows[:, 0] - rows[:, 1]).max() <= tolerance_s + 1e-9
    assert np.diff(rows[:, 0]).min() > 0  # The first part is never edited.
    assert (given_at - rows[:, 0]).max() < band.chunk / 200 + band.delay_s + 0.08


@pytest.mark.parametrize(
    "band",
    [
        Band(lost=(5, 8)),
        Band(lost=(5, 5.05)),
        Band(held=(5, 8)),
        Band(held=(5, 8), stamps=None),
        Band(lost=(5, 8), stamps=None),
        Band(held=(5, 8), offset_s=1000, is_corrected=False),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_lost_part_is_missing_rather_than_shifted_and_holds_up_the_other_only_once(band, order):
    rows, given_at, gaps = merge(*[Band(chunk=4), band][::order], seconds=12)
    steady, faulty = rows.T[::order]
    missing = steady[np.isnan(faulty)]
    assert (np.isfinite(steady).all(), gaps) == (True, [])
    assert 4.95 < missing.min() < 5.05
    assert max(band.lost[1], band.held[1]) - 0.1 < missing.max() < 9.1
    assert np.nanmax(np.abs(steady - faulty)) < 0.0051
    assert (given_at - steady).max() < WAIT_S + 0.06
    assert (given_at - steady)[(steady > 5.2) & (steady < 7.8)].max() < 0.05


def test_a_part_whose_link_becomes_slow_stays_missing():
    rows, _, _ = merge(Band(), Band(slowed_from_s=3))
    assert np.isnan(rows[rows[:, 0] > 3.1, 1]).all()
    assert np.nanmax(np.abs(rows[:, 0] - rows[:, 1])) < 1e-9


def test_a_loss_of_all_parts_is_one_gap():
    rows, _, gaps = merge(Band(lost=(2, 50)), Band(lost=(2, 50)), seconds=52)
    np.testing.assert_allclose(gaps, [[50, 50]])
    assert (len(rows), np.isfinite(rows).all()) == (800, True)


def test_names_are_unique_and_channels_are_picked_from_the_whole():
    unnamed, named = SourceInfo("lsl", "a", 200, ("ch1", "ch2")), SourceInfo("serial", "b", 201, ("EMG", "ref"))
    assert Merged.of([unnamed, unnamed], None).info.channels == ("ch1", "ch2", "ch3", "ch4")
    assert Merged.of([named, named], None).info.channels == ("EMG#1", "ref#2", "EMG#3", "ref#4")
    merged = Merged.of([unnamed, named], "EMG,1")
    assert (merged.picks, [part.channels for part in merged.info.parts]) == ([2, 0], [("ch1",), ("EMG",)])
    with pytest.raises(MyorelayError, match="a is at 200 Hz, but b is at 250 Hz"):
        Merged.of([unnamed, replace(named, rate_hz=250)], None)


def test_two_files_give_what_one_file_of_all_the_channels_gives(model, tmp_path):
    samples, live = act(("rest", 1), ("close", 1), ("open", 1)).astype("f4"), Watched(model)
    specs = [str(save(tmp_path / f"{i}.csv", part)) for i, part in enumerate(np.hsplit(samples, [3]))]
    source = open_sources(specs, model.card, SourceConfig(), speed=10, stall_ms=60_000)
    run_to_the_end(Engine(source, live, stall_ms=60_000))
    assert [(p.label, p.faults) for p in live.given] == [(p.label, {}) for p in Pipeline(model).push(samples)]
    with pytest.raises(MyorelayError, match=r"0.csv \+ 1.csv has 7 channels"):
        open_sources(specs, model.card, SourceConfig("1-7"))


def test_a_hung_driver_of_one_part_is_a_fault_of_its_channels_alone(own):
    moving, hung = Fed(), Fed()
    source, samples, chunks = own(MergedSource([moving, hung], None, 60)), act(("close", 2)), []
    stamps = np.arange(400) / 200
    moving.chunks.put(Chunk(samples, stamps, stamps=stamps))
    hung.chunks.put(Chunk(np.tile(samples[:40], (10, 1)), stamps, stamps=stamps))
    chunks.append(until(lambda: source.read(0.05)))
    np.testing.assert_array_equal(chunks[0].samples[:, :8], samples)
    assert np.isnan(chunks[0].samples[-200:, 8:]).all()
    assert [part.problem and "repeating" in part.problem for part in source.info.parts] == [None, True]


@pytest.mark.parametrize(
    ("specs", "auxiliary", "words"),
    [
        (["push", "sim"], [], "push takes no other source"),
        (["lsl:a", "lsl:a"], [], "lsl:a is given twice"),
        ([], [], "from 1 to 8 sources"),
        (["sim"], ["imu.csv"], "names an LSL stream"),
        (["sim", "brainflow:synthetic"], [], "at 200 Hz, but synthetic is at 250 Hz"),
    ],
)
def test_sources_that_cannot_be_one_are_refused(specs, auxiliary, words):
    with pytest.raises(MyorelayError, match=words):
        open_sources(specs, None, SourceConfig(), served=True, auxiliary=auxiliary)
