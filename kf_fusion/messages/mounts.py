"""Places each sensor by the frames that its messages name."""

from enum import Enum
from typing import Any, NamedTuple

from kf_fusion.config import Config
from kf_fusion.fields import GEODETIC, POSITION, TWIST
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.transforms import TransformTree


class Frames(NamedTuple):
    """The frames of REP 105."""

    map: str = "map"
    odom: str = "odom"
    base: str = "base_link"

    @classmethod
    def of(cls, config: Config) -> "Frames":
        return cls(config.map_frame, config.odom_frame, config.base_frame)


class Whereabouts(Enum):
    """What is known of where a sensor is."""

    KNOWN = "known"
    #: TF does not hold its frame, so it is taken to be at the origin.
    ASSUMED = "assumed"
    #: TF describes the robot but not this sensor, whose readings mean nothing without that.
    MISSING = "missing"


class Placer:
    """Keeps one sensor's mount on the robot, or its site in the world, up to date with TF."""

    def __init__(
        self, sensor: Any, decoder: Decoder, tree: TransformTree, frames: Frames, in_map: bool
    ) -> None:
        self.whereabouts = Whereabouts.KNOWN
        #: The parent and child that TF does not join, if any.
        self.unjoined: tuple[str, str] | None = None
        #: Whether /tf_static alone does not place the sensor.
        self.needs_moving_frames = False
        #: Whether it reports a place in odom, which an estimate in map would take for its own.
        self.is_odom_in_map = False
        self._in_map = in_map
        self._sensor, self._decoder, self._tree, self.frames = sensor, decoder, tree, frames
        self._seen: tuple[int, str, str] | None = None
        self._placed: dict[str, tuple[float, ...]] = {}

    def update(self) -> Whereabouts:
        """Place the sensor for the message just decoded."""
        decoder = self._decoder
        seen = self._tree.version, "" if decoder.frame_is_id else decoder.frame, decoder.child_frame
        if seen != self._seen:
            self._seen = seen
            self._place(*self._mount_and_site(*seen[1:]))
        return self.whereabouts

    def forget(self) -> None:
        """Place the sensor afresh at the next update, as when its settings have changed."""
        self._seen, self._placed = None, {}

    def _mount_and_site(self, frame: str, child: str) -> tuple[str, str]:
        source, fields = self._decoder.source, self._decoder.fields or self._decoder.source.fields
        if source.user_defined or source.kind == "control" or source.in_world:
            return "", ""
        if source.kind == "wheels":
            return source.frame_id, ""
        gives_coordinates = POSITION[0] in fields and fields != GEODETIC
        if source.kind == "radar" or gives_coordinates:
            is_absolute = getattr(self._sensor.settings, "mode", "absolute") in ("absolute", "auto")
            return child, (source.frame_id or frame) if is_absolute else ""
        return source.frame_id or child or frame, ""

    def _place(self, mount: str, site: str) -> None:
        frames, tree, settings = self.frames, self._tree, self._sensor.settings
        wanted = {}
        if mount not in ("", *frames) and not getattr(settings, "mount", None):
            wanted["mount"] = frames.base, mount
        if site not in ("", *frames) and not getattr(settings, "site", None):
            own, other = frames[:2] if self._in_map else (frames.odom, frames.map)
            parents = [each for each in (own, other) if tree.path(each, site)]
            wanted["site"] = parents[0] if parents else frames.odom, site
        self.is_odom_in_map = (
            self._in_map and site == frames.odom != frames.map and not settings.site
        )
        self.whereabouts, self.unjoined = Whereabouts.KNOWN, None
        self.needs_moving_frames = not all(tree.is_static(*pair) for pair in wanted.values())
        placed = {}
        for role, (parent, child) in wanted.items():
            transform = tree.lookup(parent, child)
            if transform is None or self._passes_through_estimate(role, parent, child):
                self.unjoined = parent, child
                self.whereabouts = (
                    Whereabouts.MISSING if self._is_described() else Whereabouts.ASSUMED
                )
            else:
                placed[role] = transform.pose()
        if placed and placed != self._placed:
            self._placed = placed
            self._sensor.place(**placed)

    def _passes_through_estimate(self, role: str, parent: str, child: str) -> bool:
        """Whether the path uses the robot's own pose, which would feed the filter with itself."""
        up, down = self._tree.path(parent, child) or ([], [])
        if role == "site":
            return self.frames.base in down
        return bool(up) and not self._tree.is_static(parent, child)

    def _is_described(self) -> bool:
        """Whether TF describes the robot, and a guess at this sensor's axes would mislead."""
        source = self._decoder.source
        if source.kind == "radar" or {*TWIST, "bearing", "mx"}.isdisjoint(source.fields):
            return False
        base, tree = self.frames.base, self._tree
        return any(frame != base and tree.is_static(base, frame) for frame in tree.frames())
