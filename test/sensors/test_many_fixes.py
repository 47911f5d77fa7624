import math

import numpy as np
from support.drive import make

from kf_fusion.engine.loop.packing import plain_payloads
from kf_fusion.fields import GEODETIC
from kf_fusion.measurement import Measurement

UNUSABLE = [(0.0, 0.0, 1.0), (91.0, 8.0, 1.0), (47.0, 400.0, 1.0), (math.nan, 8.0, 1.0)]


def test_fixes_packed_together_are_those_packed_one_by_one():
    gps = make("inertial", {"gps": {"type": "gps"}, "imu": {"type": "imu"}}).sensors["gps"]
    fixes = np.random.default_rng(0).normal([47.0, 8.0, 500.0], 0.01, (20, 3)).tolist()
    fixes += [(47.0, 8.0, math.nan), (47.0, 8.0, 1e9)]
    readings = [Measurement("gps", 0, fix, [1.0] * 3, None, GEODETIC) for fix in fixes + UNUSABLE]
    assert not any(plain_payloads(gps, readings)), "the first fix must set the datum"
    alone = [np.frombuffer(gps.prepare(fix, [1.0] * 3, None, GEODETIC)) for fix in fixes]
    together = plain_payloads(gps, readings)
    assert not any(together[len(fixes) :])
    found = [np.frombuffer(payload) for payload in together[: len(fixes)]]
    np.testing.assert_allclose(found, alone, rtol=0, atol=1e-12)
