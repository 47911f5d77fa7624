"""The engine's public entry point. It knows nothing of ROS, logs or clocks."""

import struct
from collections.abc import Mapping
from os import PathLike
from typing import Any, NoReturn

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config, load_config, parse_config
from kf_fusion.engine.compiling.backend import Backend
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.gaussian_sum import KNOWN_HEADING
from kf_fusion.engine.core.odometry import Odometry, OdometryReader
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.estimate import Estimate
from kf_fusion.engine.loop.counters import Health, SensorCounters
from kf_fusion.engine.loop.forecast import Forecast
from kf_fusion.engine.loop.timeline import Timeline
from kf_fusion.engine.tracking.step import NOTHING, Step, TrackStatus, step_of
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.errors import ConfigError, FusionError, require_known, suggestion
from kf_fusion.fields import POSE
from kf_fusion.filters.modes import MANOEUVRING
from kf_fusion.filters.problem import FUSED
from kf_fusion.measurement import NANOSECONDS, Outcome, whole_stamp
from kf_fusion.pairs import id_text
from kf_fusion.rotations import Triple
from kf_fusion.sensors.base.datum import Datum
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.settings.parsing import as_mapping, parse_number

_FUSED, _new, _empty = Outcome.FUSED, tuple.__new__, np.empty


class Fusion:
    """Fuses measurements that come in any order, and says what it believes.

    `compiled` overrides the config's key of that name. One object serves one thread at a time.
    """

    #: Made when it is first needed.
    _reader: OdometryReader | None

    def __init__(self, config: Config | Mapping[str, Any], *, compiled: bool | None = None) -> None:
        config = config if isinstance(config, Config) else parse_config(config)
        self._install(build_tracker(config, None))
        layout = self._assembly.layout
        self._counters = {
            name: SensorCounters(sensor, layout) for name, sensor in self._sensors.items()
        }
        self._timeline = Timeline(self._tracker, list(self._counters.values()), config.history)
        self._steps = self._timeline.steps
        self._route()
        if config.compiled if compiled is None else compiled:
            self._backend.compile()

    @classmethod
    def from_file(cls, path: str | PathLike[str], *, compiled: bool | None = None) -> "Fusion":
        """The filter that a config file describes."""
        return cls(load_config(path), compiled=compiled)

    def add(
        self,
        sensor: str,
        stamp: int,
        values: Any,
        covariance: Any = None,
        id: str | float | tuple[str | float, str | float] | None = None,
        _fields: tuple[str, ...] | None = None,
    ) -> Outcome:
        """Fuse one measurement, stamped in integer nanoseconds.

        `values` are in the order of the sensor's fields, or are a dict by name; NaN or None is
        missing. `covariance` is their variances or their matrix. `id` is the anchor or satellite;
        for a range difference, the pair (anchor, reference).
        """
        device, index, offset, size, counter = self._routes.get(sensor) or self._no_such(sensor)
        name = "" if id is None else id if type(id) is str else id_text(id)
        if offset or type(stamp) is not int:
            stamp = (stamp if type(stamp) is int else whole_stamp(stamp)) + offset
        payload = b""
        if covariance is None and _fields is None and (shortcut := device.shortcut):
            pack, tail, standstill = shortcut
            try:
                if not standstill or abs(values[0]) >= standstill:
                    payload = pack(*values) + tail
            except (struct.error, TypeError, LookupError):
                pass
        if not payload:
            prepared = self._prepare(device, stamp, values, covariance, name, _fields)
            if not isinstance(prepared, bytes):
                return self._timeline.insert(Event(whole_stamp(stamp), index, name, b""), prepared)
            payload = prepared

        # The ordinary case, one Gaussian in time order with no rejections, is inlined for speed.
        steps, timeline = self._steps, self._timeline
        last = steps[-1]
        last_stamp, before = last.stamp, last.row
        gap = stamp - last_stamp
        if (
            (0 < gap < timeline.usual_gap or (gap == 0 and (index, name) > last[1:3]))
            and last.status is None
            and before is not None
            and len(payload) == size
        ):
            row, step = _empty(self._row_shape), self._stepper.step
            if step(before, row, gap / NANOSECONDS, index, payload) == FUSED:
                steps.append(_new(Step, (stamp, index, name, payload, _FUSED, row, None)))
                counter.fused += 1
                counter.last_fused = stamp
                counter.recent.append(row)
                timeline.trusted = last_stamp
                if len(steps) > timeline.release_at:
                    timeline.release(last_stamp)
                return _FUSED
        return self._timeline.insert(Event(whole_stamp(stamp), index, name, payload), None)

    def fields(self, sensor: str) -> tuple[str, ...]:
        """The names of the values that `add` takes as a list."""
        return (self._sensors.get(sensor) or self._no_such(sensor)).fields

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the states."""
        return self._assembly.names

    def estimate(self, stamp: int | None = None) -> Estimate | None:
        """The states at the newest measurement, or at a later stamp. None before the start."""
        stamp, row = self._row(stamp)
        if row is None:
            return None
        layout, modes = self._assembly.layout, self._assembly.problem.modes
        covariance = layout.covariance(row).copy()
        probability = modes.probabilities(row)[MANOEUVRING] if modes else None
        return Estimate(stamp, self.names, layout.values(row), covariance, probability)

    def odometry(self, stamp: int | None = None) -> Odometry | None:
        """As `estimate`, but as a pose and a twist. None too for a model without a position."""
        stamp, row = self._row(stamp)
        if row is None or not self._assembly.motion.body.axes:
            return None
        self._reader = self._reader or OdometryReader(self._assembly)
        try:
            return self._reader.read(stamp, row)
        except (ArithmeticError, ValueError):
            return None

    def geodetic(self, stamp: int | None = None) -> Triple | None:
        """The position as latitude, longitude and altitude. None too while there is no datum."""
        datum, odometry = self._assembly.datum, self.odometry(stamp)
        return datum.to_geodetic(*odometry.position) if odometry and datum.origin else None

    @property
    def waiting_for(self) -> str | None:
        """What must arrive before there is an estimate, if anything."""
        return self._tracker.waiting_for(self._steps[-1])

    @property
    def heading_known(self) -> bool:
        """Whether the model has a heading, and its sigma is small."""
        estimate = self.estimate() if self._assembly.motion.body.rotation else None
        return estimate is not None and estimate.sigma("yaw") < KNOWN_HEADING

    @property
    def calibration(self) -> dict[str, tuple[float, float]]:
        """The value and sigma of each state that a sensor added."""
        estimate, names = self.estimate(), self.names[self._assembly.model_size :]
        if estimate is None:
            return {}
        return {name: (estimate.value(name), estimate.sigma(name)) for name in names}

    @property
    def health(self) -> dict[str, Health]:
        """What has become of each sensor's measurements so far."""
        spells = self._timeline.fault_log.spells
        return {name: counter.health(spells(name)) for name, counter in self._counters.items()}

    @property
    def backend(self) -> str:
        """The filter in use: numba or numpy."""
        return self._backend.name

    def reset(self) -> None:
        """Forget the state and the time, and start again. The datum and the counts stay."""
        self._timeline.restart(NOTHING)

    def set_state(
        self, stamp: int, values: Mapping[str, float], sigmas: Mapping[str, float]
    ) -> None:
        """Overwrite some states, as when a person places the robot on the map."""
        values, sigmas = self._by_state(values, "values"), self._by_state(sigmas, "sigmas")
        if any(sigma < 0.0 for sigma in sigmas.values()):
            raise FusionError("sigmas: one is negative. Give 0 or more.")
        stamp, row = self._row(stamp)
        layout, first = self._assembly.layout, self._tracker.initialiser.prior.first
        mean = first.values.copy() if row is None else layout.values(row)
        covariance = np.diag(first.sigmas**2) if row is None else layout.covariance(row).copy()
        for name in {*values, *sigmas}:
            index = self.names.index(name)
            variance = sigmas[name] ** 2 if name in sigmas else covariance[index, index]
            covariance[index] = covariance[:, index] = 0.0
            mean[index], covariance[index, index] = values.get(name, mean[index]), variance
        if row is not None:
            # A new epoch tells the sensors that remember an estimate that this was no motion.
            row = row.copy()
            row[layout.epoch] = np.nextafter(max(row[layout.time], row[layout.epoch]), np.inf)
            if not values.keys().isdisjoint(POSE):
                self._tracker.provisional.forget_alignments(row)
        status = self._steps[-1].status or TrackStatus()
        unread = self._tracker.provisional.states if row is None else status.provisional
        self._resume(stamp, mean, covariance, row, None, unread.difference(values, sigmas))

    def _prepare(
        self,
        sensor: Sensor[Any],
        stamp: int,
        values: Any,
        covariance: Any,
        id: str,
        fields: tuple[str, ...] | None,
    ) -> bytes | Outcome:
        """A reading's payload, or why it has none."""
        if not sensor.settings.enabled:
            return Outcome.DISABLED
        try:
            prepared = sensor.prepare(values, covariance, id, fields)
        except FusionError as error:
            raise FusionError(f"sensor '{sensor.name}': {error}") from None
        if not isinstance(prepared, bytes):
            self._timeline.fault_log.note_invalid(sensor, stamp, prepared)
        return prepared

    def _install(self, tracker: Tracker) -> None:
        self._tracker, self._stepper = tracker, tracker.stepper
        self._backend, self._forecast = Backend(tracker.stepper), Forecast(tracker.stepper)
        self._assembly = assembly = tracker.assembly
        self._sensors = {sensor.name: sensor for sensor in assembly.sensors}
        self._row_shape = (assembly.layout.width,)
        self._reader = None

    def _route(self) -> None:
        """What `add` needs of each sensor."""
        self._routes = {
            name: (
                sensor,
                index,
                sensor.offset,
                sensor.ordinary_size,
                self._counters[name],
            )
            for index, (name, sensor) in enumerate(self._sensors.items())
        }

    def _row(self, stamp: int | None) -> tuple[int, Array | None]:
        newest = self._steps[-1]
        stamp = newest.stamp if stamp is None else max(whole_stamp(stamp), newest.stamp)
        return stamp, self._forecast.row(newest, stamp)

    def _by_state(self, numbers: Any, argument: str) -> dict[str, float]:
        given = as_mapping(numbers, argument)
        require_known(given, self.names, argument, "state")
        return {name: parse_number(value, f"{argument}.{name}") for name, value in given.items()}

    def _resume(
        self,
        stamp: int,
        mean: Array,
        covariance: Array,
        like: Array | None,
        manoeuvre_probability: float | None = None,
        provisional: frozenset[str] = frozenset(),
    ) -> None:
        mixture = self._tracker.initialiser.spread(mean, covariance, like)
        for row in mixture.rows:
            self._assembly.all_monitors(row)[:] = 0.0
            if modes := self._assembly.problem.modes:
                modes.begin(row, manoeuvre_probability)
        status = TrackStatus(provisional=provisional)
        self._timeline.restart(step_of(Event(stamp, -1, "", b""), Outcome.FUSED, mixture, status))

    def _no_such(self, sensor: str) -> NoReturn:
        remedy = suggestion(str(sensor), self._sensors)
        raise FusionError(f"there is no sensor '{sensor}'. {remedy}")


def build_tracker(config: Config, datum: Datum | None) -> Tracker:
    """The tracker of a config, with the config's name in any error."""
    try:
        return Tracker(Assembly(config, datum))
    except ConfigError as error:
        raise ConfigError(f"{config.source}: {error}") from None
