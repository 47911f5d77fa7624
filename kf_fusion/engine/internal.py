"""What the node, replay and tuner need of the filter besides `Fusion`. None of it is public."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from kf_fusion.config import Config
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.estimate import Estimate
from kf_fusion.engine.fusion import Fusion, build_tracker
from kf_fusion.engine.loop.batch import Batch, Events
from kf_fusion.engine.loop.packing import FEWEST, pack_block
from kf_fusion.engine.table import StepTable, step_table
from kf_fusion.engine.tracking.step import NOTHING, Step, TrackStatus, step_of
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.errors import ConfigError, FusionError
from kf_fusion.filters.covariance import nearest_covariance
from kf_fusion.filters.rts import BackwardPass
from kf_fusion.measurement import NANOSECONDS, Measurement, Outcome, whole_stamp
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.rotations import Triple
from kf_fusion.sensors.base.sensor import Sensor


class Engine(Fusion):
    """A Fusion that shows its parts, and can be retuned and restored.

    `on_step` is given each step, in stamp order, once no late measurement can change it.
    """

    def __init__(
        self,
        config: Config | Mapping[str, Any],
        *,
        compiled: bool | None = None,
        on_step: Callable[[Step], None] | None = None,
    ) -> None:
        super().__init__(config, compiled=compiled)
        self._timeline.on_step = on_step
        self.counters, self.fault_log = self._counters, self._timeline.fault_log

    def feed(self, measurement: Measurement) -> Outcome:
        """Add a measurement, or skip it if its source found fault with it."""
        sensor, stamp, values, covariance, id, fields, fault = measurement
        if fault is None:
            return self.add(sensor, stamp, values, covariance, id, fields)
        return self.skip(sensor, stamp, fault)

    def feed_all(self, block: MeasurementBlock, most: int) -> Iterator[None]:
        """Feed each, but far more quickly. It pauses after at most so many, to hand steps on."""
        if block.size >= FEWEST and (prepared := self._prepare_all(block)):
            events, reasons = prepared
            for part in (slice(first, first + most) for first in range(0, len(reasons), most)):
                some = Events._make(column[part] for column in events)
                yield from Batch(self._timeline, self._backend, some).run(reasons[part])
            return
        for measurement in block.measurements():
            self.feed(measurement)
            yield

    def skip(self, sensor: str, stamp: int | None, reason: Outcome) -> Outcome:
        """Count a measurement that is of no use. With a stamp, prediction goes on to it."""
        _, index, offset, _, counter = self._routes.get(sensor) or self._no_such(sensor)
        if stamp is None:
            counter.count(reason)
            return reason
        self._note_skipped(counter.sensor, stamp + offset, reason)
        return self._timeline.insert(Event(whole_stamp(stamp + offset), index, "", b""), reason)

    @property
    def stamp(self) -> int | None:
        """The stamp of the newest measurement."""
        return None if self._steps[-1] is NOTHING else self._steps[-1].stamp

    @property
    def awaits_compass(self) -> bool:
        """Whether the heading counts from the start, and will jump at a first compass reading."""
        status = self._steps[-1].status
        return status is not None and (status.awaits_compass or "yaw" in status.provisional)

    @property
    def provisional(self) -> frozenset[str]:
        """The states that count from the start, and will jump at their first reading."""
        status = self._steps[-1].status
        return status.provisional if status else frozenset()

    @property
    def is_ambiguous(self) -> bool:
        """Whether the estimate is the mean of a Gaussian sum."""
        mixture = self._steps[-1].mixture
        return mixture is not None and not mixture.is_single

    @property
    def repairs(self) -> int:
        """How often the covariance had to be made positive again."""
        return self._stepper.repairs

    @property
    def is_compiling(self) -> bool:
        """Whether the compiled filter is being built."""
        return self._backend.pending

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

    def backward_pass(self) -> BackwardPass | None:
        """The compiled smoother, if the filter in use has one."""
        return self._backend.backward_pass()

    def table(self, steps: Sequence[Step]) -> StepTable:
        """Steps as arrays."""
        return step_table(self.stepper, steps)

    def restore(self, estimate: Estimate, datum_origin: Triple | None = None) -> None:
        """Go on from an earlier estimate. Prediction from its stamp grows the covariance."""
        if tuple(estimate.names) != self.names:
            raise FusionError(
                f"the saved states are {list(estimate.names)}, not {list(self.names)}."
            )
        if datum_origin is not None:
            self.datum.set_origin(*datum_origin)
        covariance, probability = (
            nearest_covariance(estimate.covariance),
            estimate.manoeuvre_probability,
        )
        self._resume(estimate.stamp, estimate.mean, covariance, None, probability)

    def restamp(self, stamp: int) -> None:
        """Go on from the newest state as if it held at this stamp, with no prediction between."""
        newest = self._steps[-1]
        if mixture := newest.mixture:
            status = TrackStatus(awaits_compass=self.awaits_compass, provisional=self.provisional)
            self._timeline.restart(
                step_of(Event(stamp, -1, "", b""), Outcome.FUSED, mixture, status)
            )
        else:
            self.reset()

    def rebuild(self, config: Config) -> None:
        """Go on, in NumPy, with a config whose sensors' equations differ. The counts restart."""
        on_step, origin, former = self._timeline.on_step, self.datum.origin, self.sensors
        estimate, unread = self.estimate(), self.provisional
        Engine.__init__(self, config, compiled=False, on_step=on_step)
        if origin:
            self.datum.set_origin(*origin)
        self.place_like(former)
        if estimate and tuple(estimate.names) == self.names:
            unread &= self._tracker.provisional.states
            self._resume(
                estimate.stamp, estimate.mean, estimate.covariance, None, provisional=unread
            )

    def place_like(self, others: Mapping[str, Sensor[Any]]) -> None:
        """Give each sensor the mount and site of its namesake."""
        for name in self.sensors.keys() & others.keys():
            self.sensors[name].place(others[name].mount.pose, others[name].site.pose)

    def retune(self, config: Config) -> None:
        """Take new numbers while running. The states and equations must stay as they are."""
        tracker = build_tracker(config, self.datum)
        new, old = tracker.assembly, self.assembly
        if new.shape != old.shape:
            raise ConfigError(
                "this changes the states or the equations. Restart with the new config."
            )
        for sensor, former in zip(new.sensors, old.sensors, strict=True):
            sensor.place(former.mount.pose, former.site.pose)
            sensor.assumed_noise, self.counters[sensor.name].sensor = former.assumed_noise, sensor
        for channel, previous in zip(new.problem.channels, old.problem.channels, strict=True):
            # A drift that followed the stated sigma has yet to go back to its configured size.
            channel.drifting = max(channel.drifting, previous.drifting, key=len)
        was_compiled, was_compiling = self.backend == "numba", self._backend.pending
        self._install(tracker)
        self._timeline.install(tracker)
        self._timeline.window = round(config.history * NANOSECONDS)
        self._route()
        if was_compiled:
            self._backend.compile()
        elif was_compiling:
            self._backend.compile_in_background()

    def _note_skipped(self, sensor: Sensor[Any], stamp: int, reason: Outcome) -> None:
        if reason is Outcome.NO_FIX:  # a range beyond the device's stated reach is no fault
            self.fault_log.note_invalid(sensor, stamp, reason)

    def _prepare_all(self, block: MeasurementBlock) -> tuple[Events, list[Outcome | None]] | None:
        """The events, and why any has no payload. None if a name or a stamp needs `feed`."""
        if not (packed := pack_block(self.assembly.sensors, block)):
            return None
        stamps, indices, labels, payloads, unpacked = packed
        reasons: list[Outcome | None] = [None] * len(payloads)
        for at, (name, _, values, covariance, _, fields, fault) in unpacked:
            sensor = self.sensors[name]
            if fault:
                self._note_skipped(sensor, stamps[at], fault)
                labels[at] = ""
            prepared = fault or self._prepare(
                sensor, stamps[at], values, covariance, labels[at], fields
            )
            if isinstance(prepared, bytes):
                payloads[at] = prepared
            else:
                reasons[at] = prepared
        return Events(stamps, indices, labels, payloads), reasons

    def _install(self, tracker: Tracker) -> None:
        super()._install(tracker)
        self.assembly, self.sensors, self.stepper = self._assembly, self._sensors, self._stepper
        self.config, self.datum = self.assembly.config, self.assembly.datum
        #: Whether the model has a position, and so odometry.
        self.has_pose = bool(self.assembly.motion.body.axes)
