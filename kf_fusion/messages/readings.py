"""Reads the messages of fixed size, each of which holds one reading.

Every function takes the bytes, their byte order and the offset after the header, and returns
the values with their covariance. These run for every message, so they avoid NumPy.
"""

from collections.abc import Callable, Sequence
from functools import cache
from math import cos, inf, isfinite, nan, radians, sin
from operator import itemgetter

from kf_fusion.measurement import Outcome
from kf_fusion.messages.cdr import Bytes, align4, align8, layout, read_count, read_header
from kf_fusion.rotations import euler_from_quaternion, rotate, unit_quaternion

Numbers = tuple[float, ...]
#: Values and covariance, or the reason why the message says that it has none.
Reading = tuple[Numbers, Sequence[float] | None] | Outcome
Reader = Callable[[Bytes, int, int], Reading]

_UNKNOWN = (nan, nan, nan)
_ABSENT = -1.0
#: A fix's default status since Jazzy.
_UNSET = -2
_POSE, _POSE_WITH_COVARIANCE, _ODOMETRY = layout("7d"), layout("43d"), layout("85d")
_ODOMETRY_TWIST = layout("344x42d")
_IMU, _FIX, _STATUS = layout("37d"), layout("12dB"), layout("b")
_RANGE, _FLOAT32, _DRIVE = layout("4f"), layout("f"), layout("f4xf8x")
_GPS_STATUS, _GPS_FIX, _QUATERNION = layout("h6x"), layout("34dB"), layout("4d")
#: A GPSFix states its errors at 95%, which is so many sigmas along one axis, and in the plane.
_LINEAR_95, _CIRCULAR_95 = 1.96, 2.448

# In an Imu's 37 numbers, the three 3x3 covariances begin at these places.
_BLOCKS = (4, 16, 28)
_imu_variances = itemgetter(*(start + 4 * axis for start in _BLOCKS for axis in range(3)))
_imu_correlations = itemgetter(*(start + place for start in _BLOCKS for place in (1, 2, 5)))
_imu_matrix = itemgetter(
    *(
        _BLOCKS[row // 3] + 3 * (row % 3) + column % 3 if row // 3 == column // 3 else -1
        for row in range(9)
        for column in range(9)
    )
)


def angles_of(quaternion: Numbers) -> Numbers:
    """Roll, pitch and yaw. A quaternion of zeros was never filled in."""
    return euler_from_quaternion(*quaternion) if any(quaternion) else _UNKNOWN


@cache
def doubles(count: int, covariances: int = 0) -> Reader:
    """A reader of so many float64 values, followed by so many of covariance."""
    numbers = layout(f"{count + covariances}d")

    def read(data: Bytes, order: int, offset: int) -> Reading:
        found = numbers[order].unpack_from(data, align8(offset))
        return found[:count], found[count:] or None

    return read


def float32(data: Bytes, order: int, offset: int) -> Reading:
    """std_msgs/Float32."""
    return _FLOAT32[order].unpack_from(data, offset), None


def pose(data: Bytes, order: int, offset: int) -> Reading:
    """geometry_msgs/Pose, or a Transform."""
    found = _POSE[order].unpack_from(data, align8(offset))
    return found[:3] + angles_of(found[3:]), None


def pose_with_covariance(data: Bytes, order: int, offset: int) -> Reading:
    """geometry_msgs/PoseWithCovariance."""
    found = _POSE_WITH_COVARIANCE[order].unpack_from(data, align8(offset))
    return found[:3] + angles_of(found[3:7]), found[7:]


def odometry_twist(data: Bytes, order: int, offset: int) -> Reading:
    """The twist of a nav_msgs/Odometry, in its child frame."""
    found = _ODOMETRY_TWIST[order].unpack_from(data, align8(offset))
    return found[:6], found[6:]


def odometry_world_twist(data: Bytes, order: int, offset: int) -> Reading:
    """The twist of a nav_msgs/Odometry, rotated into the world frame by its own orientation."""
    found = _ODOMETRY[order].unpack_from(data, align8(offset))
    turn = unit_quaternion(*found[3:7])
    if turn is None:
        return Outcome.MISSING
    twist, covariance = found[43:49], found[49:]
    if turn[:3] == (0.0, 0.0, 0.0):
        return twist, covariance

    def turned(six: Sequence[float]) -> Numbers:
        # An absent component must not spread to the others.
        known = [value if value == value else 0.0 for value in six]
        return rotate(turn, known[:3]) + rotate(turn, known[3:])

    rows = [turned(covariance[start : start + 6]) for start in range(0, 36, 6)]
    values = tuple(
        new if old == old else nan for new, old in zip(turned(twist), twist, strict=True)
    )
    return values, [entry for column in zip(*rows, strict=True) for entry in turned(column)]


def imu(data: Bytes, order: int, offset: int) -> Reading:
    """sensor_msgs/Imu. A covariance that begins with -1 marks its quantity as absent."""
    found = _IMU[order].unpack_from(data, align8(offset))
    values = (
        (_UNKNOWN if found[4] == _ABSENT else angles_of(found[:4]))
        + (_UNKNOWN if found[16] == _ABSENT else found[13:16])
        + (_UNKNOWN if found[28] == _ABSENT else found[25:28])
    )
    if _ABSENT in (found[4], found[16], found[28]):
        found = tuple(_without_absent_blocks(list(found)))
    if any(_imu_correlations(found)):
        return values, _imu_matrix((*found, 0.0))
    return values, _imu_variances(found)


def _without_absent_blocks(numbers: list[float]) -> list[float]:
    for start in _BLOCKS:
        if numbers[start] == _ABSENT:
            numbers[start : start + 9] = [0.0] * 9
    return numbers


def fix(data: Bytes, order: int, offset: int, accept_unset: bool = False) -> Reading:
    """sensor_msgs/NavSatFix."""
    (status,) = _STATUS[order].unpack_from(data, offset)
    after_service = ((offset + 2) & ~1) + 2
    found = _FIX[order].unpack_from(data, align8(after_service))
    if status == _UNSET and any(found[:2]):
        if not accept_unset:
            return Outcome.UNSET_STATUS
    elif status < 0:
        return Outcome.NO_FIX
    covariance_is_known = found[12]
    return found[:3], found[3:12] if covariance_is_known else None


def _gps_numbers(data: Bytes, order: int, offset: int) -> Numbers | None:
    """The numbers after a gps_msgs/GPSFix's status, unless that says that there is no fix."""
    offset = read_header(data, order, align4(offset))[2]
    for lists in (1, 4):  # the satellites that are used, and four lists of the visible ones
        offset = (offset + 3) & ~1
        for _ in range(lists):
            count, offset = read_count(data, order, offset, 4)
            offset += 4 * count
    (status,) = _GPS_STATUS[order].unpack_from(data, offset)
    return _GPS_FIX[order].unpack_from(data, align8(offset + 8)) if status >= 0 else None


def _variance(error: float, sigmas: float) -> float:
    return error * abs(error) / sigmas**2


def gps_fix(data: Bytes, order: int, offset: int) -> Reading:
    """The position in a gps_msgs/GPSFix, with its covariance or else its stated errors."""
    found = _gps_numbers(data, order, offset)
    if found is None:
        return Outcome.NO_FIX
    if found[34]:
        return found[:3], found[25:34]
    level = _variance(found[16], _CIRCULAR_95)
    return found[:3], (level, level, _variance(found[17], _LINEAR_95))


def gps_velocity(data: Bytes, order: int, offset: int) -> Reading:
    """The track, speed and climb in a gps_msgs/GPSFix, as a velocity east, north and up."""
    found = _gps_numbers(data, order, offset)
    if found is None:
        return Outcome.NO_FIX
    track, speed, climb = found[3:6]
    if not isfinite(track) and speed:
        return Outcome.MISSING
    course, level = radians(track) if speed else 0.0, _variance(found[19], _LINEAR_95)
    variances = level, level, _variance(found[20], _LINEAR_95)
    return (speed * sin(course), speed * cos(course), climb), variances


def gps_speed(data: Bytes, order: int, offset: int) -> Reading:
    """The speed in a gps_msgs/GPSFix, as the forward speed of a robot that does not reverse."""
    found = _gps_numbers(data, order, offset)
    if found is None:
        return Outcome.NO_FIX
    return (found[4], nan, nan), (_variance(found[19], _LINEAR_95), 0.0, 0.0)


def orientation(data: Bytes, order: int, offset: int) -> Reading:
    """geometry_msgs/Quaternion. One about z alone is a heading, and says nothing of the tilt."""
    found = _QUATERNION[order].unpack_from(data, align8(offset))
    angles = angles_of(found)
    return angles if any(found[:2]) else (nan, nan, angles[2]), None


def drive(data: Bytes, order: int, offset: int) -> Reading:
    """ackermann_msgs/AckermannDrive. Its acceleration is only a limit, and is not read."""
    steering, speed = _DRIVE[order].unpack_from(data, align4(offset))
    return (speed, steering), None


def distance(data: Bytes, order: int, offset: int) -> Reading:
    """sensor_msgs/Range. Humble's ends before the variance that later releases add."""
    offset = align4(offset + 1)
    _, lowest, highest, found = _RANGE[order].unpack_from(data, offset)
    if found != found:
        return Outcome.MISSING
    limits_are_unset = lowest == highest == 0.0
    is_within = limits_are_unset or (lowest <= found <= highest and lowest < highest)
    if not is_within or abs(found) == inf:
        return Outcome.OUT_OF_RANGE
    if len(data) == offset + 16:
        return (found,), None
    return (found,), _FLOAT32[order].unpack_from(data, offset + 16)
