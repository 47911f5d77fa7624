"""The engine's one entry point. It knows nothing of ROS, logs or clocks."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import Any, NoReturn

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config, load_config, parse_config
from kf_fusion.engine.assembly import Assembly
from kf_fusion.engine.backend import Backend
from kf_fusion.engine.estimate import Estimate
from kf_fusion.engine.forecast import Forecast
from kf_fusion.engine.health import Health
from kf_fusion.engine.odometry import Odometry, OdometryReader
from kf_fusion.engine.prior import KNOWN_HEADING
from kf_fusion.engine.stepper import Event
from kf_fusion.engine.table import StepTable, step_table
from kf_fusion.engine.timeline import LEAP, NOTHING, Timeline
from kf_fusion.engine.tracker import Step, Tracker, step_of
from kf_fusion.errors import ConfigError, FusionError, require_known, suggestion
from kf_fusion.filters.covariance import nearest_covariance
from kf_fusion.filters.problem import FUSED
from kf_fusion.measurement import NANOSECONDS, Measurement, Outcome
from kf_fusion.rotations import Triple
from kf_fusion.sensors.datum import Datum
from kf_fusion.sensors.sensor import Sensor

LARGEST_STAMP = 2**63 - 1
_FUSED = Outcome.FUSED


class Fusion:
    """Fuses measurements that come in any order, and says what it believes.

    `on_step` is given each step, in stamp order, once no late measurement can change it.
    `compiled` overrides the config's key of that name. One object serves one thread at a time.
    """

    def __init__(
        self,
        config: Config | Mapping[str, Any],
        on_step: Callable[[Step], None] | None = None,
        compiled: bool | None = None,
    ) -> None:
        config = config if isinstance(config, Config) else parse_config(config)
        self._install(_tracker(config, None))
        self.health = {
            name: Health(sensor, self.assembly.layout) for name, sensor in self.sensors.items()
        }
        self._timeline = Timeline(
            self._tracker, list(self.health.values()), config.history, on_step
        )
        self._steps = self._timeline.steps
        self._route()
        if config.compiled if compiled is None else compiled:
            self._backend.compile()

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Fusion":
        """The filter that a config file describes."""
        return cls(load_config(path))

    def add(
        self,
        sensor: str,
        stamp: int,
        values: Any,
        covariance: Any = None,
        id: str | float | None = None,
        fields: tuple[str, ...] | None = None,
    ) -> Outcome:
        """Fuse one measurement, stamped in integer nanoseconds.

        `values` are in the order of the sensor's fields, or of `fields`, or are a dict by name; NaN
        or None is missing. `covariance` is their variances or their matrix. `id` names the anchor
        or satellite.
        """
        prepare, index, offset, size, health = self._routes.get(sensor) or self._no_such(sensor)
        name = "" if id is None else f"{id:.15g}" if isinstance(id, float) else str(id)
        stamp = (stamp if type(stamp) is int else _whole(stamp)) + offset
        try:
            payload = prepare(values, covariance, name, fields)
        except FusionError as error:
            raise FusionError(f"sensor '{sensor}': {error}") from None
        if not isinstance(payload, bytes):
            return self._insert(Event(stamp, index, name, b""), payload)

        # The ordinary case, in time order with nothing in doubt, is spelt out here for speed.
        last_stamp, last_index, last_name, _, _, before, situation = self._steps[-1]
        gap = stamp - last_stamp
        in_order = 0 < gap < self._usual_gap or (
            gap == 0 and (index, name) > (last_index, last_name)
        )
        if in_order and situation is None and before is not None and len(payload) == size:
            row = np.empty(self._width)
            if self._stepper.step(before, row, gap / NANOSECONDS, index, payload) == FUSED:
                self._steps.append(
                    tuple.__new__(Step, (stamp, index, name, payload, _FUSED, row, None))
                )
                health.fused += 1
                health.last_fused = stamp
                health.recent.append(row)
                self._timeline.release(last_stamp)
                return _FUSED
        return self._insert(Event(stamp, index, name, payload), None)

    def fields(self, sensor: str) -> tuple[str, ...]:
        """The names of the values that `add` takes as a list."""
        return (self.sensors.get(sensor) or self._no_such(sensor)).fields

    def skip(self, sensor: str, stamp: int | None, reason: Outcome) -> Outcome:
        """Count a measurement that is of no use. With a stamp, prediction goes on to it."""
        _, index, offset, _, health = self._routes.get(sensor) or self._no_such(sensor)
        if stamp is None:
            health.count(reason)
            return reason
        return self._insert(Event(_whole(stamp) + offset, index, "", b""), reason)

    def feed(self, measurement: Measurement) -> Outcome:
        """Add a measurement, or skip it if its source found fault with it."""
        sensor, stamp, values, covariance, id, fields, fault = measurement
        if fault is None:
            return self.add(sensor, stamp, values, covariance, id, fields)
        return self.skip(sensor, stamp, fault)

    def estimate(self, stamp: int | None = None) -> Estimate | None:
        """The states at the newest measurement, or at a later stamp. None before the start."""
        stamp, row = self._row(stamp)
        if row is None:
            return None
        layout = self.assembly.layout
        return Estimate(stamp, self.names, layout.values(row), layout.covariance(row).copy())

    def odometry(self, stamp: int | None = None) -> Odometry | None:
        """As `estimate`, but as a pose and a twist."""
        stamp, row = self._row(stamp)
        try:
            return None if row is None else self._odometry.read(stamp, row)
        except (ArithmeticError, ValueError):
            return None

    @property
    def stamp(self) -> int | None:
        """The stamp of the newest measurement."""
        return None if self._steps[-1] is NOTHING else self._steps[-1].stamp

    def waiting_for(self) -> str | None:
        """What must arrive before there is an estimate, if anything."""
        return self._tracker.waiting_for(self._steps[-1])

    @property
    def heading_known(self) -> bool:
        """Whether the model has a heading, and its sigma is small."""
        estimate = self.estimate() if self.assembly.motion.body.rotation else None
        return estimate is not None and estimate.sigma("yaw") < KNOWN_HEADING

    def calibration(self) -> dict[str, tuple[float, float]]:
        """The value and sigma of each state that a sensor added."""
        estimate, names = self.estimate(), self.names[self.assembly.model_size :]
        return (
            {name: (estimate.value(name), estimate.sigma(name)) for name in names}
            if estimate
            else {}
        )

    @property
    def repairs(self) -> int:
        """How often the covariance had to be made positive again."""
        return self._stepper.repairs

    @property
    def backend(self) -> str:
        """The filter in use: numba or numpy."""
        return self._backend.name

    @property
    def backend_reason(self) -> str | None:
        """Why the compiled filter is not in use, if it is not."""
        return self._backend.reason

    def compile_in_background(self, done: Callable[[], object] | None = None) -> threading.Thread:
        """Go on fusing with NumPy, and switch to the compiled filter when that is ready."""
        return self._backend.compile_in_background(done)

    def flush(self) -> None:
        """Hand all steps to `on_step`. Anything older than the newest is then too late."""
        self._timeline.flush()

    def table(self, steps: Sequence[Step]) -> StepTable:
        """Steps as arrays."""
        return step_table(self.assembly, steps)

    def reset(self) -> None:
        """Forget the state and the time, and start again. The datum and the counts stay."""
        self._timeline.restart(NOTHING)

    def set_state(
        self, stamp: int, values: Mapping[str, float], sigmas: Mapping[str, float]
    ) -> None:
        """Overwrite some states, as when a person places the robot on the map."""
        require_known([*values, *sigmas], self.names, "set_state", "state")
        if not all(map(math.isfinite, [*values.values(), *sigmas.values()])):
            raise FusionError("set_state: values and sigmas must be finite.")
        stamp, row = self._row(stamp)
        layout, first = self.assembly.layout, self._tracker.starter.prior.first
        mean = first.values.copy() if row is None else layout.values(row)
        covariance = np.diag(first.sigmas**2) if row is None else layout.covariance(row).copy()
        for name in {*values, *sigmas}:
            index = self.names.index(name)
            variance = sigmas[name] ** 2 if name in sigmas else covariance[index, index]
            covariance[index] = covariance[:, index] = 0.0
            mean[index], covariance[index, index] = values.get(name, mean[index]), variance
        self._resume(stamp, mean, covariance, row)

    def restore(self, estimate: Estimate, datum_origin: Triple | None = None) -> None:
        """Go on from an earlier estimate. Prediction from its stamp grows the covariance."""
        if tuple(estimate.names) != self.names:
            raise FusionError(
                f"the saved states are {list(estimate.names)}, not {list(self.names)}."
            )
        if datum_origin is not None:
            self.datum.set_origin(*datum_origin)
        self._resume(estimate.stamp, estimate.mean, nearest_covariance(estimate.covariance), None)

    def retune(self, config: Config) -> None:
        """Take new numbers while running. The states and equations must stay as they are."""
        tracker = _tracker(config, self.datum)
        new, old = tracker.assembly, self.assembly
        if new.shape != old.shape:
            raise ConfigError(
                "this changes the states or the equations. Restart with the new config."
            )
        for sensor, former in zip(new.sensors, old.sensors, strict=True):
            sensor.place(former.mount.pose, former.site.pose)
            sensor.assumed_noise, self.health[sensor.name].sensor = former.assumed_noise, sensor
        was_compiled, was_compiling = self.backend == "numba", self._backend.pending
        self._install(tracker)
        self._timeline.tracker, self._timeline.window = tracker, round(config.history * NANOSECONDS)
        self._route()
        if was_compiled:
            self._backend.compile()
        elif was_compiling:
            self._backend.compile_in_background()

    def _install(self, tracker: Tracker) -> None:
        self._tracker, self._stepper = tracker, tracker.stepper
        self._backend, self._forecast = Backend(tracker.stepper), Forecast(tracker.stepper)
        self.assembly = assembly = tracker.assembly
        self.config, self.names, self.datum = assembly.config, assembly.names, assembly.datum
        self.sensors: dict[str, Sensor[Any]] = {sensor.name: sensor for sensor in assembly.sensors}
        #: Whether the model has a position, and so odometry.
        self.has_pose = bool(assembly.motion.body.axes)
        self._width = assembly.layout.width
        self._usual_gap = min(LEAP, round(assembly.max_gap * NANOSECONDS))
        vars(self).pop("_odometry", None)

    def _route(self) -> None:
        """What `add` needs of each sensor. A size of -1 keeps it off the ordinary path."""
        self._routes = {
            name: (
                sensor.prepare if sensor.settings.enabled else lambda *_: Outcome.DISABLED,
                index,
                sensor.offset,
                -1 if sensor.stateful else sensor.payload_size,
                self.health[name],
            )
            for index, (name, sensor) in enumerate(self.sensors.items())
        }

    @cached_property
    def _odometry(self) -> OdometryReader:
        return OdometryReader(self.assembly)

    def _insert(self, event: Event, reason: Outcome | None) -> Outcome:
        if abs(event.stamp) > LARGEST_STAMP:
            raise FusionError(f"the stamp {event.stamp} is beyond the year 2262. Give nanoseconds.")
        return self._timeline.insert(event, reason)

    def _row(self, stamp: int | None) -> tuple[int, Array | None]:
        newest = self._steps[-1]
        stamp = newest.stamp if stamp is None else max(_whole(stamp), newest.stamp)
        return stamp, self._forecast.row(newest, stamp)

    def _resume(self, stamp: int, mean: Array, covariance: Array, like: Array | None) -> None:
        bank = self._tracker.starter.spread(mean, covariance, like)
        self._timeline.restart(step_of(Event(stamp, -1, "", b""), Outcome.FUSED, bank))

    def _no_such(self, sensor: str) -> NoReturn:
        raise FusionError(f"there is no sensor '{sensor}'. {suggestion(str(sensor), self.sensors)}")


def _tracker(config: Config, datum: Datum | None) -> Tracker:
    try:
        return Tracker(Assembly(config, datum))
    except ConfigError as error:
        raise ConfigError(f"{config.source}: {error}") from None


def _whole(stamp: Any) -> int:
    """A stamp as an int. A fraction is refused, because it is almost surely in seconds."""
    if isinstance(stamp, int | np.integer):
        return int(stamp)
    if isinstance(stamp, float) and math.isfinite(stamp) and abs(stamp - round(stamp)) < 1e-3:
        return round(stamp)
    raise FusionError(f"the stamp {stamp!r} is not a whole number. Give integer nanoseconds.")
