"""The wording of every finding. docs/troubleshooting.md has an entry under each title."""

from enum import Enum, IntEnum
from typing import Any, NamedTuple


class Level(IntEnum):
    """The levels of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


OK, WARN, ERROR = Level


class Finding(NamedTuple):
    """A diagnosis with its values filled in."""

    level: Level
    title: str
    text: str
    #: Empty for a finding about the filter.
    sensor: str

    def __str__(self) -> str:
        return f"{self.sensor}{': ' if self.sensor else ''}{self.title}: {self.text}"


class Diagnosis(Enum):
    """Call one with any `sensor` and the values that its text names."""

    def __call__(self, **values: Any) -> Finding:
        level, title, text = self.value
        return Finding(level, title, text.format(**values), values.get("sensor", ""))

    INACTIVE = (
        WARN,
        "Not active",
        "the lifecycle state is '{state}'. Activate it, call enable, or set autostart: true.",
    )
    NO_CLOCK = (
        ERROR,
        "No clock",
        "use_sim_time is on, but nothing has come on /clock. Start the simulator, play the bag "
        "with --clock, or turn use_sim_time off.",
    )
    CLOCK_PAUSED = (WARN, "Clock paused", "output waits for /clock, stopped for {seconds:.0f} s.")
    WAITING = (WARN, "Waiting", "there is no output until it has {what}.")
    DEAD_RECKONING = (
        WARN,
        "Dead reckoning",
        "nothing from {sensors} has been fused lately, so the estimate drifts and its covariance "
        "grows. See those sensors' own status.",
    )
    HEADING_UNKNOWN = (
        WARN,
        "Heading unknown",
        "the latest estimate has none, since motion has not shown it or it was lost. Drive "
        "further, set the pose, or fuse a heading.",
    )
    FAR_FROM_DATUM = (
        WARN,
        "Far from the datum",
        "the robot is {kilometres:.0f} km from it, where the map's plane no longer fits the "
        "ground. Check datum.latitude and datum.longitude: they may be swapped, or lack a sign.",
    )
    FRAME_CONFLICT = (
        ERROR,
        "Two owners of a frame",
        "another node also sends {parent} to {child}. Turn its transform off, or "
        "set publish_tf: {mode} here.",
    )
    NO_ODOM = (
        ERROR,
        "No odom transform",
        "publish_tf is map, so {map} to {odom} is sent only while another node sends {odom} to "
        "{base}, and none does. Start that node, or set publish_tf: all.",
    )
    CHECKPOINT_REJECTED = (
        WARN,
        "Checkpoint not used",
        "{reason} It is kept as {kept}, and the filter started afresh.",
    )
    CHECKPOINT_UNWRITTEN = (
        ERROR,
        "Checkpoint not written",
        "{path}: {reason}. Free some space, or set checkpoint to a file in a writable folder.",
    )
    NO_ESTIMATE = (ERROR, "No estimate", "the filter never started, for want of {what}.")
    NOT_SCORED = (WARN, "Not scored", "truth.csv shares no time with the estimate. Use one clock.")
    OVERCONFIDENT = (
        WARN,
        "Estimate overconfident",
        "only {share:.0%} of its errors against truth are inside its own 95% bound. "
        "Raise model.noise, or add calibrate states for time-correlated errors.",
    )
    FAR_OFF = (
        WARN,
        "Error far outside the bound",
        "from {start:.1f} to {end:.1f} s the error against truth is outside the estimate's 95% "
        "bound, and reaches {error} where the bound is {bound}. Unless the truth is wrong there, "
        "look for a sensor that strays or stops then, or raise model.noise.",
    )

    DISABLED = (OK, "Disabled", "set sensors.{sensor}.enabled to true to use it.")
    NO_PUBLISHER = (
        ERROR,
        "No publisher",
        "nothing publishes {topic}. Start the driver, or correct sensors.{sensor}.topic.{hint}",
    )
    WRONG_TYPE = (
        ERROR,
        "Wrong message type",
        "{topic} carries {found}, but this sensor reads {wanted}. Correct the topic, type or "
        "message of sensors.{sensor}.",
    )
    UNREACHABLE = (ERROR, "Cannot subscribe", "{topic}: {reason}")
    SILENT = (
        WARN,
        "No data",
        "{topic} has a publisher, but nothing has come {since}. Check the driver and the device.",
    )
    NOT_RECORDED = (ERROR, "No data", "the recording has nothing for sensors.{sensor}.")
    GAP = (OK, "Gap in the data", "the longest is {gap:.0f} s, from {start:.0f} to {end:.0f} s.")
    NO_TRANSFORM = (
        WARN,
        "Missing frame",
        "{share:.0%} of its readings are in a frame that TF lacks. Set sensors.{sensor}.mount.",
    )
    MISSING_FRAME = (
        ERROR,
        "Missing frame",
        "TF does not join '{child}' to '{parent}', so these readings are dropped. Publish that "
        "transform, or set the mount or frame_id of sensors.{sensor}. Known frames: {known}.",
    )
    ASSUMED_FRAME = (
        WARN,
        "Frame assumed",
        "TF does not join '{child}' to '{parent}', so they are taken to be the same. If they are "
        "not, publish that transform, or set the mount, site or frame_id of sensors.{sensor}.",
    )
    ODOM_IN_MAP = (
        WARN,
        "Odom taken for map",
        "its poses are in '{odom}', but are fused as poses in '{map}'. If they are odometry, use "
        "type: pose with mode: differential for sensors.{sensor}; if the frames do coincide, set "
        "its frame_id to '{map}'.",
    )
    OTHER_CLOCK = (
        WARN,
        "Another clock",
        "its stamps are {seconds:.1f} s {side} the node's time, so they are shifted to match. "
        "Synchronise the clocks; for a bag or a simulator, set use_sim_time: true.",
    )
    ZERO_STAMPS = (WARN, "Zero stamps", "the arrival time is used instead. Fill in header.stamp.")
    TOO_LATE = (
        WARN,
        "Too late",
        "{share:.0%} of its readings are older than the rewind window{latency}. Raise history, or "
        "if its clock is behind, set sensors.{sensor}.time_offset.",
    )
    FUTURE = (
        WARN,
        "Stamps in the future",
        "{share:.0%} of its readings are dropped for that. Synchronise the clocks, make "
        "use_sim_time agree, or set sensors.{sensor}.time_offset.",
    )
    DUPLICATE = (
        WARN,
        "Repeated stamps",
        "{share:.0%} of its readings repeat a stamp. Look for a second publisher or a stuck clock.",
    )
    MALFORMED = (
        ERROR,
        "Unusable message",
        "{share:.0%} of its readings are dropped, because {problem}.",
    )
    NO_FIX = (
        WARN,
        "No fix",
        "{share:.0%} of its messages have no fix. Give the antenna a view of the sky.",
    )
    UNSET_STATUS = (
        WARN,
        "Status not set",
        "{share:.0%} of its fixes have the status -2, the default since Jazzy. Have the driver or "
        "simulator set status.status, or set sensors.{sensor}.accept_unset_status: true.",
    )
    NO_USABLE_FIX = (
        ERROR,
        "No usable fix",
        "the receiver never had a fix. Record again with a view of the sky, once it has locked.",
    )
    NO_DATUM = (
        WARN,
        "No datum",
        "no fix is good enough to be the origin. Wait, raise datum.max_sigma, or set the datum.",
    )
    EMPTY = (
        WARN,
        "Empty readings",
        "{share:.0%} of its readings are NaN, out of range, or lack what it fuses. Check the "
        "device, and sensors.{sensor}.fuse.",
    )
    UNKNOWN_ID = (
        WARN,
        "Unknown anchor",
        "{share:.0%} of its readings name no id, or one that is not under anchors{example}. Add "
        "it there or to a log's anchors.csv, or set sensors.{sensor}.anchor.",
    )
    GATED = (
        WARN,
        "Readings rejected",
        "the gate rejects {share:.0%} of them. Unless they are outliers, check its mount and "
        "units, then raise {sigma}, or model.noise.",
    )
    FAILED = (
        ERROR,
        "Update failed",
        "{share:.0%} of its readings gave no finite result, so the last good state was kept. "
        "Check its values, its covariance and any equations.",
    )
    OVERLOAD = (
        WARN,
        "Overload",
        "{share:.0%} of its messages were lost, or left out to keep the output current. Lower its "
        "rate, or choose ekf over ukf.{backend}",
    )
    NOISE_ASSUMED = (
        WARN,
        "Noise assumed",
        "its messages carry no covariance, so a default is used. Set {sigma}.",
    )
    NOISE_UNDERSTATED = (
        WARN,
        "Noise understated",
        "its innovations are up to {ratio:.1f} times as large as expected. Raise {sigma}, or "
        "model.noise; or run kf-fusion tune on a recording.",
    )
    NOISE_OVERSTATED = (
        OK,
        "Noise overstated",
        "its innovations are at most {ratio:.2f} of the expected size. Lowering {sigma}, or "
        "model.noise, may do better; kf-fusion tune finds the values.",
    )
    BIAS = (
        WARN,
        "Steady offset",
        "on average, {offsets}. Check its mount, or estimate the error with "
        "sensors.{sensor}.calibrate.bias or sensors.{sensor}.calibrate.scale for {components}.",
    )
    CORRELATED = (
        WARN,
        "Time-correlated errors",
        "the innovations of {components} are not white. {verb} sensors.{sensor}.calibrate.drift "
        "for {components}, check sensors.{sensor}.time_offset, or raise model.noise.",
    )
    RECOVERED = (
        OK,
        "Recovered",
        "the filter reacquired it {count} time(s) after consecutive rejections. Unless the robot "
        "was carried or slipped, raise model.noise, or {sigma}.",
    )
    IMPOSSIBLE = (
        WARN,
        "Impossible values",
        "it gave values of {parts} that no robot can have, {when}, and they were left out. Look "
        "for a driver's do-not-use value or an overflow. If they are real, raise "
        "sensors.{sensor}.limits.",
    )
    FROZEN = (
        WARN,
        "Frozen readings",
        "it repeated the same {parts} {when}, which was taken as an outage. Check the device, and "
        "have its driver stop publishing when it has nothing new.",
    )
    UNFILLED = (
        WARN,
        "Orientation not filled in",
        "its {parts} stayed at exactly zero {when}, and was left out. If the device gives no "
        "orientation, list the rest in sensors.{sensor}.fuse.",
    )
    CONTRADICTED = (
        WARN,
        "Set aside",
        "the other sensors contradicted its {parts} {when}, so the estimate went without. Look "
        "for slip, a wrong sign, unit or mount, or a disturbance. If it is right, raise "
        "sensors.{sensor}.sigma for {components}, or allow for its error under "
        "sensors.{sensor}.calibrate.",
    )
    SUSPECT = (
        WARN,
        "Possibly wrong",
        "its {parts} may have been wrong {when}. The data cannot tell, so the covariance allowed "
        "for both. Another sensor of the same quantity would settle it.",
    )
    POSE_RESTARTED = (
        WARN,
        "Pose restarted",
        "it went back to its origin {when}, and its frame was aligned again. Check whether its "
        "node restarted or lost track.",
    )
    ODOMETER_SILENT = (
        WARN,
        "Odometer silent",
        "it gave no {parts} {when}. Where no other sensor sees that, the estimate comes to rest "
        "and its covariance allows for driving on. Check the driver, or raise "
        "sensors.{sensor}.limits.silence.",
    )
    OUTLIERS = (
        WARN,
        "Wild readings",
        "its {parts} lay over 15 sigmas from the prediction {when}. Unless the robot was carried "
        "or a loop was closed, look for reflections or corrupt messages.",
    )
    FIX_LOST = (OK, "Fix lost", "the receiver had no fix {when}.")
    DIVERGED = (
        ERROR,
        "Filter restarted",
        "the filter diverged on its readings {when}, and started again. Check that the model "
        "suits the motion and the time between readings.",
    )
    GRAVITY_REVERSED = (
        ERROR,
        "Gravity has the wrong sign",
        "it reads {up:.1f} m/s^2 upwards where +9.8 is due. The IMU is upside down or has z "
        "pointing down: correct its transform, or set the mount or body_axes of sensors.{sensor}.",
    )
    GRAVITY_SIDEWAYS = (
        WARN,
        "Gravity is not along z",
        "it lies {degrees:.0f} degrees off the robot's vertical. Unless the robot is so tilted, "
        "correct the IMU's transform or sensors.{sensor}.mount.",
    )
    GRAVITY_ABSENT = (
        ERROR,
        "Gravity is missing",
        "its acceleration averages {size:.1f} m/s^2 where 9.8 is due. Have the driver send "
        "m/s^2 with gravity left in, or set sensors.{sensor}.gravity: removed.",
    )
    HEADING_OFFSET = (
        WARN,
        "Heading at odds with the track",
        "on straight legs it reads {degrees:+.0f} degrees from the course of {other}. Yaw must be "
        "zero at east and grow anticlockwise. Correct its mount, world_axes or declination, "
        "or estimate the offset with sensors.{sensor}.calibrate.bias.yaw.",
    )
