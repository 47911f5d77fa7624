import math

import numpy as np
import pymap3d
import pytest
from support.drive import make, stamp

from kf_fusion import Outcome
from kf_fusion.fields import GEODETIC

PLACE = (35.0, 139.0, 50.0)
SKY = [(0, 80), (40, 30), (110, 45), (180, 20), (230, 60), (290, 35), (330, 15), (75, 15)]


def listen(fusion, t, clock):
    """One epoch. The ranges hold the Sagnac term in its usual first-order form."""
    receiver, outcomes = np.array(pymap3d.geodetic2ecef(*PLACE)), []
    for number, (azimuth, elevation) in enumerate(SKY):
        x, y, z = pymap3d.aer2ecef(azimuth, elevation, 2.2e7, *PLACE)
        sagnac = 7.2921151467e-5 * (x * receiver[1] - y * receiver[0]) / 299_792_458
        system = 1 + 3 * (number % 2)
        reading = math.dist(receiver, (x, y, z)) + sagnac + clock + 12.0 * (system == 4)
        outcomes.append(fusion.add("gnss", stamp(t), [reading, x, y, z, system], id=number))
    return outcomes


def receiver():
    gnss = {"type": "pseudorange", "sigma": 0.5, "systems": [1, 4]}
    return make({"type": "constant", "dimensions": 3}, {"gnss": gnss})


def miss(fusion):
    found = fusion.datum.to_geodetic(*fusion.estimate().mean[:3])
    return math.hypot(*pymap3d.geodetic2enu(*found, *PLACE))


def test_it_finds_datum_position_clock_and_system_offset_from_nothing():
    fusion = receiver()
    assert listen(fusion, 0, 2e5)[0] is Outcome.NO_DATUM
    for t in range(1, 10):
        listen(fusion, t, 2e5 - 50 * t)
    found = {name: value for name, (value, _) in fusion.calibration.items()}
    assert miss(fusion) < 0.05
    assert (
        abs(found["gnss_clock_drift"] + 50) < 0.05
        and abs(found["gnss_system_4_offset"] - 12) < 0.05
    )


def test_it_follows_a_millisecond_jump_of_the_clock():
    fusion = receiver()
    for t in range(25):
        outcomes = listen(fusion, t, 299_792.458 * (t >= 10))
    assert all(outcome.fused for outcome in outcomes) and miss(fusion) < 0.05


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_absurd_satellite_is_missing_and_an_absurd_velocity_costs_only_the_doppler():
    datum = dict(zip(GEODETIC, PLACE, strict=True))
    fusion = make("constant_velocity", {"gnss": {"type": "pseudorange"}}, datum=datum)
    assert fusion.add("gnss", 0, [2e7, 0.0, *[1e308] * 6], id=1) is Outcome.MISSING
    sensor = fusion.sensors["gnss"]
    payload = sensor.prepare([2e7, 0.0, 2e7, 0.0, 0.0, *[1e308] * 3], None, "1", None)
    assert sensor.unpack(payload)[0] == {"range": 2e7}
