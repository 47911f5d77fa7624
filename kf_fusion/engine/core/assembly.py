"""Puts a config's model and sensors together into one problem for a filter."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kf_fusion import chi_squared
from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.engine.core.forward_prior import forward_prior
from kf_fusion.engine.core.python_model import with_native
from kf_fusion.engine.core.sliding import sliding
from kf_fusion.engine.core.slip_wait import SlipWait
from kf_fusion.equations.store import generated_module
from kf_fusion.equations.system import System
from kf_fusion.errors import ConfigError
from kf_fusion.filters import monitor
from kf_fusion.filters.extended import ExtendedFilter
from kf_fusion.filters.interacting import InteractingFilter
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.modes import Modes
from kf_fusion.filters.problem import Channel, Estimator, Problem, SigmaPoints
from kf_fusion.filters.unscented import UnscentedFilter
from kf_fusion.sensors import create_sensor
from kf_fusion.sensors.base.datum import Datum
from kf_fusion.sensors.base.quantities import Quantity, physical_limits, quantities
from kf_fusion.sensors.base.roles import Odometer
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import Reflections
from kf_fusion.textbook.gh import GHFilter
from kf_fusion.textbook.histogram import HistogramFilter
from kf_fusion.textbook.linearized import LinearizedFilter

#: The filters that are compiled, detect faults and can be smoothed.
KALMAN_FILTERS = ("kf", "ekf", "ukf", "imm")
USUAL_STEP = 0.1
#: White innovations reach this trend once in 26 million readings, and none can pass the second.
TREND_ALARM, LARGEST_TREND = 5.5, monitor.CLIP * monitor.GAIN / (1.0 - monitor.KEPT)
#: Seconds between the engine's reviews, with an audit of the calibration and without.
AUDIT_PERIOD, REVIEW_PERIOD = 10.0, 30.0
#: A gap of more sub-steps than this, or of more seconds, starts the filter afresh.
MAX_SUB_STEPS, MAX_GAP = 20_000, 1e8


class Assembly:
    """All that follows from a config. Sensors are in the order of their names."""

    def __init__(self, config: Config, datum: Datum | None = None) -> None:
        self.config = config
        self.detects_faults = config.fault_detection and config.filter in KALMAN_FILTERS
        self.system = system = System()
        self.motion = config.model.build(system)
        self.model_size = len(system.states)
        self.datum = datum or Datum(config.datum)
        anchors = {name: (*place, 0.0, 0.0)[:3] for name, place in config.anchors.items()}
        setup = Setup(system, self.motion, anchors, self.datum, config.sensors, config.model)
        self.sensors: list[Sensor[Any]] = [
            create_sensor(name, config.sensors[name], setup) for name in sorted(config.sensors)
        ]
        self.names = tuple(state.name for state in system.states)
        angles = [index for index, state in enumerate(system.states) if state.angle]
        components = max(len(sensor.outputs) for sensor in self.sensors)
        self.forward = forward_prior(system, self.motion, self.sensors)
        self.sliding = sliding(self.names, self.motion, self.sensors)
        self._first_monitor = system.held
        for _ in range(monitor.WIDTH * sum(len(sensor.outputs) for sensor in self.sensors)):
            system.hold()
        self._reserve_memory()
        self.layout = Layout(len(self.names), system.held, angles, system.attitude, components)
        self.slip_wait = SlipWait(self.layout, self.names, self.sensors)
        self.structure = system.structure([sensor.outputs for sensor in self.sensors])
        #: The sensors that measure a 3D attitude's tilt.
        self.levellers = {
            index
            for index, sensor in enumerate(self.sensors)
            if system.attitude >= 0 and quantities(sensor).count(Quantity.TILT) == 2
        }
        #: Whether there is a calibration that one sensor could bend to suit another.
        self.is_audited = (
            self.detects_faults and len(self.sensors) > 1 and len(self.names) > self.model_size
        )
        self.problem = self._problem()
        self.max_gap = min(MAX_GAP, MAX_SUB_STEPS * self.problem.max_step)

    def monitors(self, row: Array, sensor: int) -> Array:
        """A view of a sensor's monitors in a row: one line for each component."""
        channel = self.problem.channels[sensor]
        slots = row[channel.monitors : channel.monitors + channel.size * monitor.WIDTH]
        return slots.reshape(channel.size, monitor.WIDTH)

    def all_monitors(self, row: Array) -> Array:
        """A view of every sensor's monitors, one after another."""
        first, last = self.problem.channels[0], self.problem.channels[-1]
        slots = row[first.monitors : last.monitors + last.size * monitor.WIDTH]
        return slots.reshape(-1, monitor.WIDTH)

    def estimator(self) -> Estimator:
        """The chosen filter, in NumPy."""
        return ESTIMATORS[self.config.filter](self)

    def _reserve_memory(self) -> None:
        """What a filter remembers besides the belief goes last in the row, and rewinds with it."""
        slots = {
            "gh": GHFilter.memory(len(self.sensors)),
            "imm": Modes.memory(len(self.names)),
            "linearized": LinearizedFilter.memory(len(self.names)),
        }
        for _ in range(slots.get(self.config.filter, 0)):
            self.system.hold()

    @property
    def shape(self) -> tuple[Any, ...]:
        """What two assemblies must share for one to go on from the other's rows and payloads."""
        sensors = [(sensor.name, sensor.components, sensor.payload_size) for sensor in self.sensors]
        return self.structure, self.names, self.layout.width, sensors

    def _problem(self) -> Problem:
        module, motion = generated_module(self.structure), self.motion
        transition = module.transition
        if motion.native:
            transition = with_native(transition, self.system, motion, self.layout)
        functions = [getattr(module, f"output_{index}") for index in range(len(self.sensors))]
        parts = zip(self.sensors, functions, module.LINEAR[1:], strict=True)
        channels = [sensor.channel(function, linear) for sensor, function, linear in parts]
        first = self.layout.held + self._first_monitor
        for sensor, channel in zip(self.sensors, channels, strict=True):
            channel.monitors, channel.limits = first, self._limits(sensor)
            if chance := sensor.outlier_probability:
                limits = (chi_squared.upper_quantile(k + 1, chance) for k in range(channel.size))
                channel.outlier_nis = (math.inf, *limits)
            first += monitor.WIDTH * channel.size
        if self.config.filter in ("kf", "gh"):
            self._require_linear(module.LINEAR[0], channels)
        # Python code around a generated function cannot be compiled.
        generated = not motion.native and functions == [each.function for each in channels]
        return Problem(
            self.layout,
            transition,
            channels,
            np.frombuffer(self.system.parameters) if self.system.parameters else np.zeros(1),
            motion.max_step or (math.inf if module.EXACT else USUAL_STEP),
            motion.fixed_step,
            self._sigma_points() if self.config.filter == "ukf" else None,
            module if generated and self.config.filter in KALMAN_FILTERS else None,
            self._modes() if self.config.filter == "imm" else None,
            tuple(self._watched(channels)) if self.detects_faults else (),
            AUDIT_PERIOD if self.is_audited else REVIEW_PERIOD,
        )

    def _watched(self, channels: list[Channel]) -> Iterator[float]:
        """The odometers in the body frame, and the sensors of tilt."""
        for index, (sensor, channel) in enumerate(zip(self.sensors, channels, strict=True)):
            is_odometer = isinstance(sensor, Odometer) and not sensor.observes
            for component, name in enumerate(sensor.fused[: channel.size]):
                if is_odometer or (index in self.levellers and name == "roll"):
                    yield channel.monitors + component * monitor.WIDTH
                    yield sensor.settings.limits.silence or 0.0

    def _limits(self, sensor: Sensor[Any]) -> Array:
        """What the monitor of each of a sensor's components is given."""
        thresholds, settings = np.full(len(sensor.outputs), math.inf), sensor.settings
        if self.detects_faults:
            # Readings that share an error, and reflections, make a trend with no fault.
            reflected = getattr(settings, "reflections", Reflections()).share * LARGEST_TREND
            thresholds[: len(sensor.fused)] = TREND_ALARM * math.sqrt(settings.repeats) + reflected
        return np.column_stack([physical_limits(sensor), thresholds])

    def _require_linear(self, model: bool, channels: list[Channel]) -> None:
        native = self.motion.native
        parts = {f"the model ({self.config.model.type})": model and (not native or native.linear)}
        for sensor, channel in zip(self.sensors, channels, strict=True):
            parts[f"the sensor '{sensor.name}'"] = channel.linear
        for part, is_linear in parts.items():
            if not is_linear:
                raise ConfigError(
                    f"filter: {self.config.filter} is linear, but {part} is not. Choose ekf or ukf."
                )

    def _modes(self) -> Modes:
        imm = self.config.imm
        return Modes(
            self.layout, self.model_size, imm.manoeuvre, imm.quiet_time, imm.manoeuvre_time
        )

    def _sigma_points(self) -> SigmaPoints:
        settings, size = self.config.ukf, self.layout.size
        if size + settings.kappa <= 0.0:
            raise ConfigError(f"ukf.kappa: with {size} states it must be over {-size}.")
        alpha = settings.alpha or min(1.0, math.sqrt(3.0 / (size + settings.kappa)))
        return SigmaPoints(alpha, settings.beta, settings.kappa)


ESTIMATORS: dict[str, Callable[[Assembly], Estimator]] = {
    "kf": lambda assembly: ExtendedFilter(assembly.problem),
    "ekf": lambda assembly: ExtendedFilter(assembly.problem),
    "ukf": lambda assembly: UnscentedFilter(assembly.problem),
    "imm": lambda assembly: InteractingFilter(assembly.problem),
    "linearized": lambda assembly: LinearizedFilter(assembly.problem),
    "gh": lambda assembly: GHFilter(assembly.problem, assembly.config.gh),
    "histogram": lambda assembly: HistogramFilter(assembly.problem),
}
