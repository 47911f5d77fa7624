"""Builds message and service packages into this Python environment, from their field lists.

PyPI's ROS wheels hold none of these, but do hold the generators. `make test` runs this once
for each environment; a package that is already there is left alone.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

RETURN_FIELDS = ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
DRIVE_FIELDS = "steering_angle steering_angle_velocity speed acceleration jerk"
FIX_FIELDS = (
    "latitude longitude altitude track speed climb pitch roll dip time gdop pdop hdop vdop tdop "
    "err err_horz err_vert err_track err_speed err_climb err_time err_pitch err_roll err_dip"
)
HEADER = "std_msgs/Header header"
SERVICES = "robot_localization"
POINT, PLACE = "geometry_msgs/Point", "geographic_msgs/GeoPoint"
#: For each package, its dependencies and the fields of its types. A service's have a "---".
PACKAGES = {
    "geographic_msgs": (
        "geometry_msgs",
        {
            "GeoPoint": [f"float64 {name}" for name in ("latitude", "longitude", "altitude")],
            "GeoPose": [f"{PLACE} position", "geometry_msgs/Quaternion orientation"],
        },
    ),
    SERVICES: (
        "geometry_msgs geographic_msgs",
        {
            "FromLL": [f"{PLACE} ll_point", "---", f"{POINT} map_point"],
            "FromLLArray": [f"{PLACE}[] ll_points", "---", f"{POINT}[] map_points"],
            "ToLL": [f"{POINT} map_point", "---", f"{PLACE} ll_point"],
            "SetDatum": ["geographic_msgs/GeoPose geo_pose", "---"],
            "SetPose": ["geometry_msgs/PoseWithCovarianceStamped pose", "---"],
            "ToggleFilterProcessing": ["bool on", "---", "bool status"],
        },
    ),
    "tf2_msgs": ("geometry_msgs", {"TFMessage": ["geometry_msgs/TransformStamped[] transforms"]}),
    "radar_msgs": (
        "std_msgs",
        {
            "RadarReturn": [f"float32 {name}" for name in RETURN_FIELDS],
            "RadarScan": [HEADER, "radar_msgs/RadarReturn[] returns"],
        },
    ),
    "ackermann_msgs": (
        "std_msgs",
        {
            "AckermannDrive": [f"float32 {name}" for name in DRIVE_FIELDS.split()],
            "AckermannDriveStamped": [HEADER, "AckermannDrive drive"],
        },
    ),
    "gps_msgs": (
        "std_msgs",
        {
            "GPSStatus": [
                HEADER,
                "uint16 satellites_used",
                "int32[] satellite_used_prn",
                "uint16 satellites_visible",
                *(f"int32[] satellite_visible_{name}" for name in ("prn", "z", "azimuth", "snr")),
                "int16 status",
                *(f"uint16 {name}_source" for name in ("motion", "orientation", "position")),
            ],
            "GPSFix": [
                HEADER,
                "GPSStatus status",
                *(f"float64 {name}" for name in FIX_FIELDS.split()),
                "float64[9] position_covariance",
                "uint8 position_covariance_type",
            ],
        },
    ),
    # Made up: a UWB tag that kf_fusion knows nothing of.
    "vendor_msgs": (
        "std_msgs",
        {
            "Anchor": [
                "uint8 LOST=0",
                "uint8 state",
                "string<=8 name",
                "uint32 millimetres",
                "float32 std",
            ],
            "Tag": [
                "uint8 role 2",
                "uint64 microseconds",
                "int16[3] spare",
                "Anchor[<=16] anchors",
            ],
        },
    ),
}
MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Generated for the tests of kf_fusion.</description>
  <maintainer email="maintainers@kf-fusion.invalid">kf_fusion maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""
PROJECT = """cmake_minimum_required(VERSION 3.21)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(dependency {dependency})
  find_package(${{dependency}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependency})
ament_package()

# The wheels' targets name the Python headers of the host that built them.
get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "rosidl_generator_py$")
set_target_properties(${{targets}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
"""


def write_package(folder, name):
    dependency, messages = PACKAGES[name]
    files = []
    for message, fields in messages.items():
        kind = "srv" if "---" in fields else "msg"
        (folder / kind).mkdir(exist_ok=True)
        files.append(f"{kind}/{message}.{kind}")
        (folder / files[-1]).write_text("\n".join(fields) + "\n")
    (folder / "package.xml").write_text(MANIFEST.format(name=name))
    project = PROJECT.format(name=name, dependency=dependency, files=" ".join(files))
    (folder / "CMakeLists.txt").write_text(project)


def build(name, prefix=sys.prefix, jobs=2):
    """Build and install one package. Returns the failing step's output, or nothing."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "PATH": path}
    options = {
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_PREFIX_PATH": f"{prefix};{sys.prefix}",
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
    }
    steps = (
        ["-S", ".", "-B", "build", *(f"-D{key}={value}" for key, value in options.items())],
        ["--build", "build", "--parallel", str(jobs)],
        ["--install", "build"],
    )
    with tempfile.TemporaryDirectory() as folder:
        write_package(Path(folder), name)
        for step in steps:
            done = subprocess.run(
                ["cmake", *step], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                return f"building {name} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
    return ""


def main():
    absent = [name for name in PACKAGES if importlib.util.find_spec(name) is None]
    if not absent:
        return None
    if not (shutil.which("cmake") and shutil.which("c++")):
        print(f"Without cmake and a C++ compiler, the tests that need {absent} are skipped.")
        return None
    print(f"Generating {', '.join(absent)} for the tests, once.", flush=True)
    # The services need geographic_msgs, so they come last.
    with ThreadPoolExecutor() as pool:
        failures = list(pool.map(build, [name for name in absent if name != SERVICES]))
    if SERVICES in absent:
        failures.append(build(SERVICES))
    return "\n".join(filter(None, failures)) or None


if __name__ == "__main__":
    sys.exit(main())
