"""The names of measured values: fields of a measurement, columns of a log, entries of `fuse`."""

POSITION = ("x", "y", "z")
ANGLES = ("roll", "pitch", "yaw")
QUATERNION = ("qx", "qy", "qz", "qw")
POSE = POSITION + ANGLES
VELOCITY = ("vx", "vy", "vz")
ANGULAR_VELOCITY = ("wx", "wy", "wz")
TWIST = VELOCITY + ANGULAR_VELOCITY
ACCELERATION = ("ax", "ay", "az")
IMU = ANGLES + ANGULAR_VELOCITY + ACCELERATION
MAGNETIC_FIELD = ("mx", "my", "mz")
PRESSURE, DEPTH = "pressure", "depth"
JOINTS = ("left", "right", "steering")
GEODETIC = ("latitude", "longitude", "altitude")
SATELLITE = ("sat_x", "sat_y", "sat_z")
SATELLITE_VELOCITY = ("sat_vx", "sat_vy", "sat_vz")
