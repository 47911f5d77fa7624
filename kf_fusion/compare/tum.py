"""The TUM trajectory format: on each line the time, x, y, z, and a quaternion x, y, z, w."""

from decimal import Decimal
from pathlib import Path

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare.track import Track
from kf_fusion.errors import FusionError
from kf_fusion.fields import ANGLES, POSE, POSITION
from kf_fusion.files.text import decode_text
from kf_fusion.measurement import LARGEST_STAMP, NANOSECONDS
from kf_fusion.replay.number_text import lines
from kf_fusion.rotations import euler_from_quaternion, quaternion_from_euler


def read_tum(path: Path) -> tuple[Array, dict[str, Array]]:
    """The stamps, and the poses by column."""
    stamps, poses = [], []
    for number, line in enumerate(decode_text(path.read_bytes()).splitlines(), 1):
        if not (cells := line.partition("#")[0].split()):
            continue
        try:
            x, y, z, qx, qy, qz, qw = map(float, cells[1:])
            stamps.append(int(Decimal(cells[0]) * NANOSECONDS))
        except (ValueError, ArithmeticError):
            raise FusionError(
                f"{path}, line {number}: a TUM file has eight numbers on each line: "
                "t x y z qx qy qz qw. A table with a header must be named .csv."
            ) from None
        if abs(stamps[-1]) > LARGEST_STAMP:
            raise FusionError(f"{path}, line {number}: the time is too large. Give seconds.")
        poses.append((x, y, z, *euler_from_quaternion(qx, qy, qz, qw)))
    return np.array(stamps, np.int64), dict(zip(POSE, np.reshape(poses, (-1, 6)).T, strict=True))


def tum_text(track: Track, parts: tuple[str, ...]) -> bytes:
    """With zeros for what is not among these parts of the pose."""
    turns = [quaternion_from_euler(*each) for each in track.table(ANGLES, parts).tolist()]
    return lines(track.stamps, np.column_stack([track.table(POSITION, parts), turns]), " ")
