"""What each reason for dropping a reading means in a recording, and what to do about it."""

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding, Level
from kf_fusion.measurement import Outcome

_DIAGNOSES = {
    Outcome.NO_DATUM: Diagnosis.NO_DATUM,
    Outcome.MISSING: Diagnosis.EMPTY,
    Outcome.OUT_OF_RANGE: Diagnosis.EMPTY,
    Outcome.DUPLICATE: Diagnosis.DUPLICATE,
    Outcome.GATED: Diagnosis.GATED,
    Outcome.FAILED: Diagnosis.FAILED,
}
_REASONS = {
    Outcome.NO_FIX: ("No fix", "have no fix. Give the antenna a view of the sky."),
    Outcome.MALFORMED: ("Unusable message", "cannot be read. Check {key}.topic and its driver."),
    Outcome.NO_TRANSFORM: ("Missing frame", "are in a frame that TF lacks. Set {key}.mount."),
    Outcome.FUTURE: ("Stamps in the future", "are stamped ahead. Set {key}.time_offset."),
    Outcome.TOO_LATE: (
        "Too late",
        "came after the rewind window had closed. Raise history, or set {key}.time_offset.",
    ),
    Outcome.UNKNOWN_ID: (
        "Unknown anchor",
        "name no id, or one that is not under anchors or in anchors.csv. Add those that stand "
        "still, or correct the ids.",
    ),
}
_NO_USABLE_FIX = Finding(
    Level.ERROR,
    "No usable fix",
    "all of its readings say that the receiver had no fix. Record again with a view of the sky, "
    "once the receiver has locked.",
)


def drop_finding(sensor: str, reason: Outcome, share: float) -> Finding | None:
    """The finding for a share of a sensor's readings; None for a reason that is no fault."""
    if reason is Outcome.NO_FIX and share == 1.0:
        return _NO_USABLE_FIX
    if reason in _DIAGNOSES:
        return _DIAGNOSES[reason](sensor=sensor, share=share)
    if reason not in _REASONS:
        return None
    title, text = _REASONS[reason]
    advice = text.format(key=f"sensors.{sensor}")
    return Finding(Level.WARN, title, f"{share:.0%} of its readings {advice}")
