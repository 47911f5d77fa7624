"""Rigid transforms, and the tree of them that /tf and /tf_static describe."""

import struct
from collections.abc import Iterable, Sequence
from math import isfinite
from typing import NamedTuple

from kf_fusion.messages.cdr import (
    START,
    Bytes,
    MalformedMessage,
    align8,
    byte_order,
    frame_name,
    layout,
    read_count,
    read_header,
    read_string,
)
from kf_fusion.messages.readings import Numbers
from kf_fusion.rotations import (
    euler_from_quaternion,
    multiply,
    quaternion_from_euler,
    rotate,
    unit_quaternion,
)

#: A detector that names a new frame for every object must not fill the memory.
MAX_FRAMES = 5000
_TRANSFORM = layout("7d")


class Transform(NamedTuple):
    """The pose of a child frame in its parent. The rotation is a quaternion x, y, z, w."""

    translation: Numbers = (0.0, 0.0, 0.0)
    rotation: Numbers = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def from_pose(cls, pose: Sequence[float]) -> "Transform":
        """From x, y, z, roll, pitch, yaw."""
        return cls(tuple(pose[:3]), quaternion_from_euler(*pose[3:]))

    def pose(self) -> Numbers:
        """As x, y, z, roll, pitch, yaw."""
        return (*self.translation, *euler_from_quaternion(*self.rotation))

    def apply(self, point: Sequence[float]) -> Numbers:
        """A point of the child frame, in the parent."""
        a, b, c = rotate(self.rotation, point)
        x, y, z = self.translation
        return x + a, y + b, z + c

    def __matmul__(self, inner: "Transform") -> "Transform":
        return Transform(self.apply(inner.translation), multiply(self.rotation, inner.rotation))

    def inverse(self) -> "Transform":
        """The pose of the parent in the child."""
        x, y, z, w = self.rotation
        back = (-x, -y, -z, w)
        a, b, c = rotate(back, self.translation)
        return Transform((-a, -b, -c), back)


class Link(NamedTuple):
    """One edge of the tree at one time."""

    stamp: int
    parent: str
    child: str
    transform: Transform


def decode_transforms(data: Bytes) -> list[Link]:
    """The valid links of a tf2_msgs/TFMessage. Bad bytes give none."""
    links = []
    try:
        order = byte_order(data)
        count, offset = read_count(data, order, START, 72)
        for _ in range(count):
            stamp, parent, offset = read_header(data, order, offset)
            child, offset = read_string(data, order, offset)
            numbers = _TRANSFORM[order].unpack_from(data, align8(offset))
            offset = align8(offset) + 56
            rotation = unit_quaternion(*numbers[3:])
            if rotation and isfinite(sum(numbers)):
                transform = Transform(numbers[:3], rotation)
                links.append(Link(stamp, frame_name(parent), frame_name(child), transform))
    except (struct.error, MalformedMessage):
        return []
    return links


class TransformTree:
    """The latest transform of every frame. A look-up answers at once, and never waits."""

    def __init__(self) -> None:
        #: Counts the changes, so that a look-up can be kept until the next.
        self.version = 0
        self._links: dict[str, Link] = {}
        self._moving: set[str] = set()

    def add(self, links: Iterable[Link], static: bool = True) -> None:
        """Take in the links of one message."""
        for link in links:
            known = self._links.get(link.child)
            if link.parent == link.child or (known is None and len(self._links) >= MAX_FRAMES):
                continue
            self._links[link.child] = link
            if static:
                self._moving.discard(link.child)
            else:
                self._moving.add(link.child)
            if known is None or known[1:] != link[1:]:
                self.version += 1

    def plus(self, links: Iterable[Link]) -> "TransformTree":
        """A copy with these links too, for look-ups."""
        tree = TransformTree()
        tree.add((*self._links.values(), *links))
        return tree

    def frames(self) -> list[str]:
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def lookup(self, parent: str, child: str) -> Transform | None:
        """The pose of `child` in `parent`, or None if nothing joins them."""
        path = self.path(parent, child)
        if path is None:
            return None
        up, down = Transform(), Transform()
        for frame in path[0]:
            up = self._links[frame].transform @ up
        for frame in path[1]:
            down = self._links[frame].transform @ down
        return up.inverse() @ down

    def is_static(self, parent: str, child: str) -> bool:
        """Whether static transforms alone join the two."""
        path = self.path(parent, child)
        return path is not None and self._moving.isdisjoint(path[0] + path[1])

    def static_root(self, frame: str) -> str:
        """The highest frame to which this one is fixed."""
        chain = self._ancestry(frame)
        return next((each for each in chain if each in self._moving), chain[-1])

    def path(self, first: str, second: str) -> tuple[list[str], list[str]] | None:
        """The frames from each of the two up to, and without, their nearest common ancestor."""
        ones, others = self._ancestry(first), self._ancestry(second)
        shared = set(others)
        for depth, frame in enumerate(ones):
            if frame in shared:
                return ones[:depth], others[: others.index(frame)]
        return None

    def _ancestry(self, frame: str) -> list[str]:
        chain: dict[str, None] = {}
        while frame not in chain:  # A faulty tree can hold a loop.
            chain[frame] = None
            if frame in self._links:
                frame = self._links[frame].parent
        return list(chain)
