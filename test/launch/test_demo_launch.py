"""demo.launch.py, with a scenario that overrides its config and a filter that is not its own."""

import unittest

import numpy as np
import pytest
from support.ros_launch import in_domain, included, lasting_graph

from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.evaluation import Estimates, score
from kf_fusion.scenarios.simulation import simulate

# isort: split
import launch_testing

from kf_fusion.ros.demo import Listener

SCENARIO, SEED = "falling_body_beta", 3


@pytest.mark.launch_test
def generate_test_description():
    graph = lasting_graph()
    arguments = {"scenario": SCENARIO, "filter": "ukf", "seed": str(SEED), "speed": "3"}
    context = {"graph": graph, "listener": Listener(graph.node, "")}
    return in_domain(graph, included("demo.launch.py", **arguments)), context


class TestDemo(unittest.TestCase):
    def test_the_node_beats_the_radar_and_finds_beta(self, graph, listener):
        run = simulate(SCENARIOS[SCENARIO], SEED)
        graph.until(lambda: listener.has_reached(run.stamp(25)))
        estimates = Estimates.collect(run, listener.estimates)
        altitude_errors = (
            estimates["altitude"] - run.truth.at(estimates.times, ["altitude"]).ravel()
        )
        assert np.median(np.abs(altitude_errors)) < score(run, estimates).raw / 2
        assert estimates["beta"][-1] == pytest.approx(500, abs=5)

    def test_the_run_ends_by_itself(self, proc_info):
        proc_info.assertWaitForShutdown(process="simulator_node", timeout=90)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_both_nodes_exit_cleanly(self, proc_info, proc_output):
        launch_testing.asserts.assertExitCodes(proc_info)
        assert any(b"with the UKF" in each.text for each in proc_output)
        assert any(b"fused error" in each.text for each in proc_output)
