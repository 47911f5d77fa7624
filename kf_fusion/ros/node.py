"""The fusion node: its parts, its lifecycle and its slow timers."""

import gc
from collections.abc import Sequence
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from kf_fusion.diagnosis.catalogue import Diagnosis
from kf_fusion.live.georeference import FilterGeoreference
from kf_fusion.live.status import Monitor, Status
from kf_fusion.ros import parameters
from kf_fusion.ros.controls import Controls
from kf_fusion.ros.diagnostics import Diagnostics
from kf_fusion.ros.endpoints import Selective
from kf_fusion.ros.geo_services import GeoServices
from kf_fusion.ros.pipeline import Pipeline
from kf_fusion.ros.viewer import Viewer

REPORT_PERIOD, DRAW_PERIOD = 1.0, 0.25
#: Importing Numba competes for the interpreter, so it begins once output is likely to flow.
COMPILE_DELAY = 1.0


class FusionNode(Selective, LifecycleNode):  # type: ignore[misc]
    """Everything is built, and so checked, at once. Only an active node fuses and publishes."""

    def __init__(self, argv: Sequence[str] = (), filter: str = "") -> None:
        super().__init__(
            f"{filter}_filter_node" if filter else "fusion_node",
            automatically_declare_parameters_from_overrides=True,
            # So that a key with no value yet, such as one component's sigma, can be set.
            allow_undeclared_parameters=True,
        )
        #: Runs on while simulated time stands still.
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        #: Whether it stands in for a node of robot_localization. The topics that such a node
        #: lacks are then private, as the robot may have other uses for their names.
        self.is_drop_in, self.own_prefix = bool(filter), "~/" if filter else ""
        self.config = config = parameters.read_config(self, argv, filter)
        self._phase = "unconfigured"
        self._pipeline = pipeline = Pipeline(self, config)
        localiser, topics = pipeline.localiser, pipeline.inputs.topics
        parameters.declare(self, config, pipeline.retune)
        Controls(self, pipeline)
        if localiser.world.has_pose and localiser.is_on_globe:
            GeoServices(self, FilterGeoreference(localiser))
        self._monitor = Monitor(localiser, topics, pipeline.clock, pipeline.tree)
        self._diagnostics = Diagnostics(self)
        self.create_timer(REPORT_PERIOD, self._report, clock=self.steady_clock)
        if localiser.world.has_pose:
            self._viewer = Viewer(self, localiser, topics)
            self.create_timer(DRAW_PERIOD, self._draw, clock=self.steady_clock)
        if checkpointer := pipeline.checkpointer:
            self.create_timer(config.checkpoint_period, checkpointer.save, clock=self.steady_clock)
        self._log_setup()
        if config.autostart:
            self.enable()

    def enable(self) -> None:
        """Become active, from wherever the lifecycle is."""
        if self._phase == "unconfigured":
            self.trigger_configure()
        if self._phase == "inactive":
            self.trigger_activate()

    def close(self) -> None:
        """Write the last checkpoint."""
        if self._pipeline.checkpointer:
            self._pipeline.checkpointer.close()

    def on_configure(self, state: Any) -> Any:
        """Become inactive; the config is already checked."""
        return self._enter("inactive")

    def on_activate(self, state: Any) -> Any:
        """Fuse and publish."""
        return self._enter("active")

    def on_deactivate(self, state: Any) -> Any:
        """Stop, and keep the state."""
        return self._enter("inactive")

    def on_cleanup(self, state: Any) -> Any:
        """Forget the state."""
        self._pipeline.reset()
        return self._enter("unconfigured")

    def on_shutdown(self, state: Any) -> Any:
        """Stop for good."""
        return self._enter("finalized")

    def _enter(self, phase: str) -> Any:
        self._phase, self._pipeline.active = phase, phase == "active"
        return TransitionCallbackReturn.SUCCESS

    def _log_setup(self) -> None:
        pipeline, logger = self._pipeline, self.get_logger()
        topics = ", ".join(topic.name for topic in pipeline.inputs.topics)
        logger.info(f"Fusing {topics} with the {self.config.filter.upper()}.")
        if pipeline.frames:
            logger.info(f"Sending {pipeline.frames.describe()} on /tf.")
        else:
            logger.warning(
                "Running without TF: tf2_msgs is not installed. Mounts come from the config."
            )
        if self.config.compiled:
            self._compile_timer = self.create_timer(
                COMPILE_DELAY, self._compile, clock=self.steady_clock
            )
        else:
            logger.info("Using the NumPy filter, because compiled is false.")

    def _compile(self) -> None:
        self._compile_timer.cancel()
        self._pipeline.localiser.compile(self._log_backend)

    def _log_backend(self) -> None:
        # A full collection of all that has been imported would stall the output.
        gc.freeze()
        reason = self._pipeline.localiser.world.backend_reason
        backend = f"NumPy filter, because {reason}" if reason else "compiled filter"
        if self.context.ok():
            self.get_logger().info(f"Using the {backend}.")

    def _report(self) -> None:
        if self._pipeline.active:
            statuses = self._monitor.statuses(self._pipeline.check_graph())
        else:
            statuses = [Status("", [Diagnosis.INACTIVE(state=self._phase)], dict)]
        self._diagnostics.report(statuses, self._pipeline.clock.now())

    def _draw(self) -> None:
        if self._pipeline.active and self._pipeline.odometry:
            self._viewer.draw(self._pipeline.odometry)
        else:
            self._viewer.clear()
