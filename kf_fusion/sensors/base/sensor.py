"""What all sensors share: choosing components, calibration, and turning readings into payloads."""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import System, slot
from kf_fusion.errors import ConfigError, require_known, suggestion
from kf_fusion.fields import POSE
from kf_fusion.filters import weighting
from kf_fusion.filters.problem import Channel, ModelFunction
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.models.motion import ModelSettings, Motion
from kf_fusion.pairs import REFERENCE
from kf_fusion.sensors.base.datum import Datum
from kf_fusion.sensors.base.error_model import ErrorModel
from kf_fusion.sensors.base.field_map import FieldMap, as_rows, as_single_row
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.kind import Observes, SensorKind
from kf_fusion.sensors.base.noise import Noise, resolve_noise
from kf_fusion.sensors.base.paths import ID, read_paths
from kf_fusion.sensors.base.placement import Placement
from kf_fusion.sensors.base.roles import (
    AnchorLocator,
    GatedByComponent,
    Locator,
    PairLocator,
    Scanner,
    Stateful,
)
from kf_fusion.sensors.base.settings import Reflections, SensorSettings, per_component

Settings = TypeVar("Settings", bound=SensorSettings)
#: Under Student's weights, a reading this improbable hardly counts, and is as good as rejected.
DISCOUNTED = 1e-3
#: For a sensor whose `fields` go into a payload as they are: their packer, tail and `standstill`.
Shortcut: TypeAlias = tuple[Callable[..., bytes], bytes, float]


@dataclass
class Setup:
    """What a sensor is built into."""

    system: System
    motion: Motion
    anchors: Mapping[str, tuple[float, ...]]
    datum: Datum
    #: The settings of all sensors.
    sensors: Mapping[str, SensorSettings]
    model: ModelSettings


class Sensor(SensorKind, Generic[Settings]):
    """A sensor of some kind, built into a system."""

    def __init__(self, name: str, settings: Settings, setup: Setup) -> None:
        self.name, self.settings, self.setup = name, settings, setup
        self.key = f"sensors.{name}"
        self.body = setup.motion.body
        self.offset = round(settings.time_offset * NANOSECONDS)
        #: How many measurements were given the default sigma, because none was stated.
        self.assumed_noise = 0
        #: Whether `gaussian_sum.advance` revises its steps, as no sensor shows how the body faces.
        self.is_revised = False
        #: A reading with no value this large may be a standstill, and cannot skip `convert`.
        self.standstill = 0.0
        #: Lets whoever holds readings back fuse them, before `place` changes what they mean.
        self.before_moving: Callable[[], None] | None = None
        self._context_size = 0
        body_axes = getattr(settings, "body_axes", "flu")
        self.mount = Placement(setup.system, settings.mount, body_axes, f"{self.key}.mount")
        world_axes = getattr(settings, "world_axes", "enu")
        self.site = Placement(setup.system, settings.site, world_axes, f"{self.key}.site")

        equations = self.equations()
        self._refuse_unused_placements()
        #: The measured components, as the config names them.
        self.fused = self._choose(equations)
        defaults = per_component(settings.default_sigma, self.fused, f"{self.key}.default_sigma")
        self.measured = {**self.measured, **defaults}
        self.errors = errors = ErrorModel(
            setup.system,
            name,
            settings.calibrate,
            self.fused,
            self.angles,
            self.rates(),
            self.drift_follows_stated,
        )
        self.context(len(errors.drifting))
        self.outputs = self.calibrated({part: equations[part] for part in self.fused}, errors)
        constraints = self.constraints()
        switches = [setup.system.hold() for _ in constraints]
        #: For each constraint, the held value that suspends it while that is 1.
        self.suspensions = list(map(slot, switches))
        pairs = zip(switches, constraints.values(), strict=True)
        self.outputs += [f"(1 - {switch})*({equation})" for switch, (equation, _) in pairs]
        #: The components of its innovation: the measured ones, then its constraints.
        self.components = (*self.fused, *constraints)
        self.inputs = (*self.measured, *self.extras)
        self._configured = self.configured_noise([sigma for _, sigma in constraints.values()])
        self._scales = per_component(
            settings.unit_scale, self.scaled_fields(), f"{self.key}.unit_scale"
        )
        if 0.0 in self._scales.values():
            raise ConfigError(
                f"{self.key}.unit_scale: 0 makes every reading 0. Use `fuse` instead."
            )
        self._packer = struct.Struct(f"{len(self.components) + self._context_size}d")
        self.payload_size = self._packer.size + self._configured.nbytes
        #: A fused reading less probable than this counts as rejected: Student's weights can lock
        #: a filter out just as a gate can.
        self.outlier_probability = 0.0
        if isinstance(self, Locator) and not isinstance(self, GatedByComponent):
            self.outlier_probability = DISCOUNTED * (
                settings.robust == "student" and settings.gate == 1
            )
        #: The names of the values that `Fusion.add` takes, in order.
        self.fields = self.default_fields(FrameRotation(self._rotation_rows()))
        self.paths = read_paths(
            settings.paths, self.inputs, self.fields, self._id_names(), f"{self.key}.paths"
        )
        self.place()

    @property
    def ordinary_size(self) -> int:
        """The size of a payload that can go straight to the filter's step; -1 if none can."""
        return -1 if isinstance(self, Stateful) or self.outlier_probability else self.runner_size

    @property
    def runner_size(self) -> int:
        """The same for a program's runner, which also holds commands and notices outliers."""
        remembers = isinstance(self, Stateful) and self.outputs
        return -1 if remembers or self.is_revised else self.payload_size

    @property
    def noise_slots(self) -> slice:
        """Where the noise covariance is among a payload's numbers."""
        end = self.payload_size // 8
        return slice(end - len(self.components) ** 2, end)

    @property
    def is_global(self) -> bool:
        """Whether it observes the position in the world, and so can make the pose jump."""
        return Observes.POSITION in self.observes

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """The inputs that the fused components need."""
        names = list(self.measured)
        return tuple(dict.fromkeys(names[index] for index in np.nonzero(to_components.needs())[1]))

    def scaled_fields(self) -> Sequence[str]:
        """The names that `unit_scale` goes by."""
        return self.fused if isinstance(self.settings.unit_scale, tuple) else list(self.measured)

    def calibrated(self, equations: dict[str, str], errors: ErrorModel) -> list[str]:
        """The outputs, with the error model applied to each."""
        self.setup.system.blocks.append(errors.block)
        return [errors.apply(component, truth) for component, truth in equations.items()]

    def configured_noise(self, constraint_sigmas: list[float]) -> Array:
        """The covariance that the config sets, zero where it leaves that to the messages."""
        sigmas = per_component(self.settings.sigma, self.fused, f"{self.key}.sigma")
        return np.diag(
            np.square([*(sigmas.get(part, 0.0) for part in self.fused), *constraint_sigmas])
        )

    def _id_names(self) -> tuple[str, ...]:
        if isinstance(self, PairLocator):
            return ID, REFERENCE
        return (ID,) if isinstance(self, AnchorLocator) else ()

    def _rotation_rows(self) -> Array:
        """The rows of `rotation` that are fused, and a row of zeros for each constraint."""
        rows = self.rotation()[[list(self.measured).index(part) for part in self.fused]]
        return np.pad(rows, ((0, len(self.components) - len(self.fused)), (0, 0)))

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The components' values and then the context; or why the reading is of no use."""
        return self.to_components.apply(reading)

    def passes_through(self, fields: Sequence[str]) -> bool:
        """Whether `convert_many` serves for these fields, and `convert` adds the same to each."""
        kind = type(self)
        return kind.convert is Sensor.convert and kind.prepare_rows is Sensor.prepare_rows

    def convert_many(self, inputs: Array, fields: Sequence[str]) -> tuple[Array, Array]:
        """The fused values of readings that are an array's columns, and for which these hold."""
        values = self.to_components.apply_to_many(inputs)[: len(self.fused)]
        return values, np.asarray((np.abs(inputs) >= self.standstill).any(axis=0))

    def plain_tail(self, field_map: FieldMap, noise: Noise) -> bytes:
        """What follows the fused values in a payload, if such readings can skip `convert`."""
        if not (self.settings.enabled and self.passes_through(field_map.fields)):
            return b""
        reading = field_map.reading([1.0] * len(field_map.fields))
        moving = [abs(value) + self.standstill for value in reading]
        example = self.convert(moving, None, noise)
        assert not isinstance(example, Outcome)
        return self._packer.pack(*example)[8 * len(self.fused) :] + noise.packed

    def context(self, count: int) -> list[str]:
        """Symbols for numbers that `convert` appends to each measurement."""
        first, self._context_size = self._context_size, self._context_size + count
        return [f"c{index}" for index in range(first, self._context_size)]

    def channel(self, function: ModelFunction, linear: bool) -> Channel:
        """The sensor as the filter sees it, given its generated function."""
        settings, size = self.settings, len(self.outputs)
        reflections = getattr(settings, "reflections", Reflections())
        tuning = weighting.tuning(
            size,
            settings.gate,
            settings.robust,
            settings.repeats,
            (reflections.share, reflections.size),
        )
        angles = tuple(index for index, part in enumerate(self.components) if part in self.angles)
        scaled, configured = tuple(self.errors.scaled.values()), self._configured.diagonal()
        # Under a configured sigma the drift keeps its size, and the filter need not look.
        drifting = tuple(each for each in self.errors.drifting if not configured[each[0]])
        distance = (
            self.fused.index("range") if isinstance(self, Locator) and "range" in self.fused else -1
        )
        separable = isinstance(self, GatedByComponent)
        return Channel(
            function,
            size,
            self._context_size,
            angles,
            separable,
            tuning,
            scaled,
            distance,
            linear and not scaled,
            drifting,
            np.array([state.name not in POSE for state in self.setup.system.states], dtype=float),
            difference=isinstance(self, PairLocator),
        )

    def place(
        self, mount: Sequence[float] | None = None, site: Sequence[float] | None = None
    ) -> None:
        """Take a mount or a site from TF. One that the config gives stays."""
        if self.before_moving:
            self.before_moving()
        for placement, pose in ((self.mount, mount), (self.site, site)):
            if pose is not None:
                placement.move(pose)
        self.to_components = FrameRotation(self._rotation_rows())
        self._field_maps: dict[tuple[str, ...] | None, FieldMap] = {}
        #: Set by the next `prepare`. `Fusion.add` reads it, and a property would slow each step.
        self.shortcut: Shortcut | None = None
        vars(self).pop("_shortcut", None)

    @cached_property
    def _shortcut(self) -> Shortcut | None:
        field_map, rows = self.field_map(None), self.to_components.matrix[: len(self.fused)]
        own = np.eye(rows.shape[1])[[list(self.measured).index(part) for part in self.fused]]
        untouched = self.fields == self.fused and np.array_equal(rows, own) and not self._scales
        noise = field_map.noise(None)
        if not untouched or noise.assumed or not (tail := self.plain_tail(field_map, noise)):
            return None
        return struct.Struct(f"{len(self.fused)}d").pack, tail, self.standstill

    def prepare(
        self, values: Any, covariance: Any, id: str | None, fields: tuple[str, ...] | None
    ) -> bytes | Outcome:
        """The payload of a measurement, one after another for candidates; or why there is none."""
        if type(values) is not tuple and isinstance(values, Mapping):
            fields, values = tuple(values), list(values.values())
            require_known(fields, self.inputs, "values", "field")
        rows = as_rows(values) if isinstance(self, Scanner) else as_single_row(values)
        if fields is None and rows:
            fields, self.shortcut = self.fields_of(len(rows[0])), self._shortcut
        return self.prepare_rows(rows, self.field_map(fields), covariance, id)

    def prepare_rows(
        self, rows: list[list[float]], field_map: FieldMap, covariance: Any, id: str | None
    ) -> bytes | Outcome:
        """The payloads of those rows that are of use."""
        noise = field_map.noise(covariance)
        payloads, assumed = [], False
        converted: Sequence[float] | Outcome = Outcome.MISSING
        for row in rows:
            converted = self.convert(field_map.reading(row), id, noise)
            if not isinstance(converted, Outcome):
                payloads += [self._packer.pack(*converted), noise.packed]
                for index in noise.assumed:
                    assumed |= math.isfinite(converted[index])
        self.assumed_noise += assumed
        return converted if isinstance(converted, Outcome) and not payloads else b"".join(payloads)

    def unpack(self, payload: bytes) -> tuple[dict[str, float], Sequence[float]]:
        """The values that are present in a payload, by component, and its context."""
        numbers = self._packer.unpack_from(payload)
        values = zip(self.components, numbers, strict=False)
        return {k: v for k, v in values if math.isfinite(v)}, numbers[len(self.components) :]

    def _choose(self, equations: Mapping[str, str]) -> tuple[str, ...]:
        chosen = self.settings.fuse or tuple(self.default_components(list(equations)))
        if not chosen:
            raise ConfigError(
                f"{self.key}: a {self.settings.type} sensor needs a model with {self.needs}. "
                "Choose another model.type or model.dimensions, or remove the sensor."
            )
        for component in chosen:
            if component not in equations:
                known = component in self.measured
                cause = "the model cannot predict" if known else "there is no component"
                remedy = suggestion("" if known else component, equations)
                raise ConfigError(f"{self.key}.fuse: {cause} '{component}'. {remedy}")
        return tuple(dict.fromkeys(chosen))

    def _refuse_unused_placements(self) -> None:
        for role in ("mount", "site"):
            if role not in self.placements and any(getattr(self.settings, role)):
                hint = " Its place on the robot is `mount`." if self.placements else ""
                hint += (
                    " Fixed beacons go under `anchors`." if hasattr(self.settings, "anchor") else ""
                )
                raise ConfigError(
                    f"{self.key}.{role}: this sensor does not use it. Remove it.{hint}"
                )

    def input_scales(self) -> dict[str, float]:
        """An input that is not fused itself takes the scale of the component it is turned into."""
        scales, names = dict(self._scales), list(self.measured)
        for part, weights in zip(self.fused, self.to_components.matrix, strict=False):
            for name in (names[index] for index in np.flatnonzero(weights)):
                if part in self._scales and name not in self.fused:
                    scales.setdefault(name, self._scales[part])
        return scales

    def field_map(self, fields: tuple[str, ...] | None) -> FieldMap:
        """How values under these names map to the sensor's inputs."""
        if fields in self._field_maps:
            return self._field_maps[fields]
        defaults = np.array([self.measured.get(part, 0.0) for part in self.components])
        scales = per_component(self.settings.sigma_scale, self.fused, f"{self.key}.sigma_scale")
        factors = np.array([scales.get(part, 1.0) for part in self.components])
        field_map = self._field_maps[fields] = FieldMap(
            self.fields if fields is None else fields,
            self.inputs,
            [(name, *self.noise_aliases.get(name, ())) for name in self.measured],
            self.input_scales(),
            lambda stated: resolve_noise(
                stated, self.to_components, factors, self._configured, defaults
            ),
        )
        return field_map
