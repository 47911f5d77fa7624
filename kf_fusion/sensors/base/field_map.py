"""Takes values as callers and decoders give them, and picks out a sensor's inputs and noise."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.measurement import MAX_RETURNS
from kf_fusion.sensors.base.frame_rotation import picker
from kf_fusion.sensors.base.noise import Noise, stated_covariance

#: Drivers repeat a few covariances, so most messages find their noise ready.
REMEMBERED_NOISES = 256
ABSENT = -1


class FieldMap:
    """How one set of named fields maps to a sensor's inputs."""

    def __init__(
        self,
        fields: Sequence[str],
        inputs: Sequence[str],
        noise_fields: Sequence[Sequence[str]],
        scales: Mapping[str, float],
        resolve: Callable[[Array], Noise],
    ) -> None:
        def place(*names: str) -> int:
            return next((fields.index(name) for name in names if name in fields), ABSENT)

        self.fields = fields
        self._pick = picker([place(name) for name in inputs])
        self._noise_places = [place(*names) for names in noise_fields]
        self._scales = [scales.get(name, 1.0) for name in (*fields, "")] if scales else None
        self._resolve = resolve
        self._noises: dict[Any, Noise] = {}

    def reading(self, values: Sequence[float]) -> Sequence[float]:
        """The inputs in SI units, NaN where the fields lack one."""
        if len(values) != len(self.fields):
            raise FusionError(
                f"got {len(values)} values. Give {len(self.fields)}, in the order "
                f"{', '.join(self.fields)}; or a dict of them by name."
            )
        padded = [*values, math.nan]
        if self._scales:
            padded = [value * scale for value, scale in zip(padded, self._scales, strict=True)]
        return self._pick(padded)

    def noise(self, covariance: Any) -> Noise:
        """The noise that goes with a covariance over the fields."""
        key = covariance
        if covariance is not None and type(covariance) is not tuple:
            key = (
                tuple(covariance) if type(covariance) is list else np.asarray(covariance).tobytes()
            )
        try:
            return self._noises[key]
        except KeyError:
            if len(self._noises) >= REMEMBERED_NOISES:
                self._noises.clear()
            return self._noises.setdefault(key, self._work_out_noise(covariance))
        except TypeError:
            return self._work_out_noise(covariance)

    def _work_out_noise(self, covariance: Any) -> Noise:
        stated = stated_covariance(covariance, len(self.fields))
        with np.errstate(all="ignore"):
            if self._scales:
                stated *= np.outer(self._scales, self._scales)
            return self._resolve(stated[self._noise_places][:, self._noise_places])


def as_rows(values: Any) -> list[list[float]]:
    """One row of numbers for a plain measurement, and one for each return of a scan."""
    if type(values) in (tuple, list) and values:
        try:
            return [list(map(float, values))]
        except (TypeError, ValueError, OverflowError):
            pass
    try:
        array = np.array([] if values is None else values, dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        array = np.empty((0, 0, 0))
    if array.ndim > 2:
        raise FusionError(f"got {reprlib.repr(values)}. Give numbers, with NaN for a missing one.")
    if len(array) > MAX_RETURNS:
        raise FusionError(f"got a scan of {len(array)} returns. Thin it to {MAX_RETURNS} or fewer.")
    return list(array.tolist()) if array.size else []


def as_single_row(values: Any) -> list[list[float]]:
    """As `as_rows`, for a sensor that takes no scans. A column vector counts as a row."""
    rows = as_rows(values)
    if len(rows) < 2:
        return rows
    if len(rows[0]) > 1:
        raise FusionError(
            f"got {len(rows)} rows, but it takes no scans. Add each at its own stamp; or if they "
            "are detections of which one is right, set candidates: true."
        )
    return [[value for (value,) in rows]]
