"""What a log gives with no filter: its raw fixes, or dead reckoning."""

import numpy as np
import pymap3d
from scipy.integrate import cumulative_trapezoid

from benchmarks.tuning.scoring import scored
from benchmarks.tuning.tables import Table, sensors
from kf_fusion.arrays import Array


def baselines(tables: dict[str, Table]) -> tuple[float | None, float]:
    """The raw sensor's RMSE, if there is one, and the RMSE by which divergence is judged.

    The first interpolates between fixes. The second holds the last fix, as a filter cannot see
    ahead in an outage. With no fixes it is dead reckoning's, or else the size of the track.
    """
    truth = scored(tables["truth"])
    times, places = truth["t"], truth["x"] + 1j * truth["y"]
    for table in sensors(tables).values():
        if (fixes := _fixes(table, tables)) is not None:
            stamps, fixes = table["t"][np.isfinite(fixes)], fixes[np.isfinite(fixes)]
            held = fixes[np.maximum(np.searchsorted(stamps, times, side="right") - 1, 0)]
            return _rms(np.interp(times, stamps, fixes) - places), _rms(held - places)
    places = places - places.mean()
    for table in sensors(tables).values():
        if "vx" in table and "wz" in table:
            yaw = cumulative_trapezoid(table["wz"], table["t"], initial=0.0)
            track = cumulative_trapezoid(table["vx"] * np.exp(1j * yaw), table["t"], initial=0.0)
            track = np.interp(times, table["t"], track)
            track -= track.mean()
            # It has no starting pose, so it is given the one that fits best.
            return None, _rms(track * np.exp(1j * np.angle(np.vdot(track, places))) - places)
    return None, _rms(places)


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))


def _fixes(table: Table, tables: dict[str, Table]) -> Array | None:
    """Each row's position as x + iy, if the sensor gives one by itself."""
    if "latitude" in table:
        datum = [tables["datum"][name][0] for name in ("latitude", "longitude", "altitude")]
        height = table.get("altitude", datum[2])
        east, north, _ = pymap3d.geodetic2enu(table["latitude"], table["longitude"], height, *datum)
        return np.asarray(east + 1j * north)
    if "x" in table:
        return table["x"] + 1j * table["y"]
    if "sat_x" in table:
        return _from_satellites(table, tables["datum"])
    if "bearing" in table:
        return None if "id" in table else table["range"] * np.exp(1j * table["bearing"])
    if "range" in table and "anchors" in tables:
        return _trilaterated(table, tables["anchors"])
    return None


def _from_satellites(table: Table, datum: Table) -> Array:
    """Least squares on each stamp's pseudoranges, with a clock for each system."""
    origin = [datum[name][0] for name in ("latitude", "longitude", "altitude")]
    satellites = np.column_stack(
        pymap3d.ecef2enu(table["sat_x"], table["sat_y"], table["sat_z"], *origin)
    )
    distances = np.linalg.norm(satellites, axis=1)
    systems = table.get("system", np.zeros(len(distances)))
    # The satellites are so far that one linear step from the datum is enough.
    slopes = np.hstack([-satellites / distances[:, None], systems[:, None] == np.unique(systems)])
    fixes = np.full(len(distances), np.nan, complex)
    for stamp in np.unique(table["t"]):
        rows = table["t"] == stamp
        if rows.sum() >= slopes.shape[1]:
            excess = table["range"][rows] - distances[rows]
            fixes[rows] = complex(*np.linalg.lstsq(slopes[rows], excess, rcond=None)[0][:2])
    return fixes


def _trilaterated(table: Table, anchors: Table) -> Array:
    """Least squares on each anchor's latest range, by damped Gauss-Newton from a linear fit."""
    heard = np.isin(anchors["id"], table["id"])
    places = np.column_stack([anchors[axis][heard] for axis in "xyz" if axis in anchors])
    rows = np.arange(len(table["t"]))
    owns = [table["id"] == name for name in anchors["id"][heard]]
    latest = [np.maximum.accumulate(np.where(own, rows, own.argmax())) for own in owns]
    ranges = table["range"][np.transpose(latest)]
    centre = places.mean(axis=0)
    squares = ((places - centre) ** 2).sum(axis=1) - ranges**2
    points = centre + squares @ np.linalg.pinv(2 * (places - centre), 0.05).T
    for _ in range(15):
        offsets = points[:, None] - places
        distances = np.linalg.norm(offsets, axis=2) + 1e-9
        slopes = (offsets / distances[..., None]).transpose(0, 2, 1)
        normal = slopes @ slopes.transpose(0, 2, 1) + 0.01 * np.eye(len(centre))
        points += np.linalg.solve(normal, slopes @ (ranges - distances)[..., None])[..., 0]
    return np.asarray(points[:, 0] + 1j * points[:, 1])
