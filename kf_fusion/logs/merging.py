"""Several sensors' readings as blocks of measurements, in the order of their stamps."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kf_fusion.logs.log import Progress
from kf_fusion.logs.readings import Readings
from kf_fusion.measurement import LARGEST_STAMP, Measurement
from kf_fusion.measurement_block import MeasurementBlock, Series
from kf_fusion.sensors.base.roles import Scanner
from kf_fusion.sensors.base.sensor import Sensor

#: A block has about this many rows of the busiest sensor.
ROWS = 4096


def merged_blocks(
    sources: Sequence[tuple[Sensor[Any], Readings]], progress: Progress | None
) -> Iterator[MeasurementBlock]:
    """Each block has all of its stamps, once the sensors' time offsets are added."""
    offsets = {sensor.name: sensor.offset for sensor, _ in sources}
    total = sum(len(readings.stamps) for _, readings in sources)
    while sources := [(sensor, rest) for sensor, rest in sources if len(rest.stamps)]:
        if progress:
            progress(1 - sum(len(rest.stamps) for _, rest in sources) / total)
        end = min(int(rest.stamps[:ROWS][-1]) + sensor.offset for sensor, rest in sources)
        singles: list[Measurement] = []
        series, later = [], []
        for sensor, rest in sources:
            last = min(max(end - sensor.offset, -LARGEST_STAMP), LARGEST_STAMP)
            count = int(np.searchsorted(rest.stamps, last, "right"))
            now = rest.take(slice(count))
            if isinstance(sensor, Scanner):
                singles += now.scans(sensor.name)
            elif count and _are_alike(now):
                like = next(now.take(slice(1)).rows(sensor.name))
                series.append(Series(like, now.stamps, now.values))
            else:
                singles += now.rows(sensor.name)
            later.append((sensor, rest.take(slice(count, None))))
        yield MeasurementBlock(singles, series).sorted(offsets)
        sources = later


def _are_alike(readings: Readings) -> bool:
    columns = readings.covariances, readings.ids, readings.no_fix
    return all(column is None or (column == column[0]).all() for column in columns)
