"""Starts our nodes as processes that skip the imports, which cost more than a short run does."""

import multiprocessing
import os
import sys

from kf_fusion.cli import main

CONTEXT = multiprocessing.get_context("forkserver")
PRELOADED = ["kf_fusion.ros.node", "kf_fusion.ros.simulator_node", "kf_fusion.equations.generator"]


def _run(name, arguments, environment, log):
    os.environ.update(environment)
    with open(log, "w") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    sys.exit(getattr(main, name)(arguments))


class ForkedNode:
    """`fusion_node` or `simulator_node` in a graph's domain. It ends with the `with` block."""

    def __init__(self, graph, name, arguments, label):
        CONTEXT.set_forkserver_preload(PRELOADED)
        self._log = graph.folder / f"{label}_{name}.log"
        self._process = CONTEXT.Process(
            target=_run, args=(name, arguments, graph.environment, self._log), daemon=True
        )
        self._process.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.join(10)
        self._process.kill()
        self._process.join()

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def ended(self):
        """Whether it has ended. It must not have failed."""
        assert not self._process.exitcode, self.output
        return self._process.exitcode == 0
