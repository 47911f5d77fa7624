"""The node's filters: a global one, and a local one without global sensors for odom."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from kf_fusion.config import Config, parse_config
from kf_fusion.diagnosis.physical_checks import PhysicalChecks
from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.engine.internal import Engine
from kf_fusion.fields import POSE, POSITION
from kf_fusion.live.odom import OwnOdom, in_frame, pose_of
from kf_fusion.measurement import Measurement
from kf_fusion.messages.mounts import Frames
from kf_fusion.messages.outputs import is_in_map
from kf_fusion.messages.transforms import Transform
from kf_fusion.sensors.base.roles import Odometer
from kf_fusion.sensors.imu import ARBITRARY_OFFSET
from kf_fusion.sensors.position import is_geodetic

#: RViz's default sigmas, for a pose without a covariance.
PLACED_SIGMAS = {"x": 0.5, "y": 0.5, "yaw": 0.26}


class Localiser:
    """Runs both filters. They start on NumPy, so that no message waits for a compiler."""

    def __init__(self, config: Config, sends_tf: bool) -> None:
        self.frames = Frames.of(config)
        self.world = Engine(config, on_step=lambda step: self.checks.add(step), compiled=False)
        self.in_map = is_in_map(self.world)
        self.world_frame = self.frames.map if self.in_map else self.frames.odom
        self._smooths = config.smooth_odom
        #: Whether this node works out the pose in odom, beside an estimate in map.
        self.tracks_odom = config.publish_local or (
            sends_tf and config.publish_tf in ("all", "odom")
        )
        self._on_compiled: Callable[[], object] | None = None
        self._arrange()
        #: Whether the estimate is in odom and goes out on TF, so that it must not jump. A global
        #: sensor under `publish_tf: odom` defines that frame itself.
        self._is_odom = not (self.in_map or self.global_sensors or config.publish_tf == "none")
        self.odom = self._new_odom()
        #: Whether the filter behind odom had yet to settle on a heading at the last output.
        self._was_ambiguous = self._awaited_compass = False
        #: The estimate from which the last pose in odom was taken.
        self._behind_odom: Odometry | None = None

    def _arrange(self) -> None:
        """Find the global sensors, and make the filter that does without them."""
        world = self.world
        self.checks: PhysicalChecks = PhysicalChecks(world)
        self.global_sensors = [name for name, each in world.sensors.items() if each.is_global]
        self.local: Engine | None = None
        has_odometer = any(
            isinstance(each, Odometer) and not each.is_global for each in world.sensors.values()
        )
        if self.tracks_odom and world.has_pose and self.in_map and has_odometer:
            self.local = Engine(self._local_config(world.config), compiled=False)
            self.local.place_like(world.sensors)

    def rebuild(self, values: Mapping[str, Any]) -> None:
        """Change settings by dotted key, although that changes the sensors' equations."""
        self.world.rebuild(self.world.config.with_values(values))
        self._arrange()
        self.odom = self.odom.continued()
        if self._on_compiled:
            self.compile(self._on_compiled)

    def compile(self, done: Callable[[], object]) -> None:
        """Compile the filters in turn, in the background."""
        self._on_compiled = done
        then = partial(self.local.compile_in_background, done) if self.local else done
        self.world.compile_in_background(then)

    @property
    def is_on_globe(self) -> bool:
        """Whether there is a datum, or a sensor that may give one."""
        return self.world.datum.origin is not None or any(
            each.type == "pseudorange"
            or is_geodetic(each)
            or (each.type == "position" and not (each.message or each.paths))
            for each in self.world.config.sensors.values()
        )

    @property
    def has_begun_compiling(self) -> bool:
        """Whether `compile` has been called."""
        return self._on_compiled is not None

    def sensor(self, name: str) -> "SharedSensor":
        """A handle on the named sensor in both filters."""
        return SharedSensor(name, self._filters)

    def feed(self, measurements: Iterable[Measurement]) -> None:
        """Give each measurement to the filters that have its sensor."""
        world, local = self.world, self.local
        for measurement in measurements:
            world.feed(measurement)
            if local and measurement.sensor in local.sensors:
                local.feed(measurement)

    def odometry(self, stamp: int) -> Odometry | None:
        """The estimate to publish, in `world_frame`. Stamps must not go back."""
        estimate = self.world.odometry(stamp)
        if estimate is None or not self._is_odom:
            return estimate
        pose = self._follow(self.world, estimate)
        return estimate if pose == pose_of(estimate) else in_frame(estimate, pose)

    def pose_in_odom(self, stamp: int, world: Odometry | None) -> Transform | None:
        """The robot's pose in odom, given `odometry(stamp)`. It can be known before that is."""
        self._behind_odom = world
        if not self.in_map:
            return pose_of(world) if world else None
        if self.local is None:
            return self.odom.integrate(world) if world else None
        local = self._behind_odom = self.local.odometry(stamp)
        return self._follow(self.local, local) if local else None

    def odometry_in_odom(self, pose: Transform) -> Odometry:
        """The pose that `pose_in_odom` has just given, with its twist and covariances."""
        assert self._behind_odom
        return in_frame(self._behind_odom, pose)

    def resume_odom(self, pose: Transform) -> None:
        """Go on from a checkpoint's pose in odom."""
        # The first release saved none for an estimate in odom, which was that pose itself.
        self.odom = self._new_odom() if pose == Transform() else OwnOdom(pose)

    def reset(self, keep_odom: bool) -> None:
        """Start again from the next measurements."""
        for fusion in self._filters():
            fusion.reset()
        self.checks = PhysicalChecks(self.world)
        self.odom = self.odom.continued() if keep_odom else self._new_odom()

    def shift_time(self, step: int) -> None:
        """Restamp the state after a step of the system clock."""
        for fusion in self._filters():
            if estimate := fusion.estimate():
                fusion.restore(replace(estimate, stamp=estimate.stamp + step))
            else:
                fusion.reset()
        self.checks = PhysicalChecks(self.world)
        self.odom = self.odom.continued()

    def hold(self, stamp: int) -> None:
        """Keep the state as it is until this stamp."""
        for fusion in self._filters():
            fusion.restamp(max(stamp, fusion.stamp or 0))

    def move_datum(self, latitude: float, longitude: float, altitude: float) -> None:
        """Put the map's origin here. The position is found again, and odom stays."""
        self.world.datum.set_origin(latitude, longitude, altitude)
        self.world.reset()
        self.checks = PhysicalChecks(self.world)

    def is_for_map_localiser(self, topic: str, frame: str) -> bool:
        """Whether a pose is meant for whoever sends map to odom, so that odom must stay put."""
        sends_only_odom = not self.in_map and self.world.config.publish_tf != "none"
        return sends_only_odom and topic == "initialpose" and frame != self.frames.odom

    def place(self, stamp: int, pose: Sequence[float], variances: Sequence[float]) -> None:
        """Put the robot at a pose. Height, roll and pitch count only if given a variance."""
        stated = {name: each**0.5 for name, each in zip(POSE, variances, strict=True) if each > 0}
        sigmas = {k: v for k, v in (PLACED_SIGMAS | stated).items() if k in self.world.names}
        values = {name: pose[POSE.index(name)] for name in sigmas}
        # A yaw with an arbitrary zero would turn the robot back, unless that is learnt again.
        sigmas |= {
            state.name: state.sigma
            for state in self.world.assembly.system.states
            if state.name.endswith("_yaw_bias") and state.sigma >= ARBITRARY_OFFSET
        }
        self.world.set_state(stamp, values, sigmas)
        if not self.in_map:
            # The pose is in odom itself, so it is the one jump that was asked for.
            self.odom = self._new_odom()

    def retune(self, values: Mapping[str, Any]) -> None:
        """Change settings by dotted key, or raise ConfigError and change nothing."""
        config = self.world.config.with_values(values)
        self.world.retune(config)
        if self.local:
            self.local.retune(self._local_config(config))

    def _new_odom(self) -> OwnOdom:
        """Under a map, odom starts at the robot; otherwise it starts as the estimate's frame."""
        return OwnOdom(Transform() if self.in_map else None)

    def _follow(self, fusion: Engine, odometry: Odometry) -> Transform:
        """A first compass reading and a Gaussian sum turn the estimate, by however little."""
        if not self._smooths:
            self.odom.pose = pose_of(odometry)
            return self.odom.pose
        found_north = self._awaited_compass and not fusion.awaits_compass
        has_jumped = found_north or self._was_ambiguous or fusion.is_ambiguous
        self._awaited_compass, self._was_ambiguous = fusion.awaits_compass, fusion.is_ambiguous
        return self.odom.follow(odometry, has_jumped)

    def _filters(self) -> list[Engine]:
        return [self.world, self.local] if self.local else [self.world]

    def _local_config(self, config: Config) -> Config:
        """The config without global sensors, initial position and initial yaw."""
        own = self.world.names[: self.world.assembly.model_size]
        kept = set(own) - {*POSITION, "yaw"}
        others = {key.lower(): value for key, value in config.parameters.items()}
        initial = {
            "wait": config.initial.wait,
            "state": {name: value for name, value in config.initial.state.items() if name in kept},
            "sigma": {name: value for name, value in config.initial.sigma.items() if name in kept},
        }
        local = {k: v for k, v in others["sensors"].items() if k not in self.global_sensors}
        return parse_config(others | {"sensors": local, "initial": initial}, config.source)


class SharedSensor:
    """A proxy for a sensor in each filter that has it, valid across retuning and rebuilding."""

    def __init__(self, name: str, filters: Callable[[], list[Engine]]) -> None:
        self._name, self._filters = name, filters

    @property
    def settings(self) -> Any:
        """Its current settings."""
        return self._filters()[0].sensors[self._name].settings

    def place(self, **poses: Sequence[float]) -> None:
        """Take a mount or a site from TF."""
        for fusion in self._filters():
            if self._name in fusion.sensors:
                fusion.sensors[self._name].place(**poses)
