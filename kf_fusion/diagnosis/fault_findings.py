"""Puts a sensor's faults into words, the same for the node and for a replay."""

from collections.abc import Iterator, Sequence

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.engine.core.fault import Fault, FaultKind
from kf_fusion.measurement import NANOSECONDS

DIAGNOSES = {
    FaultKind.DIVERGED: Diagnosis.DIVERGED,
    FaultKind.IMPOSSIBLE: Diagnosis.IMPOSSIBLE,
    FaultKind.FROZEN: Diagnosis.FROZEN,
    FaultKind.UNFILLED: Diagnosis.UNFILLED,
    FaultKind.CONTRADICTED: Diagnosis.CONTRADICTED,
    FaultKind.RESTARTED: Diagnosis.POSE_RESTARTED,
    FaultKind.SILENT: Diagnosis.ODOMETER_SILENT,
    FaultKind.NO_FIX: Diagnosis.FIX_LOST,
    FaultKind.OUTLIER: Diagnosis.OUTLIERS,
    FaultKind.SUSPECT: Diagnosis.SUSPECT,
}
SPELLS_LISTED = 5


def fault_findings(
    faults: Sequence[Fault], fused: Sequence[str], origin: int = 0
) -> Iterator[Finding]:
    """One finding for each kind among the faults of a sensor that has these components.

    Times count from the stamp `origin`.
    """
    for kind, diagnosis in DIAGNOSES.items():
        if spells := [fault for fault in faults if fault.kind is kind]:
            parts = dict.fromkeys(part for fault in spells for part in fault.parts)
            times = ", ".join(_when(fault, origin) for fault in spells[:SPELLS_LISTED])
            if len(spells) > SPELLS_LISTED:
                times += f" and {len(spells) - SPELLS_LISTED} more time(s)"
            # The parts may be anchors, which have no sigma of their own.
            components = ", ".join([part for part in fused if part in parts] or fused)
            yield diagnosis(
                sensor=spells[0].sensor, parts=", ".join(parts), components=components, when=times
            )


def _when(fault: Fault, origin: int) -> str:
    start = f"{max(0, fault.start - origin) / NANOSECONDS:.1f}"
    if fault.kind in (FaultKind.RESTARTED, FaultKind.DIVERGED):
        return f"at {start} s"
    if fault.end is None:
        return f"from {start} s on"
    end = f"{(fault.end - origin) / NANOSECONDS:.1f}"
    return f"at {start} s" if end == start else f"from {start} to {end} s"
