"""A file from which a filter resumes: its state, calibration and datum.

It is JSON. `format` is its version, and `crc32` guards `content` against silent damage.
"""

import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.estimate import Estimate
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import write_text
from kf_fusion.rotations import Triple

FORMAT = 1
LARGEST_FILE = 16 << 20


class CheckpointError(FusionError):
    """A checkpoint that must not be used."""


@dataclass(frozen=True)
class Checkpoint:
    """All that survives a restart."""

    estimate: Estimate
    #: The system time at which it was taken, in nanoseconds.
    written: int
    #: The frame of the estimate.
    frame: str
    datum: Triple | None
    #: The robot's pose in odom: x, y, z, roll, pitch, yaw.
    odom: tuple[float, ...]

    def check_fits(self, fusion: Engine, frame: str) -> None:
        """Raise CheckpointError unless it was made by a filter like this one."""
        if self.estimate.names != fusion.names:
            raise CheckpointError(
                f"it holds the states {', '.join(self.estimate.names)}, but the config makes "
                f"{', '.join(fusion.names)}."
            )
        if self.frame != frame:
            raise CheckpointError(f"it is in the frame '{self.frame}', not '{frame}'.")
        if fusion.datum.origin not in (None, self.datum):
            raise CheckpointError(f"its datum is {self.datum}, not {fusion.datum.origin}.")


def save_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    """Write it whole, or leave the file as it was."""
    estimate = checkpoint.estimate
    content = {
        "stamp": estimate.stamp,
        "written": checkpoint.written,
        "frame": checkpoint.frame,
        "datum": checkpoint.datum,
        "odom": checkpoint.odom,
        "names": estimate.names,
        "mean": estimate.mean.tolist(),
        "covariance": estimate.covariance.tolist(),
    }
    if estimate.manoeuvre_probability is not None:
        content["manoeuvre_probability"] = estimate.manoeuvre_probability
    write_text(path, json.dumps({"format": FORMAT, "crc32": _crc(content), "content": content}))


def load_checkpoint(path: Path) -> Checkpoint:
    """Read one, or raise CheckpointError. An OSError is the caller's to judge."""
    with path.open("rb") as file:
        data = file.read(LARGEST_FILE)
    try:
        document = json.loads(data)
        version = document["format"]
        if version == FORMAT and document["crc32"] == _crc(document["content"]):
            return _from_content(document["content"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise CheckpointError("it is damaged, or is not a checkpoint.") from None
    if version != FORMAT:
        raise CheckpointError(f"its format is {version!r:.20}, and this release reads {FORMAT}.")
    raise CheckpointError("it is damaged: its checksum is wrong.")


def _crc(content: Any) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _numbers(value: Any, *shape: int) -> Array:
    numbers = np.array(value, dtype=float)
    if numbers.shape != shape or not np.isfinite(numbers).all():
        raise ValueError
    return numbers


def _from_content(content: dict[str, Any]) -> Checkpoint:
    names = tuple(map(str, content["names"]))
    size = len(names)
    mean, covariance = _numbers(content["mean"], size), _numbers(content["covariance"], size, size)
    datum = None if content["datum"] is None else tuple(_numbers(content["datum"], 3).tolist())
    probability = content.get("manoeuvre_probability")
    if probability is not None and not 0.0 <= probability <= 1.0:
        raise ValueError
    return Checkpoint(
        Estimate(int(content["stamp"]), names, mean, covariance, probability),
        int(content["written"]),
        str(content["frame"]),
        datum,
        tuple(_numbers(content["odom"], 6).tolist()),
    )
