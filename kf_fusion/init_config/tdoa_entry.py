"""Writes the config of a sensor of range differences."""

from kf_fusion.config.writing import rounded
from kf_fusion.init_config.entries import Entry, noise_sigma
from kf_fusion.pairs import RANGE_DIFFERENCE

#: The lowest sigma that is given, in metres.
LOWEST_SIGMA = 0.05
#: Scatter from one reading to the next misses the errors that a few readings share.
MARGIN = 2.0


def write_tdoa(entry: Entry) -> None:
    """Write range differences, with the noise that their scatter shows."""
    entry.start("tdoa", [])
    sigma = max(MARGIN * noise_sigma(entry.signal, RANGE_DIFFERENCE), LOWEST_SIGMA)
    entry.guess_noise([RANGE_DIFFERENCE], {RANGE_DIFFERENCE: sigma})
    entry.set("robust", "student")
    entry.set(
        "anchor_drift",
        rounded(sigma, 2),
        "Reflections give each anchor an error that lasts for seconds.",
    )
    entry.set("calibrate.drift_time", 5.0)
