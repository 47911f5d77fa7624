"""Everything that the node can say is wrong, with the likely cause and the remedy.

docs/troubleshooting.md has an entry under each title.
"""

from enum import Enum, IntEnum
from typing import Any, NamedTuple


class Level(IntEnum):
    """The levels of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    """One diagnosis, put into words."""

    level: Level
    title: str
    text: str

    def __str__(self) -> str:
        return f"{self.title}: {self.text}"


class Diagnosis(Enum):
    """Call one with the values that its text names, to get a Finding."""

    def __call__(self, **values: Any) -> Finding:
        level, title, text = self.value
        return Finding(level, title, text.format(**values))

    INACTIVE = (
        Level.WARN,
        "Not active",
        "the lifecycle state is '{state}'. Configure and activate it, or set autostart: true.",
    )
    NO_CLOCK = (
        Level.ERROR,
        "No clock",
        "use_sim_time is on, but nothing has come on /clock. Start the simulator, play the bag "
        "with --clock, or turn use_sim_time off.",
    )
    CLOCK_PAUSED = (
        Level.WARN,
        "Clock paused",
        "/clock has not advanced for {seconds:.0f} s. Output goes on when it does.",
    )
    WAITING = (Level.WARN, "Waiting", "there is no output until it has {what}.")
    DEAD_RECKONING = (
        Level.WARN,
        "Dead reckoning",
        "nothing from {sensors} has been fused lately, so the estimate drifts and its covariance "
        "grows. See those sensors' own status.",
    )
    HEADING_UNKNOWN = (
        Level.WARN,
        "Heading unknown",
        "the covariance says so until motion reveals it. Drive a few metres, or set the pose.",
    )
    FAR_FROM_DATUM = (
        Level.WARN,
        "Far from the datum",
        "the robot is {kilometres:.0f} km from it, where the map's plane no longer fits the "
        "ground. Check datum.latitude and datum.longitude: they may be swapped, or lack a sign.",
    )
    FRAME_CONFLICT = (
        Level.ERROR,
        "Two owners of a frame",
        "another node also sends {parent} to {child}. Turn its transform off, or "
        "set publish_tf: {mode} here.",
    )
    NO_ODOM = (
        Level.ERROR,
        "No odom transform",
        "publish_tf is map, so {map} to {odom} is sent only while another node sends {odom} to "
        "{base}, and none does. Start that node, or set publish_tf: all.",
    )
    CHECKPOINT_REJECTED = (
        Level.WARN,
        "Checkpoint not used",
        "{reason} It is kept as {kept}, and the filter started afresh.",
    )
    CHECKPOINT_UNWRITTEN = (
        Level.ERROR,
        "Checkpoint not written",
        "{path}: {reason}. Free some space, or set checkpoint to a file in a writable folder.",
    )

    DISABLED = (Level.OK, "Disabled", "set sensors.{sensor}.enabled to true to use it.")
    NO_PUBLISHER = (
        Level.ERROR,
        "No publisher",
        "nothing publishes {topic}. Start the driver, or correct sensors.{sensor}.topic.{hint}",
    )
    WRONG_TYPE = (
        Level.ERROR,
        "Wrong message type",
        "{topic} carries {found}, but this sensor reads {wanted}. Correct the topic, type or "
        "message of sensors.{sensor}.",
    )
    UNREACHABLE = (Level.ERROR, "Cannot subscribe", "{topic}: {reason}")
    SILENT = (
        Level.WARN,
        "No data",
        "{topic} has a publisher, but nothing has come {since}. Check the driver and the device.",
    )
    MISSING_FRAME = (
        Level.ERROR,
        "Missing frame",
        "TF does not join '{child}' to '{parent}', so these readings are dropped. Publish that "
        "transform, or set the mount or frame_id of sensors.{sensor}. Known frames: {known}.",
    )
    ASSUMED_FRAME = (
        Level.WARN,
        "Frame assumed",
        "TF does not join '{child}' to '{parent}', so they are taken to be the same. If they are "
        "not, publish that transform, or set the mount, site or frame_id of sensors.{sensor}.",
    )
    OTHER_CLOCK = (
        Level.WARN,
        "Another clock",
        "its stamps are {seconds:.1f} s {side} the node's time, so they are shifted to match. "
        "Synchronise the clocks; for a bag or a simulator, set use_sim_time: true.",
    )
    ZERO_STAMPS = (
        Level.WARN,
        "Zero stamps",
        "the time of arrival is used instead. Have the driver fill in header.stamp.",
    )
    TOO_LATE = (
        Level.WARN,
        "Too late",
        "{share:.0%} of its readings are older than the rewind window; the last was "
        "{latency:.2f} s old. Raise history, or if its clock is behind, set "
        "sensors.{sensor}.time_offset.",
    )
    FUTURE = (
        Level.WARN,
        "Stamps in the future",
        "{share:.0%} of its readings are dropped for that. Synchronise the clocks, and give the "
        "driver and this node the same use_sim_time.",
    )
    DUPLICATE = (
        Level.WARN,
        "Repeated stamps",
        "{share:.0%} of its readings repeat a stamp. Look for a second publisher or a stuck clock.",
    )
    MALFORMED = (
        Level.ERROR,
        "Unusable message",
        "{share:.0%} of its readings are dropped, because {problem}.",
    )
    NO_FIX = (
        Level.WARN,
        "No fix",
        "{share:.0%} of its messages have a negative status. Give the antenna a view of the sky; "
        "a simulator must set status.status, whose default is -2 since Jazzy.",
    )
    NO_DATUM = (
        Level.WARN,
        "No datum",
        "no fix is good enough to be the origin. Wait, raise datum.max_sigma, or set the datum.",
    )
    EMPTY = (
        Level.WARN,
        "Empty readings",
        "{share:.0%} of its readings are NaN, out of range, or lack what it fuses. Check the "
        "device, and sensors.{sensor}.fuse.",
    )
    UNKNOWN_ID = (
        Level.WARN,
        "Unknown anchor",
        "{share:.0%} of its readings name an id that is not under anchors{example}. Add it, "
        "or set sensors.{sensor}.anchor.",
    )
    GATED = (
        Level.WARN,
        "Readings rejected",
        "the gate refuses {share:.0%} of them. Unless they are outliers, check its mount and "
        "units, then raise sensors.{sensor}.sigma or the model's noise.",
    )
    FAILED = (
        Level.ERROR,
        "Update failed",
        "{share:.0%} of its readings gave no finite result, so the last good state was kept. "
        "Check its values, its covariance and any equations.",
    )
    OVERLOAD = (
        Level.WARN,
        "Overload",
        "{share:.0%} of its messages were lost, or left out to keep the output current. Lower its "
        "rate, install Numba, or choose ekf over ukf.",
    )
    NOISE_ASSUMED = (
        Level.WARN,
        "Noise assumed",
        "its messages carry no covariance, so a cautious one is used. Set sensors.{sensor}.sigma.",
    )
    NOISE_UNDERSTATED = (
        Level.WARN,
        "Noise understated",
        "its innovations are {ratio:.1f} times as large as expected. Raise sensors.{sensor}.sigma "
        "or the model's noise, or run kf-fusion tune on a recording.",
    )
    NOISE_OVERSTATED = (
        Level.OK,
        "Noise overstated",
        "its innovations are {ratio:.2f} of the expected size. A lower sensors.{sensor}.sigma or "
        "model noise may do better; kf-fusion tune finds them.",
    )
    GRAVITY_REVERSED = (
        Level.ERROR,
        "Gravity has the wrong sign",
        "it reads {up:.1f} m/s^2 upwards where +9.8 is due. The IMU is upside down or has z "
        "pointing down: correct its transform, or set the mount or body_axes of sensors.{sensor}.",
    )
    GRAVITY_SIDEWAYS = (
        Level.WARN,
        "Gravity is not along z",
        "it lies {degrees:.0f} degrees off the robot's vertical. Unless the robot is so tilted, "
        "correct the IMU's transform or sensors.{sensor}.mount.",
    )
    GRAVITY_ABSENT = (
        Level.ERROR,
        "Gravity is missing",
        "its acceleration averages {size:.1f} m/s^2 where 9.8 is due. Have the driver send "
        "m/s^2 with gravity left in, or stop fusing ax, ay and az.",
    )
    HEADING_OFFSET = (
        Level.WARN,
        "Heading at odds with the track",
        "on straight legs it reads {degrees:+.0f} degrees from the course of {other}. Yaw must be "
        "zero at east and grow anticlockwise. Correct its mount, world_axes or declination, "
        "or have the offset learnt with sensors.{sensor}.calibrate.bias.yaw.",
    )
