"""What benchmarks share: a fair timer, and the rows of the result table."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

HEADER = "| Measure | Ours | Peer | Ratio | Target |\n|---|---|---|---|---|"


class Row(NamedTuple):
    """One line of the table."""

    measure: str
    ours: str
    peer: str
    ratio: str
    target: str


def ratio_row(measure: str, ours: float, peer: float, unit: str, limit: str, whose: str) -> Row:
    """Our figure over another's, which `whose` names."""
    figures = (f"{each:.{0 if each >= 100 else 1}f} {unit}" for each in (ours, peer))
    return Row(measure, next(figures), f"{next(figures)}, {whose}", f"{ours / peer:.2f}", limit)


def print_rows(rows: Iterable[Row]) -> None:
    """Print each as Markdown, as soon as it is known."""
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def cpu_seconds(work: Callable[[], object]) -> float:
    """The CPU time of this process that the work takes."""
    start = time.process_time()
    work()
    return time.process_time() - start


def median_round(ours: Sequence[float], peers: Sequence[float]) -> int:
    """The round whose ratio is the median.

    A shared machine's speed shifts by half for seconds at a time, so each side's best time may come
    from another machine, as it were.
    """
    return sorted(range(len(ours)), key=lambda at: ours[at] / peers[at])[len(ours) // 2]
