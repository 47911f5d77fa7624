import numpy as np

from kf_fusion.replay.statistics import FUSED, EventCounts, SensorStatistics, Thinned


def test_thinning_keeps_an_even_and_bounded_sample_with_both_ends():
    thinned = Thinned(100)
    for block in np.array_split(np.arange(100_003.0)[:, None], 71):
        thinned.add(block)
    kept = thinned.rows()[:, 0]
    assert 100 <= len(kept) <= 200
    assert (kept[0], kept[-1]) == (0, 100_002)
    assert len(set(np.diff(kept[:-1]))) == 1


def test_thinning_keeps_a_wild_reading_that_was_fused():
    statistics, times = SensorStatistics(components=1), np.arange(50_000.0)
    innovations = np.where(times == 12_345, 20.0, 0.1)[:, None]
    statistics.add(times, np.full(len(times), FUSED), innovations, innovations)
    kept = statistics.rows(FUSED)[0]
    assert len(kept) < 6000 and 12_345 in kept and (np.diff(kept) > 0).all()


def test_the_timeline_keeps_every_count_in_its_place_as_it_widens():
    timeline = EventCounts(kinds=2)
    timeline.add(np.array([0.0, 1.0]), np.array([0, 1]))
    timeline.add(np.array([36_000.0]), np.array([1]))
    assert timeline.counts[0].tolist() == [1, 1]
    assert timeline.counts[int(36_000 / timeline.width)].tolist() == [0, 1]
    assert timeline.counts.shape == (EventCounts.BINS, 2)
