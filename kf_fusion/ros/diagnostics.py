"""Sends the node's status to /diagnostics and, throttled, to the log."""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from kf_fusion.diagnosis.catalogue import Finding, Level
from kf_fusion.live.status import Status
from kf_fusion.messages.cdr import Writer
from kf_fusion.ros.endpoints import SafePublisher

#: Seconds before a persistent finding is logged again.
REPEAT = {Level.OK: 600.0, Level.WARN: 30.0, Level.ERROR: 10.0}


class Diagnostics:
    """The filter's status is named after the node, and each sensor's `NODE: SENSOR`."""

    def __init__(self, node: Any) -> None:
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._logger = node.get_logger()
        self._publisher = SafePublisher(node, DiagnosticArray, "/diagnostics", 10)
        self._logged: dict[tuple[str, str], float] = {}

    def report(self, statuses: list[Status], now: int) -> None:
        """Publish the statuses, and log what is new in them."""
        for status in statuses:
            for finding in status.findings:
                self._log(finding)
        if self._publisher.is_subscribed():
            self._publisher.send(self._encode(statuses, now))

    def _encode(self, statuses: list[Status], now: int) -> bytes:
        out = Writer().header(now, "").numbers("I", len(statuses))
        for status in statuses:
            out.numbers("B", status.level)
            out.string(f"{self._name}: {status.subject}" if status.subject else self._name)
            message = " ".join(f"{each.title}: {each.text}" for each in status.findings)
            out.string(message or "OK").string(self._name)
            values = status.values()
            out.numbers("I", len(values))
            for key, value in values.items():
                out.string(key).string(value)
        return out.finish()

    def _log(self, finding: Finding) -> None:
        key, steady = (finding.sensor, finding.title), time.monotonic()
        if key in self._logged and steady - self._logged[key] < REPEAT[finding.level]:
            return
        self._logged[key] = steady
        # rclpy ties each call site to one severity.
        if finding.level is Level.ERROR:
            self._logger.error(str(finding))
        elif finding.level is Level.WARN:
            self._logger.warning(str(finding))
        else:
            self._logger.info(str(finding))
