"""The top level of the config."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import combinations
from typing import Any

from kf_fusion.config.keys import assign, flatten, unflatten
from kf_fusion.errors import ConfigError, suggestion
from kf_fusion.fields import ANGLES
from kf_fusion.models import MODELS, ModelSettings, PluginModel
from kf_fusion.plugins.loading import MODEL_GROUP, SENSOR_GROUP, registered
from kf_fusion.sensors import SENSORS, SensorSettings
from kf_fusion.sensors.base.datum import DatumSettings
from kf_fusion.sensors.base.placement import LARGEST_ANGLE
from kf_fusion.sensors.plugin import PluginSettings
from kf_fusion.settings import parse_settings, setting
from kf_fusion.settings.parsing import as_mapping
from kf_fusion.textbook.gh import Gains

FILTERS = ("kf", "ekf", "ukf", "imm", "linearized", "gh", "histogram")
MAX_SENSORS = 100
#: Parameters that belong to ROS or to the node's start, and may share the file.
FOREIGN_KEYS = ("use_sim_time", "config_file", "qos_overrides", "start_type_description_service")
ROBOT_LOCALIZATION_KEY = re.compile(r"(odom|pose|twist|imu)\d+|two_d_mode|(world|base_link)_frame")
#: A sensor's name is also a file name, a topic and part of a column's name.
SENSOR_NAME = re.compile(r"[^\s./\\]([^./\\\x00-\x1f]{0,99})")


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """The top-level keys that only the ROS node uses: frames, transforms, queues and restarts."""

    map_frame: str = setting("map", "The world frame of REP 105, in which the pose may jump.")
    odom_frame: str = setting("odom", "The frame in which the pose drifts but never jumps.")
    base_frame: str = setting("base_link", "The frame of the robot's body.")
    publish_tf: str = setting(
        "all",
        "Which transforms to send: all, map (map to odom alone, when another node owns odom), "
        "odom (the estimate itself as odom to base, when another node owns map), or none.",
        choices=("all", "map", "odom", "none"),
    )
    estimate_frame: str = setting(
        "auto",
        "The frame of the estimate. auto follows publish_tf, or is map if a sensor is global.",
        choices=("auto", "map", "odom"),
    )
    smooth_odom: bool = setting(
        True, "Keep the filter's jumps out of odom. If false, odom is the filter's own frame."
    )
    child_frame: str = setting("", "Another name for base_frame in the odometry and on /tf.")
    tf_time_offset: float = setting(
        0.0, "Added to the stamps of the transforms that are sent.", unit="s", low=-60.0, high=60.0
    )
    publish_local: bool = setting(
        False, "Also publish odometry/local, in odom; and an estimate in map as odometry/global."
    )
    publish_acceleration: bool = setting(False, "Also publish accel/filtered.")
    publish_on_measurement: bool = setting(
        False, "Publish after each measurement, and at `frequency` only while none come."
    )
    reliable: bool = setting(
        False,
        "Subscribe reliably, so that DDS resends what it loses. "
        "Best-effort publishers are then not heard.",
    )
    queue_size: int = setting(1000, "Messages that may wait on each topic.", low=1, high=5000)
    max_lag: float = setting(
        0.5,
        "Once a topic's messages have waited this long, they are thinned until it has caught up.",
        unit="s",
        above=0.0,
    )
    checkpoint: str = setting(
        "", "A file in which to keep the state, calibration and datum for the next start."
    )
    checkpoint_period: float = setting(
        1.0, "Time between checkpoints.", unit="s", low=0.01, high=86_400.0
    )
    autostart: bool = setting(True, "Start by itself. If false, wait for a lifecycle manager.")
    events_executor: bool = setting(
        True, "Use rclpy's events executor, which needs less CPU, where rclpy has it."
    )


def check_frames(config: NodeSettings) -> None:
    """Raise for frame names that TF rejects: empty, or the same for parent and child."""
    for key in ("map_frame", "odom_frame", "base_frame"):
        if not getattr(config, key):
            raise ConfigError(f"{key}: the name is empty. Give one, or remove the key.")
    if (config.estimate_frame, config.publish_tf) == ("odom", "map"):
        raise ConfigError("estimate_frame: publish_tf is map, which needs an estimate in map.")
    joined = {"none": (), "odom": ("odom", "base")}.get(config.publish_tf, ("map", "odom", "base"))
    for first, second in combinations(joined, 2):
        if (name := getattr(config, f"{first}_frame")) == getattr(config, f"{second}_frame"):
            raise ConfigError(
                f"{first}_frame: '{name}' is the {second}_frame too. Give each its own name, or "
                "choose a publish_tf that leaves one out."
            )


def _typed(values: Any, key: str, kinds: Mapping[str, type], group: str, plugin: type) -> Any:
    """The settings of the class that the section's `type` names."""
    section = as_mapping(values, key)
    spelling = next((name for name in section if name.lower() == "type"), None)
    if spelling is None:
        raise ConfigError(f"{key}.type: missing. {suggestion('', kinds)}")
    kind = str(section[spelling]).strip()
    if kind.lower() in kinds:
        return parse_settings(kinds[kind.lower()], section | {spelling: kind.lower()}, key)
    if kind not in (plugins := registered(group)):
        raise ConfigError(
            f"{key}.type: unknown type '{kind}'. {suggestion(kind, [*kinds, *plugins])}"
        )
    return parse_settings(plugin, section, key)


def _model(values: Any, key: str) -> Any:
    return _typed(values, key, MODELS, MODEL_GROUP, PluginModel)


def _sensors(values: Any, key: str) -> dict[str, SensorSettings]:
    sections = as_mapping(values, key)
    if len(sections) > MAX_SENSORS:
        raise ConfigError(f"{key}: there are {len(sections)}. Use {MAX_SENSORS} or fewer.")
    for name, section in sections.items():
        if not SENSOR_NAME.fullmatch(name):
            raise ConfigError(f"{key}: {name[:100]!r} cannot be a name. Use letters, digits and _.")
        given = {k.lower(): value for k, value in as_mapping(section, f"{key}.{name}").items()}
        if given.get("fuse") in ([], ()):
            raise ConfigError(
                f"{key}.{name}.fuse: the list is empty. Name the components, remove the key to "
                "fuse all, or set enabled: false."
            )
        # As when an override misspells the name.
        if "type" not in given and (near := get_close_matches(name, sections.keys() - {name}, 1)):
            raise ConfigError(f"{key}.{name}.type: missing. Add it, or did you mean '{near[0]}'?")
    return {
        name: _typed(section, f"{key}.{name}", SENSORS, SENSOR_GROUP, PluginSettings)
        for name, section in sections.items()
    }


@dataclass(frozen=True, kw_only=True)
class Initial:
    """The `initial` section, which holds at the first measurement's stamp."""

    state: dict[str, float] = setting({}, "Values by state name; 0 for one that only has a sigma.")
    sigma: dict[str, float] = setting(
        {}, "Their sigmas; at most 1, or 0.1 for an angle, for one that only has a value.", low=0.0
    )
    wait: bool = setting(
        True,
        "Wait for a sensor to give the position. If false, start at the first measurement, from "
        "`state` or 0, and take each state's value from the first reading of it.",
    )


@dataclass(frozen=True, kw_only=True)
class UnscentedSettings:
    """The `ukf` section: van der Merwe's sigma points. Julier's are alpha 1 and beta 0."""

    alpha: float | None = setting(
        None,
        "The spread; by default that which puts points at sqrt(3) sigmas.",
        low=1e-4,
        high=10.0,
    )
    beta: float = setting(2.0, "2 suits a Gaussian.", low=0.0, high=100.0)
    kappa: float = setting(0.0, "The secondary spread.", low=-100.0, high=100.0)


@dataclass(frozen=True, kw_only=True)
class InteractingSettings:
    """The `imm` section: a quiet mode with the model's own noise, and a manoeuvring mode."""

    manoeuvre: float = setting(
        10.0,
        "How many times larger the sigmas of the model's noise are in a manoeuvre.",
        low=1.0,
        high=1e6,
    )
    quiet_time: float = setting(
        60.0, "The mean time between manoeuvres.", unit="s", low=1e-6, high=1e9
    )
    manoeuvre_time: float = setting(
        10.0, "The mean length of a manoeuvre.", unit="s", low=1e-6, high=1e9
    )


@dataclass(frozen=True, kw_only=True)
class Config(NodeSettings):
    """A checked config."""

    filter: str = setting("ekf", "The filter.", choices=FILTERS)
    frequency: float = setting(30.0, "The node's output rate.", unit="Hz", low=0.001, high=10_000.0)
    history: float = setting(
        2.0, "How late a measurement may be and still be fused.", unit="s", low=0.0, high=3600.0
    )
    compiled: bool = setting(True, "Use Numba's compiled filters where it is installed.")
    fault_detection: bool = setting(
        True, "Set aside sensors that freeze, or that the others contradict."
    )
    model: ModelSettings = setting(
        MODELS["constant_velocity"](type="constant_velocity"), "The motion model.", parse=_model
    )
    sensors: dict[str, SensorSettings] = setting({}, "The sensors, by name.", parse=_sensors)
    initial: Initial = setting(Initial(), "The starting state.")
    datum: DatumSettings = setting(DatumSettings(), "The map's origin on the globe.")
    anchors: dict[str, tuple[float, ...]] = setting(
        {}, "Beacons and landmarks by id, as [x, y] or [x, y, z].", unit="m"
    )
    ukf: UnscentedSettings = setting(UnscentedSettings(), "The UKF's sigma points.")
    imm: InteractingSettings = setting(InteractingSettings(), "The IMM filter's two modes.")
    gh: Gains = setting(Gains(), "The g-h filter's gains.")
    #: The nested values as they were written, and where.
    parameters: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    source: str = field(default="config", compare=False)

    def with_values(self, values: Mapping[str, Any]) -> "Config":
        """A checked copy with these dotted keys set. None puts a key back to its default."""
        return parse_config(self.values_with(values), self.source)

    def values_with(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The nested parameters with these dotted keys set, not yet checked."""
        parameters = unflatten(self.parameters)
        for key, value in values.items():
            assign(parameters, key, value)
        return parameters


def parse_config(parameters: Mapping[str, Any], source: str = "config") -> Config:
    """Check nested or dotted parameters. `source` names them in messages."""
    if not isinstance(parameters, Mapping):
        raise ConfigError(f"{source}: give a dict of settings. For a file, use Fusion.from_file.")
    try:
        nested = _without_nulls(unflatten(parameters))
        own = {key: value for key, value in nested.items() if key not in FOREIGN_KEYS}
        if isinstance(own.get("anchors"), dict):
            own["anchors"] = flatten(own["anchors"])  # An id may hold dots.
        if key := next(filter(ROBOT_LOCALIZATION_KEY.fullmatch, own), None):
            raise ConfigError(
                f"{key}: this is a key of robot_localization. Remove it, or give that "
                "package's own file, which kf-fusion import can also convert."
            )
        config = parse_settings(Config, own)
        _check_config(config)
    except ConfigError as error:
        raise ConfigError(f"{source}: {error}") from None
    return replace(config, parameters=nested, source=source)


def _without_nulls(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in values.items()
        if value is not None
    }


def _check_config(config: Config) -> None:
    """Raise for mistakes that involve several settings."""
    if not config.sensors:
        raise ConfigError(
            "sensors: there are none. Add one to the config. The node takes its config as "
            "--ros-args --params-file FILE, or --ros-args -p config_file:=FILE."
        )
    _check_histogram(config)
    check_frames(config)
    for name, place in config.anchors.items():
        if not 1 <= len(place) <= 3:
            raise ConfigError(
                f"anchors.{name}: found {len(place)} numbers. Give [x, y] or [x, y, z]."
            )
    for name in ANGLES:
        if abs(config.initial.state.get(name, 0.0)) > LARGEST_ANGLE:
            raise ConfigError(
                f"initial.state.{name}: this is over a full turn. Give radians, not degrees."
            )


def _check_histogram(config: Config) -> None:
    if config.model.type == "ring" and config.filter != "histogram":
        raise ConfigError(f"filter: {config.filter} cannot run a ring of cells. Choose histogram.")
    if config.filter != "histogram":
        return
    if config.model.type != "ring":
        raise ConfigError("filter: histogram needs model.type ring. Choose kf, ekf or ukf.")
    for name, sensor in config.sensors.items():
        if sensor.type not in ("detector", "control"):
            raise ConfigError(f"sensors.{name}.type: a ring takes only detector and control.")
