"""The recordings and the workers that every trial shares, and what each row of a trial is."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.errors import FusionError
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.tuning.passes import Pass, Start
from kf_fusion.tuning.recording import SPANS, Recording
from kf_fusion.tuning.stretches import usual_period
from kf_fusion.tuning.trial import Task, Trial, joined
from kf_fusion.tuning.workers import Runner

#: The source of ground-truth rows.
TRUTH = -1
# The kinds of row: a reading's one-step innovation, and its probe in a short or a long stretch.
ONE_STEP, SHORT, LONG = range(3)


class Bench:
    """Each array has the rows of a `Trial`, for one recording after another."""

    def __init__(
        self, recordings: list[Recording], runner: Runner, tick: Callable[[], Any] = lambda: None
    ) -> None:
        self.recordings, self._runner, self._tick = recordings, runner, tick
        self.names, self.reflected = list(recordings[0].rows), recordings[0].reflected
        columns = zip(*(_rows(each, n) for n, each in enumerate(recordings)), strict=True)
        #: The sensor's index; the kind; seconds ahead; the stretch, or else the span; the series.
        self.sources, self.kinds, self.horizons, self.groups, self.series, self.fresh, outages = (
            map(np.concatenate, columns)
        )
        #: How much a row's squared innovation adds to the mean, if it follows an outage.
        self.outages = outages / len(recordings)
        #: For a probe, the row of its reading's one-step innovation.
        self.readings = np.arange(len(self.kinds))
        first = 0
        for each in recordings:
            count, probes = len(each.stamps), each.stretches.rows
            self.readings[first + count :][: len(probes)] = first + probes
            first += count + len(probes) + (len(each.truth.stamps) if each.truth else 0)
        #: The sensors that are withheld.
        self.locating = [self.names[n] for n in np.unique(self.sources[self.kinds != ONE_STEP])]

    def stretches(self, name: str | None = None) -> tuple[float, ...]:
        """The seconds of the short stretches and of the long ones: a sensor's, or any's."""
        own = name is None or self.sources == self.names.index(name)
        lengths = (self.horizons[own & (self.kinds == kind)] for kind in (SHORT, LONG))
        return tuple(float(each.max()) for each in lengths if len(each))

    def period(self, name: str) -> float:
        """The usual seconds between a sensor's readings of one id."""
        recording = self.recordings[0]
        rows = recording.rows[name]
        return usual_period(recording.stamps[rows], recording.series[rows]) / NANOSECONDS

    def starts(self, config: Config) -> tuple[Start, ...]:
        """Where quick passes under a config begin, in each recording."""
        found = [Pass(recording, config).start() for recording in self.recordings]
        if any(start is None for start in found):
            raise FusionError("the filter never starts. `kf-fusion replay` says what it waits for.")
        return tuple(filter(None, found))

    def run(self, tasks: Sequence[Task]) -> list[Trial]:
        """The trial of each task."""
        results, trials = self._runner(tasks), []
        for _ in tasks:
            trials.append(joined(list(islice(results, len(self.recordings)))))
            self._tick()
        return trials


def _rows(recording: Recording, number: int) -> tuple[Array, ...]:
    stretches, count = recording.stretches, len(recording.stamps)
    true = recording.truth.stamps if recording.truth else recording.stamps[:0]
    sensors = np.repeat(
        np.arange(len(recording.rows)), [rows.stop - rows.start for rows in recording.rows.values()]
    )
    kinds = np.where(stretches.is_long[stretches.owners], LONG, SHORT)
    first = number * (SPANS + len(recording.stamps))

    def column(readings: Any, probes: Any, truth: Any) -> Array:
        parts = zip((readings, probes, truth), (count, len(stretches.rows), len(true)), strict=True)
        return np.concatenate([np.broadcast_to(part, size) for part, size in parts])

    return (
        column(sensors, sensors[stretches.rows], TRUTH),
        column(ONE_STEP, kinds, ONE_STEP),
        column(0.0, stretches.horizons, 0.0),
        first
        + column(
            recording.spans(recording.stamps), SPANS + stretches.owners, recording.spans(true)
        ),
        column(recording.series, recording.series[stretches.rows], 0),
        column(recording.fresh, True, True),
        column(recording.outages, 0.0, 0.0),
    )
