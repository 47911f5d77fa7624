"""When a row must next be reviewed for sensors that have fallen silent. Both back ends run this.

While every watched sensor speaks, the filter puts the review off by itself, and the engine never
leaves its ordinary path.
"""

from math import inf
from typing import Any

from kf_fusion.filters.monitor import CLOCK_START, GAP, HEARD, MASK, SILENT

#: A sensor is silent after this many seconds, and this many of its own periods.
SHORTEST_SILENCE, SILENT_PERIODS = 1.0, 5.0
#: One that still publishes, but is left out, gives no reason to think that the robot has stopped.
LEFT_OUT_SILENCE = 10.0
#: As a row's review time: the engine must look at every step.
OVERDUE = -1.0


def deadline(row: Any, at: int, configured: float) -> float:
    """The clock from which the component whose monitor begins `at` is silent. 0 is the default."""
    heard, gap = row[at + HEARD], row[at + GAP]
    if gap == heard:  # fewer than two readings, so its rate is unknown
        return inf
    wait = configured if configured else max(SHORTEST_SILENCE, SILENT_PERIODS * gap)
    if row[at + MASK] != 0.0 and row[at + MASK] != SILENT:
        wait = max(wait, LEFT_OUT_SILENCE)
    lapse: float = heard + wait
    return lapse


def next_review(row: Any, watched: Any, period: float, time: float) -> float:
    """The time of the review after one at this time; OVERDUE if a sensor is silent by then.

    `watched` has two numbers for each component: the arguments of `deadline`. The engine itself
    reviews a row once in each `period`.
    """
    clock = time + CLOCK_START
    first = (clock // period + 1.0) * period
    for index in range(0, len(watched), 2):
        lapse = deadline(row, int(watched[index]), watched[index + 1])
        # One that has yet to speak may do so, and fall silent, at any time.
        first = min(first, clock + SHORTEST_SILENCE if lapse == inf else lapse)
    return first - CLOCK_START if first >= clock else OVERDUE


def put_off(row: Any, slot: int, watched: Any, period: float, before: float, after: float) -> bool:
    """Renew a review time that passed in this step, unless the engine has something to do."""
    periods = (before + CLOCK_START) // period, (after + CLOCK_START) // period
    if row[slot] == OVERDUE or periods[0] != periods[1]:
        return False
    row[slot] = next_review(row, watched, period, after)
    return bool(row[slot] != OVERDUE)


SHARED = (deadline, next_review, put_off)
