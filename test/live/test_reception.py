"""Arrival times and losses, from what each middleware tells of a message."""

import pytest

from kf_fusion.live.reception import Reception

MILLISECOND, DEPTH = 10**6, 100


def poll(reception, count, now, info):
    return reception.arrivals([(b"", info(i)) for i in range(count)], now, lambda: True)


@pytest.mark.parametrize("stamps_on_taking", [False, True], ids=["humble", "jazzy"])
def test_without_stamps_or_numbers_a_stall_shows_as_waiting_and_as_loss(stamps_on_taking):
    def info(_):
        return {"received_timestamp": (now + 5) * stamps_on_taking}

    reception = Reception(DEPTH, 0)
    for now in range(50 * MILLISECOND, 2001 * MILLISECOND, 50 * MILLISECOND):
        arrivals = poll(reception, 10, now, info)
    assert now - arrivals[0].wall < 50 * MILLISECOND
    assert reception.lost == 0
    now += 2000 * MILLISECOND
    arrivals = poll(reception, DEPTH, now, info)
    assert now - arrivals[0].wall > 1900 * MILLISECOND
    assert arrivals[-1].wall == now
    assert reception.lost == 400 - DEPTH


def test_stamps_and_numbers_are_believed_where_there_are_any():
    def info(index):
        return {"received_timestamp": 7 + index, "publication_sequence_number": 1 + 3 * index}

    reception = Reception(DEPTH, 0)
    assert [each.wall for each in poll(reception, 3, 1000, info)] == [7, 8, 9]
    assert reception.lost == 4
