"""Every scenario, from the simulator node through the fusion node, over DDS."""

from contextlib import ExitStack

import numpy as np
import pytest
from support.forked_nodes import ForkedNode

from kf_fusion.config import load_config, parse_config
from kf_fusion.engine.internal import Engine
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.evaluation import Estimates, fuse, score
from kf_fusion.scenarios.recording import write_log_folder
from kf_fusion.scenarios.run_settings import RunSettings

AT_ONCE = 6
NAMES = list(SCENARIOS)
BATCHES = [NAMES[at : at + AT_ONCE] for at in range(0, len(NAMES), AT_ONCE)]
REAL_SECONDS = 1.5
#: Their full length is tested without ROS.
SHORTENED = {"wheeled_robot": 30.0, "drone": 30.0}


class LiveRun:
    """Both nodes in a namespace of their own, started as the demo starts them."""

    def __init__(self, graph, cleanup, settings, filter=""):
        from kf_fusion.ros import demo

        self.run, name = settings.simulate(), settings.scenario
        self.config = self.run.scenario.config(filter)
        speed = max(10.0, float(self.run.truth.times[-1]) / REAL_SECONDS)
        self._listener = demo.Listener(graph.node, f"/{name}")
        self._start = lambda *node: cleanup.enter_context(ForkedNode(graph, *node, name))
        arguments = demo.fusion_arguments(self.run.scenario, filter, speed, f"/{name}")
        self.fusion, self._simulator = self._start("fusion_node", arguments), None
        self._arguments = demo.simulator_arguments(settings, speed, f"/{name}")
        self._engine = Engine(self.config, compiled=False)
        for measurement in self.run.measurements():
            self._engine.feed(measurement)

    def is_over(self):
        assert not self.fusion.ended
        if self._simulator:
            heard = self._simulator.ended and self._listener.estimates
            return heard and self._agrees_with_the_engine()
        if self._listener.is_known():
            self._simulator = self._start("simulator_node", self._arguments)
        return False

    def estimates(self):
        return Estimates.collect(self.run, self._listener.estimates)

    def _agrees_with_the_engine(self):
        """A single lost message would show in the last estimate."""
        live = self._listener.estimates[-1]
        direct = self._engine.estimate(live.stamp)
        # A Range is rounded to single precision, and a Float64 is stamped only as it arrives.
        tolerance = 0.5 if self.run.scenario.name == "voltmeter" else 1e-3
        sigmas = np.sqrt(direct.covariance.diagonal())
        return (np.abs(live.mean - direct.mean) <= tolerance * sigmas).all()


@pytest.mark.parametrize("names", BATCHES, ids="-".join)
def test_the_node_reaches_the_engines_estimate_and_error(names, graph):
    with ExitStack() as cleanup:
        runs = [
            LiveRun(graph, cleanup, RunSettings(scenario=name, duration=SHORTENED.get(name)))
            for name in names
        ]
        graph.until(
            lambda: not [live for live in runs if not live.is_over()],
            "each run to end on the engine's estimate",
        )
    for live in runs:
        result, direct = (
            score(live.run, live.estimates()),
            score(live.run, fuse(live.run, live.config)),
        )
        assert result.fused < max(result.raw, 2 * direct.fused)


def test_the_simulator_nodes_faults_are_those_of_the_log(graph):
    faults = {"dropout": 0.2, "outliers": 0.05, "delay": 0.5, "outage": ("10:20", "30:35")}
    settings = RunSettings(scenario="woods_robot", seed=7, duration=40.0, faulty=("gps",), **faults)
    with ExitStack() as cleanup:
        live = LiveRun(graph, cleanup, settings, filter="ukf")
        graph.until(live.is_over, "the run to end on the engine's estimate")
    assert "UKF" in live.fusion.output


def test_rcl_reads_every_config_as_we_do(graph, tmp_path):
    import rclpy

    for name in SCENARIOS:
        write_log_folder(RunSettings(scenario=name, duration=1.0).simulate(), tmp_path / name)
        path = tmp_path / name / "config.yaml"
        node = rclpy.create_node(
            name,
            context=graph.node.context,
            cli_args=["--ros-args", "--params-file", str(path)],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
        )
        values = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        plain = {
            key: getattr(value, "tolist", lambda v=value: v)() for key, value in values.items()
        }
        assert parse_config(plain) == load_config(path) == SCENARIOS[name].config()
