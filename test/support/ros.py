"""Runs nodes as processes and talks to them over DDS, on a domain that no other test uses."""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml

#: Generous, because a loaded machine is slow. A passing test never waits this long.
PATIENCE = float(os.environ.get("KF_FUSION_PATIENCE", "90"))
DOMAINS = range(60, 100)
STAY_LOCAL = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
if os.environ.get("ROS_DISTRO") == "humble":
    STAY_LOCAL = {"ROS_LOCALHOST_ONLY": "1"}


@contextmanager
def free_domain():
    """Hold a domain id against every other test process on this machine."""
    folder = Path(tempfile.gettempdir()) / f"kf_fusion_domains_{os.getuid()}"
    folder.mkdir(exist_ok=True)
    for domain in DOMAINS:
        with (folder / str(domain)).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every ROS domain id for tests is in use")


def domain_environment(domain):
    """The variables that keep a process on this machine and in this domain."""
    return {**STAY_LOCAL, "ROS_DOMAIN_ID": str(domain)}


class Process:
    """A child process whose output is kept in a file."""

    def __init__(self, command, environment, log):
        self._log = log
        with log.open("w") as output:
            self.child = subprocess.Popen(
                command, env=environment, stdout=output, stderr=output, start_new_session=True
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def running(self):
        return self.child.poll() is None

    def wait(self, timeout=PATIENCE):
        """The exit status."""
        return self.child.wait(timeout)

    def stop(self, how=signal.SIGINT):
        """Signal the process, and return its exit status."""
        self.child.send_signal(how)
        return self.wait()

    def close(self):
        """End it and its own children. Killing alone would leave DDS's shared memory behind."""
        for how in (signal.SIGINT, signal.SIGKILL):
            if self.running:
                os.killpg(self.child.pid, how)
                try:
                    self.child.wait(10)
                except subprocess.TimeoutExpired:
                    continue


class Graph:
    """A node of the test's own, and the processes that it watches."""

    def __init__(self, domain, folder, cleanup):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        os.environ.update(STAY_LOCAL)
        self.folder = folder
        self.environment = {
            **os.environ,
            **domain_environment(domain),
            "ROS_LOG_DIR": str(folder / "ros_log"),
        }
        self.processes = []
        self._cleanup = cleanup
        context = rclpy.Context()
        rclpy.init(
            args=[],
            context=context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        cleanup.callback(context.try_shutdown)
        self.node = rclpy.create_node("probe", context=context)
        cleanup.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        cleanup.callback(self._executor.shutdown)

    def start(self, *command, **environment):
        """Start any program in this domain. It is ended with the test."""
        log = self.folder / f"process_{len(self.processes)}.log"
        process = Process([str(word) for word in command], self.environment | environment, log)
        self.processes.append(process)
        self._cleanup.callback(process.close)
        return process

    def kf_fusion(self, *words, **environment):
        """Start `kf-fusion WORDS`."""
        return self.start(sys.executable, "-m", "kf_fusion", *words, **environment)

    def fusion_node(self, config, *ros_arguments, **environment):
        """Start the fusion node with a config: a path, or the mapping under ros__parameters."""
        if isinstance(config, dict):
            path = self.folder / f"config_{len(self.processes)}.yaml"
            path.write_text(yaml.safe_dump({"/**": {"ros__parameters": config}}, sort_keys=False))
            config = path
        arguments = ("--ros-args", "-p", f"config_file:={config}", *ros_arguments)
        return self.kf_fusion("node", *arguments, **environment)

    def listen(self, message_type, topic, qos=1000, raw=False):
        """A list that grows with each message of the topic, while this graph spins."""
        heard = []
        self.node.create_subscription(message_type, topic, heard.append, qos, raw=raw)
        return heard

    def publisher(self, message_type, topic, qos=1000, subscribers=1):
        """A publisher, once so many subscribers have found it."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.until(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}"
        )
        return publisher

    def call(self, service_type, name, request=None):
        """Call a service and return its response."""
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service_type.Request())
        self.until(future.done, f"an answer from {name}")
        return future.result()

    def now(self):
        """The wall clock, in nanoseconds."""
        return time.time_ns()

    def spin(self, seconds):
        """Take in messages for a while."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def until(self, condition, what="a condition", each=None, period=0.02, timeout=PATIENCE):
        """Spin until `condition()` is true, calling `each()` every period, and return its value."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            crashed = any(process.child.poll() in (1, 2) for process in self.processes)
            if crashed or time.monotonic() > deadline:
                outputs = "\n".join(process.output[-4000:] for process in self.processes)
                raise AssertionError(f"gave up waiting for {what}\n{outputs}")
            if each:
                each()
            self.spin(period)
        return result


@contextmanager
def open_graph(folder):
    """A Graph on a free domain; everything in it ends with the block."""
    with ExitStack() as cleanup:
        yield Graph(cleanup.enter_context(free_domain()), Path(folder), cleanup)
