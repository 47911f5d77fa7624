import pytest

from kf_fusion.measurement import NANOSECONDS as SECOND
from kf_fusion.measurement import Outcome
from kf_fusion.messages.stamps import Clocks, StampGuard

NOW = 1_700_000_000 * SECOND
TICK = SECOND // 10


def run(guard, offsets, start=0):
    """The error of each corrected stamp, for stamps that are off by these seconds."""
    results = []
    for index, offset in enumerate(offsets, start):
        now = NOW + index * TICK
        stamp = guard.correct(now + round(offset * SECOND), now)
        results.append(stamp if isinstance(stamp, Outcome) else (stamp - now) / SECOND)
    return results


def test_ordinary_delays_are_kept():
    assert run(StampGuard(Clocks()), [0, -0.5, -3, 0.2]) == [0, -0.5, -3, 0.2]


@pytest.mark.parametrize(("wild", "outcome"), [(1e6, Outcome.FUTURE), (-1e9, Outcome.TOO_LATE)])
def test_one_wild_stamp_is_dropped_each_time(wild, outcome):
    assert run(StampGuard(Clocks()), [wild, 0, wild, 0]) == [outcome, 0, outcome, 0]


@pytest.mark.parametrize("offset", [-1.6e9, 18.0, 1e8])
def test_another_epoch_is_moved_onto_ours_and_back(offset):
    guard = StampGuard(Clocks())
    assert run(guard, [offset] * 4 + [0])[1:] == [0, 0, 0, 0]
    assert guard.shift == 0


def test_a_clock_somewhat_behind_is_adopted_once_it_has_lasted():
    results = run(StampGuard(Clocks()), [-37] * 60)
    assert (results[0], results[-1]) == (-37, 0)


def test_a_backlog_is_not_mistaken_for_another_clock():
    guard = StampGuard(Clocks())
    stamps = [NOW + index * TICK // 10 for index in range(100)]
    assert [guard.correct(stamp, NOW + 30 * SECOND) for stamp in stamps] == stamps


def test_sensors_on_one_foreign_clock_stay_in_step():
    clocks = Clocks()
    run(StampGuard(clocks), [-1e9] * 2)
    assert run(StampGuard(clocks), [-1e9 - 0.25] * 2)[1] == pytest.approx(-0.25)


def test_a_configured_time_offset_is_left_to_the_engine():
    assert run(StampGuard(Clocks(), time_offset=-18.0), [18] * 3) == [18] * 3


def test_a_shifted_stamp_is_never_later_than_its_arrival():
    results = run(StampGuard(Clocks()), [-1e9 - 0.25] * 2 + [-1e9, -1e9 - 0.25])
    assert results[1:] == [0, 0, -0.25]
