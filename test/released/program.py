"""A program written against release 0.1.0, which printed program.json."""

import json
from pathlib import Path

from kf_fusion import ConfigError, Fusion, Outcome

SECOND = 10**9


def results():
    fusion = Fusion.from_file(Path(__file__).with_name("robot.yaml"), compiled=False)
    waited = fusion.estimate() is None and bool(fusion.waiting_for)
    for second in range(20):
        fix = {"latitude": 47.0 + 9e-6 * second, "longitude": 8.0}
        assert fusion.add("gps", second * SECOND, fix).fused
        fusion.add("wheels", second * SECOND, [1.0 + 0.01 * (-1) ** second, 0.001 * (second % 3)])
    late = fusion.add("gps", 5 * SECOND + 1, [47.0, 8.0])
    estimate, odometry, health = fusion.estimate(21 * SECOND), fusion.odometry(), fusion.health
    try:
        Fusion({"model": {"type": "weeled"}})
    except ConfigError as error:
        refused = isinstance(error, ValueError)
    return {
        "checks": [waited, late is Outcome.TOO_LATE, refused, bool(fusion.heading_known)],
        "names": [*fusion.names, *fusion.fields("gps"), *fusion.fields("wheels")],
        "mean": estimate.mean.tolist(),
        "sigmas": [estimate.sigma(name) for name in estimate.names],
        "pose": [*odometry.position, *odometry.orientation, *odometry.twist],
        "geodetic": list(fusion.geodetic()),
        "calibration": list(fusion.calibration["wheels_vx_scale"]),
        "counts": [health["gps"].received, health["gps"].fused, health["gps"].dropped["too_late"]],
    }


if __name__ == "__main__":
    print(json.dumps(results(), indent=1))
