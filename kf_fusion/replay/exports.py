"""Writers of estimates: each is a context that takes blocks."""

import csv
import json
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.odometry import OdometryReader
from kf_fusion.engine.internal import Engine
from kf_fusion.fields import ANGLES, POSITION
from kf_fusion.logs.folder_writer import as_text_cell
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.outputs import encode_odometry, is_in_map
from kf_fusion.replay.estimates import Estimates
from kf_fusion.replay.number_text import lines
from kf_fusion.replay.statistics import Thinned
from kf_fusion.rotations import quaternion_from_euler

Sink = Callable[[Estimates], None]
Writer = Callable[[Path, Engine], AbstractContextManager[Sink]]
ODOMETRY_TOPIC = "/odometry/filtered"
#: Map viewers slow down beyond this.
GEOJSON_POINTS = 10_000


@contextmanager
def write_csv(path: Path, fusion: Engine) -> Iterator[Sink]:
    """t, each state, each variance, cov_x_y where there are both, and the IMM's probability."""
    names = fusion.names
    plane = [(names.index("x"), names.index("y"))] if {"x", "y"} <= set(names) else []
    header = ["t", *names, *(f"var_{name}" for name in names), *["cov_x_y"] * len(plane)]
    if fusion.assembly.problem.modes:
        header.append("manoeuvre_probability")
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(as_text_cell, header))
    with path.open("ab") as rows:

        def write(block: Estimates) -> None:
            columns = [block.means, block.variances, *(block.covariance(*pair) for pair in plane)]
            if block.manoeuvre_probabilities is not None:
                columns.append(block.manoeuvre_probabilities)
            rows.write(lines(block.stamps, np.column_stack(columns), ","))

        yield write


@contextmanager
def write_tum(path: Path, fusion: Engine) -> Iterator[Sink]:
    """The TUM trajectory format: time, position and quaternion x, y, z, w."""
    with path.open("wb") as file:

        def write(block: Estimates) -> None:
            angles = _states(block, fusion, *ANGLES).tolist()
            turns = np.reshape([quaternion_from_euler(*each) for each in angles], (-1, 4))
            poses = np.column_stack([_states(block, fusion, *POSITION), turns])
            file.write(lines(block.stamps, poses, " "))

        yield write


@contextmanager
def write_geojson(path: Path, fusion: Engine) -> Iterator[Sink]:
    """The track as a line on the globe; it has no geometry if there never was a datum."""
    track = Thinned(GEOJSON_POINTS)

    def write(block: Estimates) -> None:
        seconds = block.stamps / NANOSECONDS
        track.add(np.column_stack([seconds, _states(block, fusion, *POSITION)]))

    yield write
    rows = track.rows().tolist() if fusion.datum.origin else []
    fixes = (fusion.datum.to_geodetic(*row[1:]) for row in rows)
    size = 3 if "z" in fusion.names else 2
    line = [[round(lon, 9), round(lat, 9), round(height, 4)][:size] for lat, lon, height in fixes]
    feature = {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": line} if len(line) > 1 else None,
        "properties": {"name": path.stem, "t": [row[0] for row in rows]},
    }
    collection = {"type": "FeatureCollection", "features": [feature]}
    path.write_text(json.dumps(collection) + "\n", encoding="utf-8")


@contextmanager
def write_mcap(path: Path, fusion: Engine) -> Iterator[Sink]:
    """nav_msgs/Odometry, at no more than the config's frequency."""
    from kf_fusion.logs.bag_writer import recording, require_ros_time  # slow to import

    config, reader = fusion.config, OdometryReader(fusion.assembly)
    frames = config.map_frame if is_in_map(fusion) else config.odom_frame, config.base_frame
    period, last_slot = max(round(NANOSECONDS / config.frequency), 1), None
    folder = path.with_suffix("")
    with recording(folder, {ODOMETRY_TOPIC: "nav_msgs/msg/Odometry"}) as record:

        def write(block: Estimates) -> None:
            nonlocal last_slot
            assert block.rows is not None
            for index, stamp in enumerate(block.stamps.tolist()):
                if stamp // period != last_slot:
                    last_slot = stamp // period
                    require_ros_time(stamp)
                    odometry = reader.read(stamp, block.rows[index])
                    record(ODOMETRY_TOPIC, stamp, encode_odometry(odometry, *frames))

        yield write
    (folder / path.name).rename(path)


#: By file suffix.
WRITERS: dict[str, Writer] = {
    "csv": write_csv,
    "tum": write_tum,
    "geojson": write_geojson,
    "mcap": write_mcap,
}
#: The formats that need the whole covariance.
NEED_ROWS = frozenset({"mcap"})


def _states(block: Estimates, fusion: Engine, *names: str) -> Array:
    """These states of each estimate, with zeros for those that the model lacks."""
    padded = np.column_stack([block.means, np.zeros(len(block.stamps))])
    return padded[:, [fusion.names.index(name) if name in fusion.names else -1 for name in names]]
